/**
 * `lmdb`'s write thread waits for a transaction's callback, and Node.js waits for that thread when it exits. A
 * process that exits or crashes between the two would hang for ever, holding its locks. Only a signal ends it.
 */
import { writeSync } from 'node:fs'
import { inspect } from 'node:util'

let waiting = 0
/** Node.js prints an uncaught error after the exit listeners, which would be too late. */
let crash = ''

function noteCrash(error: unknown): void {
  crash = `${inspect(error)}\n`
}

function kill(): void {
  try {
    writeSync(2, `${crash}The process exited as an LMDB transaction began, and had to be killed.\n`)
  } finally {
    process.kill(process.pid, 'SIGKILL')
  }
}

/** Guards the wait for a callback. Returns the function that ends the guard, which may be called again. */
export function guardExit(): () => void {
  if (waiting++ === 0) process.on('exit', kill).on('uncaughtExceptionMonitor', noteCrash)
  let ended = false
  return () => {
    if (!ended && --waiting === 0) process.off('exit', kill).off('uncaughtExceptionMonitor', noteCrash)
    ended = true
  }
}
