import { addAbortSignal } from 'node:stream'
import { PassTechError, printable } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import type { Session } from '../../daemon/session.js'
import { withWrites } from '../connect.js'
import { fileError, isSystemError } from '../files/errors.js'
import { openInput } from '../files/input.js'
import { numberedLines } from '../lines.js'
import type { Options } from '../options.js'
import { note, report } from '../output.js'
import { withProgress } from '../progress.js'
import { interruption, stopIfInterrupted } from '../signals.js'

const BATCH = 256
const BATCH_CHARACTERS = 1024 * 1024
const ADVICE = { EACCES: 'If another user owns it, pipe it in, as in "import - < FILE".' }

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

  async function sendAll(session: Session, show: (state: string) => void): Promise<void> {
    const input = addAbortSignal(interruption, openInput(file))
    for await (const line of numberedLines(input)) {
      show(String(line[0]))
      if (batch.push(line) < BATCH && (size += line[1]?.length ?? 0) <= BATCH_CHARACTERS) continue
      await send(session)
      await stopIfInterrupted()
    }
    await send(session)
  }

  async function importAndReport(session: Session): Promise<void> {
    await withProgress('Importing: line', (show) => sendAll(session, show)).catch((error: unknown) => {
      if (!interruption.aborted) throw isSystemError(error) ? fileError(file, error, ADVICE) : error
      note('The import was interrupted. It is safe to run it again, which stores the rest.')
    })
    const { imported, present, bad, ...left } = counts
    const rest = Object.entries({ 'already here': present, ...left }).filter(([, count]) => count > 0)
    report(
      options,
      counts,
      `Imported ${plural(imported, 'snippet')}${rest.map(([why, count]) => `; ${count} ${why}`).join('')}.`,
    )
    if (bad > 0)
      throw new PassTechError(
        'INVALID_TEXT',
        `${plural(bad, 'line')} could not be imported. The others were.`,
      )
  }

  await withWrites(options, importAndReport, 'store')
}
