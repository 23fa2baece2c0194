/** Writes a node's own snippets as ordinary files and folders. */
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { extname, join, resolve } from 'node:path'
import { codeOf, invalidOption, isMissing } from '../../common/errors.js'
import type { Session } from '../../daemon/session.js'
import type { SnippetJson } from '../../daemon/snippet-json.js'
import type { SnippetFile } from '../../snippet/files/form.js'
import { fileNameOf } from '../../snippet/files/view.js'
import { folded, obstacleOn } from '../../snippet/files/paths.js'
import { pagesOf } from '../commands/lists/browse.js'
import { fileError } from '../files/errors.js'
import { note } from '../output.js'
import { holdingSignals, stopIfInterrupted } from '../signals.js'
import { unmake, writeFiles } from './write.js'

const canWrite = (...paths: string[]): boolean => !obstacleOn(process.platform, paths)

/** The names to try, the best first. The last is always free, unless a snippet was named after this one's uid. */
function* namesFor(snippet: SnippetJson, isFolder: boolean): Generator<string> {
  const name = fileNameOf(snippet, '')
  const extension = isFolder ? '' : name === '' ? '.txt' : extname(name)
  if (name !== '')
    yield* [name, `${name.slice(0, name.length - extension.length)}-${snippet.uid.slice(0, 8)}${extension}`]
  yield snippet.uid + extension
  for (let number = 2; ; number++) yield `${snippet.uid}-${number}`
}

function filesFor(snippet: SnippetJson, taken: Set<string>): SnippetFile[] {
  const { uid, text, files: given } = snippet
  const files = given && canWrite(...given.map(({ path }) => path)) ? given : null
  if (given && !files)
    note(`The files of ${uid} cannot be written here, so one file has them all in readable form.`)
  const names = namesFor(snippet, files !== null)
  let name: string
  do name = String(names.next().value)
  while (taken.has(folded(name)) || !canWrite(name))
  taken.add(folded(name))
  return (
    files?.map((file) => ({ ...file, path: `${name}/${file.path}` })) ?? [
      { path: name, text, executable: false },
    ]
  )
}

interface Written {
  exported: number
  /** The uids of those that could not be read. */
  damaged: string[]
}

/** The newest snippet of a name gets that name. */
async function writeAll(
  session: Session,
  folder: string,
  onWritten: (count: number) => void,
): Promise<Written> {
  const result: Written = { exported: 0, damaged: [] }
  const taken = new Set<string>()
  const own: string[] = []
  for await (const page of pagesOf(session)) own.push(...page.map(({ uid }) => uid))
  for (const uid of own) {
    await stopIfInterrupted()
    const snippet = await session
      .call('ref', { uid, withFiles: true, looksAhead: 'if revised' })
      .catch((error: unknown) => {
        if (isMissing(error)) result.damaged.push(uid)
        else if (codeOf(error) !== 'GONE') throw error
      })
    if (!snippet) continue
    writeFiles(folder, filesFor(snippet, taken))
    const { revision, newer } = snippet
    if (newer)
      note(
        `${uid} is revision ${revision}. Revision ${newer.revision} is newer, and "pass-tech pin ${newer.reference}" adds it to the next export.`,
      )
    onWritten(++result.exported)
  }
  return result
}

function makeEmptyFolder(given: string): string | undefined {
  try {
    if (existsSync(given) && readdirSync(given).length > 0)
      throw invalidOption('It is not empty. Name a new folder.')
    return mkdirSync(resolve(given), { recursive: true })
  } catch (cause) {
    throw fileError(given, cause)
  }
}

/** The snippets are gathered in a hidden folder within, so a failure or a signal leaves none of them. */
export function writeCollection(
  session: Session,
  folder: string,
  onWritten: (count: number) => void,
): Promise<Written> {
  return holdingSignals(async () => {
    const made = makeEmptyFolder(folder)
    const staging = join(folder, `.pass-tech-${process.pid}`)
    try {
      const result = await writeAll(session, staging, onWritten)
      for (const name of result.exported > 0 ? readdirSync(staging) : [])
        renameSync(join(staging, name), join(folder, name))
      rmSync(staging, { recursive: true, force: true })
      return result
    } catch (error) {
      rmSync(staging, { recursive: true, force: true })
      if (readdirSync(folder).length === 0) unmake(resolve(folder), made)
      throw error
    }
  })
}
