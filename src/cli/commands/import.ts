import { createReadStream } from 'node:fs'
import { PassTechError, printable } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import { withSession, type Session } from '../../daemon/session.js'
import { fileError, isSystemError } from '../file-errors.js'
import { numberedLines } from '../lines.js'
import type { Options } from '../options.js'
import { note, report } from '../output.js'
import { withProgress } from '../progress.js'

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
    throw isSystemError(error) ? fileError(file, error, ADVICE) : error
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
