/** Gathers all that a snippet's page shows. */
import * as z from 'zod'
import type { Sender } from '../../download/sender.js'
import { authorOf } from '../../../snippet/authors/signature.js'
import { nodeCrypto } from '../../../snippet/documents/keys.js'
import { filesOf, type SnippetFile } from '../../../snippet/files/form.js'
import { asOneFile, findFile } from '../../../snippet/files/view.js'
import type { Snippet } from '../../../snippet/record.js'
import { formatReference, parseReference } from '../../../snippet/reference.js'
import { formatUid } from '../../../snippet/uid.js'
import { wantsLinkPreview } from '../../negotiate.js'
import type { Site } from '../../options.js'
import type { Renderer } from '../../render/renderer.js'
import { READINGS, type Reading } from '../../render/view.js'
import { optionalText, type Exchange } from '../../route.js'
import { queryOf, rangeOf } from '../address.js'
import { sharingFor, type Sharing } from '../share.js'
import { describeAuthor, type Author } from '../signed.js'
import type { Sheet } from './sheet.js'
import { isInDocument, quickStanding, type Standing } from './standing.js'
import { sourceOf } from './toolbar.js'

export const VIEW = z.object({
  file: optionalText('The path of the file that the page shows'),
  lang: optionalText(
    'How the page shows it: a language, "text", "ansi", "csv", "tsv", "notebook", "rendered" Markdown or "formatted" JSON',
  ),
  source: z
    .string()
    .optional()
    .describe('If given, the page shows the source of a table, a notebook, a diff or terminal output'),
  lines: optionalText('The lines that the page marks, such as 12-20'),
  separator: optionalText(`What parts a table's cells: ${READINGS.separator.join(', ')}`),
  quotes: optionalText(`How a table's quotes are read: ${READINGS.quotes.join(', ')}`),
  header: optionalText('Whether a table has a header: yes, no'),
  hunks: optionalText(`What ends a patch's hunks: ${READINGS.hunks.join(', ')}`),
})
type Query = z.infer<typeof VIEW>

export interface Viewing {
  snippet: Snippet
  /** As the reader gave it. */
  reference: string
  /** Whether the newest revision was asked for, and there may be a newer one. */
  unconfirmed?: boolean
  files: SnippetFile[] | null
  /** One, unless this is the overview of a snippet's files. */
  sheets: Sheet[]
  isOverview: boolean
  /** What makes a link open this same view: the extension and the query. */
  ending: string
  standing: Standing | undefined
  isPending: boolean
  author: Author | undefined
  /** The link that was followed comes first. */
  sharings: [Sharing, ...Sharing[]]
  readOnly: boolean
}

/** The overview shows so many files, with so many characters in all. After so long, the rest are shown plain. */
const OVERVIEW = { files: 12, characters: 256 * 1024, ms: 1500 }

/** A value that is not known is passed over, as an unknown language is. */
function readingOf(query: Query): Reading {
  const known = Object.entries(READINGS).map(([name, values]) => [
    name,
    values.find((each) => each === query[name as keyof Reading]),
  ])
  return Object.fromEntries(known) as Reading
}

async function overview(renderer: Renderer, { uid }: Snippet, files: SnippetFile[]): Promise<Sheet[]> {
  const isReadme = ({ path }: SnippetFile): number => Number(/^readme(\.\w+)?$/i.test(path))
  const [paths, deadline] = [files.map(({ path }) => path), performance.now() + OVERVIEW.ms]
  const sheets: Sheet[] = []
  let room = OVERVIEW.characters
  for (const { path, text } of files.toSorted((a, b) => isReadme(b) - isReadme(a))) {
    if (sheets.length === OVERVIEW.files || text.length > room) continue
    room -= text.length
    const chosen = performance.now() > deadline ? 'text' : undefined
    sheets.push({
      path,
      text,
      view: await renderer.render({ uid, name: path, text }, { chosen, place: { path, paths } }),
    })
  }
  return sheets
}

/** One file, or the whole text, with the parameters that name its view. */
async function single(
  renderer: Renderer,
  snippet: Snippet,
  files: SnippetFile[] | null,
  query: Query,
  extension: string | undefined,
): Promise<[Sheet, Record<string, string | undefined>]> {
  const file = query.file === undefined ? undefined : findFile(files ?? [asOneFile(snippet)], query.file)
  const { path, text } = file ?? { path: undefined, text: snippet.text }
  const place = file && files ? { path: file.path, paths: files.map((each) => each.path) } : undefined
  // A folder's name says nothing of a language.
  const subject = { uid: snippet.uid, name: path ?? (files ? null : snippet.name), text }
  const [reading, range] = [readingOf(query), rangeOf(query.lines)]
  const render = (chosen: string | undefined): Promise<Sheet['view']> =>
    renderer.render(subject, { chosen, extension, reading, place })
  let { lang, source } = query
  let view = await render(lang)
  // Lines are those of the source, which a layout would not show.
  if (range && lang === undefined && view.language !== 'diff' && sourceOf(view.language)) {
    ;({ lang, source } = sourceOf(view.language) ?? {})
    view = await render(lang)
  }
  return [
    { path, text, view, range, showSource: source !== undefined },
    { file: path, lang, source, ...reading },
  ]
}

export async function viewingOf(
  site: Site,
  renderer: Renderer,
  { request, query }: Exchange<Query>,
  read: Awaited<ReturnType<Sender['read']>>,
): Promise<Viewing> {
  const { node, readOnly } = site
  const { snippet, first, revision } = read
  const given = parseReference(request.params.uid)
  const isLatest = given.revision === 'latest'
  const asking = quickStanding(node, snippet, !isLatest && !wantsLinkPreview(request))
  const extension = /\.(\w+)(?::latest)?$/.exec(request.params.uid)?.[1]
  const files = filesOf(snippet)
  const isOverview = files !== null && (query.file ?? query.lang ?? extension) === undefined
  const [sheet, parameters = {}] = isOverview ? [] : await single(renderer, snippet, files, query, extension)
  const sheets = sheet ? [sheet] : await overview(renderer, snippet, files ?? [])

  const { standing: known, isPending } = await asking
  const uid = formatUid(snippet.uid)
  const resolved = first && revision ? { first: formatUid(first), revision, newer: null } : undefined
  const standing = known && isLatest ? { ...known, newer: null } : (known ?? resolved)
  const links = isInDocument(snippet) ? [uid, `${standing?.first ?? uid}:latest`] : [uid]
  const sharings = await Promise.all(
    (isLatest ? links.reverse() : links).map((each) => sharingFor(site, request, each)),
  )
  const author = authorOf(snippet.record, nodeCrypto)
  return {
    ...read,
    reference: formatReference(given),
    files,
    sheets,
    isOverview,
    ending: (extension ? `.${extension}` : '') + queryOf(parameters),
    standing,
    isPending,
    author: author === null ? undefined : describeAuthor(node, author),
    sharings: sharings as Viewing['sharings'],
    readOnly,
  }
}
