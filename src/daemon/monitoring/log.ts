/** The daemon's log: lines of JSON on stderr, of which no flood of requests can make many. */
import { destination, pino, stdTimeFunctions } from 'pino'
import type { Logger } from '../../common/log.js'

/** Lines with one message in one period. */
const MAX_LINES = 30
const PERIOD_MS = 60_000

/** At the end of a period, one more line says how many of each message were left out. `debug` is not bounded. */
export function bounded(log: Logger, periodMs = PERIOD_MS): Logger {
  const counts = new Map<string, number>()
  const limited =
    (level: 'info' | 'warn' | 'error') =>
    (fields: object, message: string): void => {
      const count = (counts.get(message) ?? 0) + 1
      counts.set(message, count)
      if (count <= MAX_LINES) log[level](fields, message)
      if (count > 1) return
      setTimeout(() => {
        const leftOut = (counts.get(message) ?? 0) - MAX_LINES
        counts.delete(message)
        if (leftOut > 0) log[level]({ leftOut, like: message }, 'lines were left out of the log')
      }, periodMs).unref()
    }
  return { debug: log.debug.bind(log), info: limited('info'), warn: limited('warn'), error: limited('error') }
}

export function createLog(level: string): Logger {
  const stderr = destination({ fd: 2, sync: true })
  // A log that cannot be written, as on a full disk, must not end the daemon.
  stderr.on('error', () => undefined)
  const formatters = { level: (name: string) => ({ level: name }) }
  return bounded(pino({ level, base: null, timestamp: stdTimeFunctions.isoTime, formatters }, stderr))
}
