import { ignore } from './async.js'

/** The part of pino's interface that a node uses. */
export interface Logger {
  debug(fields: object, message: string): void
  info(fields: object, message: string): void
  warn(fields: object, message: string): void
  error(fields: object, message: string): void
}

export const silent: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore }
