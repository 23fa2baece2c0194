import { CommanderError } from 'commander'
import { within } from '../common/async.js'
import { codeOf, messageOf, PassTechError } from '../common/errors.js'
import { note, reportFailure } from './output.js'
import { createProgram } from './program.js'
import { endIfInterrupted, interruption } from './signals.js'

/** How long an interrupted command waits for a reader to take its last words. */
const LAST_WORDS_MS = 1000

// Whoever reads the output may have had enough, as `head` does. That is no failure.
let outputFailed = false
process.stdout.on('error', (error) => {
  if (codeOf(error) === 'EPIPE' || outputFailed) return
  outputFailed = true
  note(`pass-tech: could not write the output: ${messageOf(error)}`)
})
process.stderr.on('error', () => undefined)

async function run(): Promise<never> {
  try {
    await createProgram().parseAsync()
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2
    else if (error instanceof PassTechError || !interruption.aborted) reportFailure(error)
  }

  // libp2p leaves timers running for a second after it stops, so the process is ended once its output has left.
  await within(
    interruption.aborted ? LAST_WORDS_MS : Infinity,
    Promise.all(
      [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
    ),
  )
  await new Promise((resolve) => setImmediate(resolve))
  endIfInterrupted()
  process.exit(Math.max(Number(process.exitCode ?? 0), Number(outputFailed) * 3))
}

// A command that is left with nothing to wait for, and never finished, has not succeeded.
process.once('beforeExit', () => process.exit(3))
void run()
