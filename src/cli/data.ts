/** The operator's data tools. Each goes page by page, so a large store takes no more memory than a small one. */
import {
  createReadStream,
  createWriteStream,
  existsSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs'
import { resolve } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { dataFolder } from '../daemon/locate.js'
import { withSession, type Session } from '../daemon/session.js'
import { codeOf, messageOf, PassTechError, printable } from '../errors.js'
import { formatSize } from '../format.js'
import { checkEveryPage } from '../okvs/open.js'
import { pathsOf } from '../store/paths.js'
import { numberedLines } from './lines.js'
import { note, plural, printJson, printTable, report } from './output.js'
import type { Options } from './program.js'
import { withProgress } from './progress.js'

const BATCH = 256
const BATCH_CHARACTERS = 1024 * 1024

function explain(file: string, cause: unknown): unknown {
  if (!(cause instanceof Error && 'syscall' in cause)) return cause
  return new PassTechError(
    codeOf(cause) === 'ENOSPC' ? 'STORE_FULL' : 'INVALID_OPTION',
    `${printable(file)}: ${messageOf(cause)}`,
    { cause },
  )
}

/** Other commands make a new node in an empty folder. Here that would pass off a mistyped path as a sound store. */
async function existingStore(options: Options): Promise<string> {
  const { root, store, file } = pathsOf(await dataFolder(options))
  if (statSync(file, { throwIfNoEntry: false })) return store
  throw new PassTechError('INVALID_OPTION', `${root} is not a data folder. Check --data.`)
}

/** It is done here, not in the daemon, which would stop answering meanwhile. */
async function checkPages(store: string, remedy: string): Promise<void> {
  try {
    await checkEveryPage(store)
  } catch (cause) {
    throw new PassTechError('STORE_FAILED', `${messageOf(cause)}. ${remedy}`, { cause })
  }
}

const SALVAGE = 'Restore a backup, or "export" what can be read and "import" it into a new data folder.'

export async function backup(options: Options, folder: string): Promise<void> {
  await checkPages(await existingStore(options), `No backup was made. ${SALVAGE}`)
  const done = await withSession(options, 'store', (session) =>
    withProgress('Backing up', (show) => session.call('backup', { folder: resolve(folder) }, show)),
  )
  report(
    options,
    done,
    `Backed up ${formatSize(done.bytes)} to ${done.path}. To restore, start a daemon with that as its --data.`,
  )
}

export async function exportAll(options: Options, file: string): Promise<void> {
  await existingStore(options)
  const result = { exported: 0, damaged: [] as string[] }
  async function* pages(session: Session, show: (state: string) => void): AsyncGenerator<string> {
    let after: string | undefined
    do {
      const { lines, damaged, next } = await session.call('export', { after })
      result.damaged.push(...damaged)
      show(plural((result.exported += lines.length), 'snippet'))
      yield lines.map((line) => `${line}\n`).join('')
      after = next
    } while (after !== undefined)
  }

  // An earlier export is replaced only by a whole one. The file has the tokens, so only its owner may read it.
  const found = file !== '-' && existsSync(file)
  const regular = file !== '-' && (!found || statSync(file).isFile())
  const target = regular && found ? realpathSync(file) : file
  const partial = regular ? `${target}.${process.pid}.partial` : file
  try {
    await withSession(options, 'store', (session) => {
      const output =
        file === '-' ? process.stdout : createWriteStream(partial, { mode: 0o600, flush: regular })
      return withProgress('Exporting:', (show) =>
        pipeline(pages(session, show), output, { end: file !== '-' }),
      )
    })
    if (regular) renameSync(partial, target)
  } catch (error) {
    if (regular) rmSync(partial, { force: true })
    if (codeOf(error) === 'EPIPE') return
    throw explain(file, error)
  }
  report({ json: options.json && file !== '-' }, result, `Exported ${plural(result.exported, 'snippet')}.`)
  if (result.damaged.length > 0) {
    throw new PassTechError(
      'STORE_FAILED',
      `Left out ${plural(result.damaged.length, 'damaged snippet')}. "pass-tech check" says what to do.`,
    )
  }
}

export async function importAll(options: Options, file: string): Promise<void> {
  const counts = { imported: 0, present: 0, expired: 0, withdrawn: 0, denied: 0, bad: 0 }
  let batch: [number, string | undefined][] = []
  let size = 0

  async function send(session: Session): Promise<void> {
    const outcomes = await session.call('import', { lines: batch.map(([, line]) => line ?? '') })
    for (const [index, outcome] of outcomes.entries()) {
      counts[typeof outcome === 'string' ? outcome : 'bad']++
      const [number, line] = batch[index] ?? []
      if (typeof outcome !== 'string')
        note(`Line ${number}: ${line === undefined ? 'It is too long.' : printable(outcome.problem)}`)
    }
    batch = []
    size = 0
  }

  await withSession(options, 'store', (session) =>
    withProgress('Importing: line', async (show) => {
      for await (const line of numberedLines(file === '-' ? process.stdin : createReadStream(file))) {
        show(String(line[0]))
        if (batch.push(line) >= BATCH || (size += line[1]?.length ?? 0) > BATCH_CHARACTERS)
          await send(session)
      }
      await send(session)
    }),
  ).catch((error: unknown) => {
    throw explain(file, error)
  })
  const { imported, present, bad, ...left } = counts
  const rest = Object.entries({ 'already here': present, ...left }).filter(([, count]) => count > 0)
  report(
    options,
    counts,
    `Imported ${plural(imported, 'snippet')}${rest.map(([why, count]) => `; ${count} ${why}`).join('')}.`,
  )
  if (bad > 0)
    throw new PassTechError('INVALID_TEXT', `${plural(bad, 'line')} could not be imported. The others were.`)
}

export async function check(options: Options & { repair?: boolean }): Promise<void> {
  const { repair = false } = options
  await checkPages(await existingStore(options), SALVAGE)
  const found = await withSession(options, repair ? 'network' : 'store', (session) =>
    withProgress('Checking', (show) => session.call('check', { repair }, show)),
  )
  if (options.json) printJson(found)
  else {
    printTable([
      ['Records', `${found.records} sound, ${formatSize(found.bytes)}`],
      ['Tombstones', String(found.tombstones)],
      ['Store', `${formatSize(found.dataBytes)} in use, in a file of ${formatSize(found.fileBytes)}`],
      ['Indexes', found.stale.length === 0 ? 'sound' : `stale: ${found.stale.join(', ')}`],
      ...(repair ? [['Repaired', String(found.repaired)]] : []),
      ...found.damaged.map((uid) => ['Damaged', uid]),
    ])
  }
  if (found.ok) return
  const remedy = repair
    ? 'No peer gave a sound record. Try later, import it, or "deny" it to give it up.'
    : 'Run "pass-tech check --repair".'
  throw new PassTechError('STORE_FAILED', `The store is damaged. ${remedy}`)
}
