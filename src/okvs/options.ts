import type { Codec } from './codecs.js'
import { OkvsError } from './errors.js'

export interface EnvironmentOptions {
  /** Bytes that the data's pages may take. By default the map grows as long as the disk has room. */
  maxSize?: number
  /** 126 by default. */
  maxReaders?: number
  /** Databases, indexes and queues that may be open. 64 by default. */
  maxDatabases?: number
  /** Of new files. 0o600 by default. */
  mode?: number
  /** Of a new environment. By default, the system's. */
  pageSize?: number
  readOnly?: boolean
  /** The path is the data file itself. */
  noSubdirectory?: boolean
  /** Commits are not flushed. A power cut may lose them, or damage the file. */
  noSync?: boolean
  /** A power cut may lose the last commit. */
  noMetaSync?: boolean
  /** Writes through the map. Transactions then block until they commit, and cannot nest. */
  writeMap?: boolean
  /** With `writeMap`, flushes without waiting. */
  mapAsync?: boolean
  noReadAhead?: boolean
  /** Unused parts of pages are written as they are in memory. */
  noMemInit?: boolean
  password?: string
  /** Reads every page before opening, where by default only the top of each tree is checked. */
  checkPages?: boolean
}

export interface DatabaseOptions<K, V> {
  key: Codec<K>
  value: Codec<V>
  /** Whether a missing database is made. By default it is, unless the environment is read-only. */
  create?: boolean
  /** Fails if the database exists. */
  exclusive?: boolean
  /** A key may have many values, which sort by their bytes. */
  duplicates?: boolean
  /** The size of every value. Duplicates are then packed tightly. */
  valueSize?: number
}

/** @internal The type of each option's value. */
export const ENVIRONMENT_OPTIONS: Record<keyof EnvironmentOptions, string> = {
  maxSize: 'number',
  maxReaders: 'number',
  maxDatabases: 'number',
  mode: 'number',
  pageSize: 'number',
  readOnly: 'boolean',
  noSubdirectory: 'boolean',
  noSync: 'boolean',
  noMetaSync: 'boolean',
  writeMap: 'boolean',
  mapAsync: 'boolean',
  noReadAhead: 'boolean',
  noMemInit: 'boolean',
  password: 'string',
  checkPages: 'boolean',
}

/** @internal */
export const DATABASE_OPTIONS: Record<keyof DatabaseOptions<never, never>, string> = {
  key: 'object',
  value: 'object',
  create: 'boolean',
  exclusive: 'boolean',
  duplicates: 'boolean',
  valueSize: 'number',
}

/** @internal A mistyped option would otherwise do nothing, in silence. */
export function checkNames(options: object, names: string[]): void {
  for (const name in options)
    if (!names.includes(name)) throw new OkvsError('BAD_OPTION', `"${name}" is not an option`)
}

/** @internal */
export function checkOptions(options: object, types: Record<string, string>): void {
  checkNames(options, Object.keys(types))
  for (const [name, value] of Object.entries(options) as [string, unknown][]) {
    const valid =
      typeof value === types[name] &&
      (typeof value !== 'number' || (Number.isSafeInteger(value) && value > 0))
    if (value !== undefined && !valid)
      throw new OkvsError(
        'BAD_OPTION',
        `"${name}" must be a ${types[name]?.replace('number', 'whole number above 0')}`,
      )
  }
}
