import { readFile, stat } from 'node:fs/promises'
import { ignore } from '../../common/async.js'
import { invalidOption, PassTechError, printable } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import { pathsOf } from '../../common/paths.js'
import { withSession, type Session } from '../../daemon/session.js'
import { existingDataFolder } from '../data-files.js'
import { isStandardOutput, save } from '../files/destination.js'
import { writeCollection } from '../folders/collection.js'
import type { Options } from '../options.js'
import { report } from '../output.js'
import { withProgress } from '../progress.js'

const ADVICE = { EACCES: 'An export needs to make a new file in that folder.' }
const MAX_KEY_BYTES = 1024 * 1024

interface Exported {
  exported: number
  damaged: string[]
}

export async function exportAll(options: Options & { files?: string }, file?: string): Promise<void> {
  const { files: folder, json } = options
  if ((file === undefined) === (folder === undefined))
    throw invalidOption('Name either a file for JSON Lines, or with --files a folder.')
  const data = await existingDataFolder(options)
  if (file !== undefined && !isStandardOutput(file)) await refuseToReplace(file, data)
  const result = await withSession(options, 'store', (session) =>
    withProgress('Exporting:', (show) => {
      const onWritten = (count: number): void => show(plural(count, 'snippet'))
      return folder === undefined
        ? writeLines(session, file ?? '-', onWritten)
        : writeCollection(session, folder, onWritten)
    }),
  )
  if (!result) return
  report(
    { json: json && (file === undefined || !isStandardOutput(file)) },
    result,
    `Exported ${plural(result.exported, 'snippet')}.`,
  )
  if (result.damaged.length > 0) {
    throw new PassTechError(
      'STORE_FAILED',
      `Left out ${plural(result.damaged.length, 'damaged snippet')}. "pass-tech check" says what to do.`,
    )
  }
}

/** "export" and "key export" are easily mistaken for each other, and a key cannot be had again. */
async function refuseToReplace(path: string, data: string): Promise<void> {
  const target = await stat(path).catch(ignore)
  if (!target?.isFile()) return
  const { key, file } = pathsOf(data)
  const own = await Promise.all([key, file].map((each) => stat(each).catch(ignore)))
  const start = target.size > MAX_KEY_BYTES ? '' : await readFile(path, 'latin1').catch(ignore)
  if (
    start?.startsWith('-----BEGIN PRIVATE KEY') ||
    own.some((each) => each?.ino === target.ino && each.dev === target.dev)
  )
    throw invalidOption(
      `${printable(path)} holds a key or the store, so it was left as it is. Name another file.`,
    )
}

/** Goes page by page, so a large store takes no more memory than a small one. It gives nothing if the reader has had enough. */
async function writeLines(
  session: Session,
  file: string,
  onWritten: (count: number) => void,
): Promise<Exported | undefined> {
  const result = { exported: 0, damaged: [] as string[] }
  async function* pages(): AsyncGenerator<string> {
    let after: string | undefined
    do {
      const { lines, damaged, next } = await session.call('export', { after })
      result.damaged.push(...damaged)
      onWritten((result.exported += lines.length))
      yield lines.map((line) => `${line}\n`).join('')
      after = next
    } while (after !== undefined)
  }

  // The file has the tokens, so only its owner may read it.
  return (await save(file, pages(), { existing: 'replace', mode: 0o600, advice: ADVICE }))
    ? result
    : undefined
}
