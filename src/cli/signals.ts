/** A signal ends a command at once, except while it writes. It then leaves a whole result or none, and says which. */
import { setImmediate } from 'node:timers/promises'
import { ignore } from '../common/async.js'
import { note } from './output.js'

const NOTE_AFTER_MS = 1000

/**
 * `nohup` has a hang-up ignored and takes the output off the terminal, but Node.js undoes the first as it starts. So a
 * command whose output goes to no terminal ignores it. On Windows it means that the window closes.
 */
const outlivesTerminal = process.platform !== 'win32' && !process.stdout.isTTY && !process.stderr.isTTY
if (outlivesTerminal) process.on('SIGHUP', ignore)

const ENDING_SIGNALS: NodeJS.Signals[] = [
  'SIGINT',
  'SIGTERM',
  ...(outlivesTerminal ? [] : (['SIGHUP'] as const)),
]

const controller = new AbortController()
let received: NodeJS.Signals | undefined
let holders = 0

/** It fires when a signal is held back. */
export const interruption = controller.signal

/** Ends the process by the signal that was held back, if one was, so that a shell's loop ends too. */
export function endIfInterrupted(): void {
  if (received) process.removeAllListeners(received).kill(process.pid, received)
}

function onSignal(signal: NodeJS.Signals): void {
  // Under npx or sudo, one Ctrl+C arrives twice within a moment.
  if (received) return
  received = signal
  controller.abort()
  setTimeout(() => {
    for (const each of ENDING_SIGNALS) process.off(each, onSignal)
    if (holders > 0) note('Finishing what cannot be left half done. Another Ctrl+C ends it at once.')
  }, NOTE_AFTER_MS).unref()
}

/** During the work, a signal only fires `interruption`. */
export async function holdingSignals<T>(work: () => T | Promise<T>): Promise<T> {
  if (holders++ === 0 && !received) for (const signal of ENDING_SIGNALS) process.on(signal, onSignal)
  try {
    return await work()
  } finally {
    await isInterrupted()
    if (--holders === 0 && !received) for (const signal of ENDING_SIGNALS) process.off(signal, onSignal)
  }
}

/** Signals arrive through the event loop, which a loop of quick steps never reaches. Two turns are sure to look for them. */
export async function isInterrupted(): Promise<boolean> {
  await setImmediate()
  await setImmediate()
  return interruption.aborted
}

export async function stopIfInterrupted(): Promise<void> {
  if (await isInterrupted()) throw interruption.reason
}

/** For a program that has the terminal meanwhile, and makes its own use of Ctrl+C. */
export function whileIgnoringSignals<T>(work: () => T): T {
  for (const signal of ENDING_SIGNALS) process.on(signal, ignore)
  try {
    return work()
  } finally {
    for (const signal of ENDING_SIGNALS) process.off(signal, ignore)
  }
}
