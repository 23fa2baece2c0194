#!/usr/bin/env node
import { CommanderError } from 'commander'
import { codeOf, messageOf, PassTechError, printable, type ErrorCode } from '../common/errors.js'
import { note } from './output.js'
import { createProgram } from './program.js'

function exitStatus(code: ErrorCode | undefined): number {
  if (code === 'NOT_FOUND' || code === 'GONE') return 1
  return code?.startsWith('INVALID_') || code === 'TOO_LARGE' ? 2 : 3
}

// Whoever reads the output may have had enough, as `head` does. That is no failure.
let outputFailed = false
process.stdout.on('error', (error) => {
  if (codeOf(error) === 'EPIPE' || outputFailed) return
  outputFailed = true
  note(`pass-tech: could not write the output: ${messageOf(error)}`)
})
process.stderr.on('error', () => undefined)

let status = 0
try {
  await createProgram().parseAsync()
} catch (error) {
  if (error instanceof CommanderError) status = error.exitCode === 0 ? 0 : 2
  else {
    note(`pass-tech: ${printable(messageOf(error))}`)
    status = exitStatus(error instanceof PassTechError ? error.code : undefined)
  }
}

// libp2p leaves timers running for a second after it stops, so the process is ended once its output has left.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
)
await new Promise((resolve) => setImmediate(resolve))
process.exit(Math.max(status, Number(outputFailed) * 3))
