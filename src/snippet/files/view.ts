/** How a snippet's files are named, listed and found for a reader. */
import { PassTechError, printable, quote } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import { authorOf } from '../authors/signature.js'
import type { Snippet } from '../content.js'
import type { Crypto } from '../documents/log.js'
import { formatUid } from '../uid.js'
import { unwrap } from '../unwrap.js'
import { filesOf, type SnippetFile } from './form.js'
import { faultOfPath } from './paths.js'

/** A snippet as `get` gives it, but for its uid. */
export interface SnippetView {
  name: string | null
  created: Date
  expires: Date | null
  /** For files, their readable form. */
  text: string
  /** Null for a plain text. */
  files: SnippetFile[] | null
  /** Its number in its document. The first snippet is 1. */
  revision: number
  /** The id of the author who signed it, verified, or null. */
  author: string | null
  /** Set if the newest was asked for, and there may be a newer one than this. */
  unconfirmed?: true
}

const RAW_LINK = /^(https?:[^?#]*?\/raw\/[a-z2-7]{26}(?:(?::|%3a)\w+)?)\/([^?#]+)/i
const PAGE_LINK = /^https?:[^?#]*(?<!\/raw)\/[a-z2-7]{26}[^/?#]*\/?\?([^#]+)/i
/** Paths that one message names. */
const MAX_NAMED = 5

/** What to call a snippet on a disk. Its name is a stranger's hint, so this is never a path with folders. */
export function fileNameOf({ name }: Pick<Snippet, 'name'>, otherwise: string): string {
  const plain = printable(name ?? '').replace(/[/\\]/g, '_')
  return faultOfPath(plain) ? otherwise : plain
}

/** A plain text as one file. */
export function asOneFile(
  { uid, name, text }: Pick<Snippet, 'name' | 'text'> & { uid: Uint8Array },
  unnamed = `${formatUid(uid)}.txt`,
): SnippetFile {
  return { path: fileNameOf({ name }, unnamed), text, executable: false }
}

/** Its files, or its text as one file. `unnamed` is that file's name if the snippet gives none. */
export const filesIn = (snippet: Snippet, unnamed?: string): SnippetFile[] =>
  filesOf(snippet) ?? [asOneFile(snippet, unnamed)]

/** Such as `a, b and 3 more`. */
export function listOf(names: string[], most = MAX_NAMED): string {
  const more = names.length > most ? ` and ${names.length - most} more` : ''
  return printable(names.slice(0, most).join(', ')) + more
}

/** Such as `5 files: a, b and 3 more`. */
export const describeFiles = (files: SnippetFile[], most?: number): string =>
  `${plural(files.length, 'file')}: ${listOf(
    files.map(({ path }) => path),
    most,
  )}`

/** The file with this path. People type a name in either Unicode form, so the other is taken if there is no exact one. */
export function findFile(files: SnippetFile[], path: string): SnippetFile {
  const found =
    files.find((file) => file.path === path) ??
    files.find((file) => file.path.normalize() === path.normalize())
  if (found) return found
  throw new PassTechError(
    'NOT_FOUND',
    `The snippet has no file ${quote(path)}. It has ${describeFiles(files)}.`,
  )
}

export function viewOf(
  snippet: Snippet & Pick<SnippetView, 'revision' | 'unconfirmed'>,
  crypto: Crypto,
): SnippetView {
  const { name, created, expires, text, revision, unconfirmed } = snippet
  const dateOf = (seconds: number): Date => new Date(seconds * 1000)
  return {
    name,
    created: dateOf(created),
    expires: expires === null ? null : dateOf(expires),
    text,
    files: filesOf(snippet),
    revision,
    author: authorOf(snippet.record, crypto),
    ...(unconfirmed && { unconfirmed }),
  }
}

/** The text of the file with this path, or with none the whole text. */
export const textAt = (snippet: Snippet, path: string | undefined): string =>
  path ? findFile(filesIn(snippet), path).text : snippet.text

/** A gateway's link to one file, raw or on its page, as the snippet's link and the path. Any other input has no path. */
export function splitFileLink<Input>(input: Input | string): { link: Input | string; path?: string } {
  if (typeof input !== 'string' || input.length <= 26) return { link: input }
  // A file's name may end in what `unwrap` takes for the end of a sentence.
  const match = (form: RegExp): RegExpExecArray | null => form.exec(input.trim()) ?? form.exec(unwrap(input))
  const [, link, path] = match(RAW_LINK) ?? []
  const query = path ? `file=${path.replace(/[+&]/g, encodeURIComponent)}` : match(PAGE_LINK)?.[1]
  return { link: link ?? input, path: new URLSearchParams(query).get('file') || undefined }
}
