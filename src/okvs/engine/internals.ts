/**
 * INTERNALS of lmdb: the members and options that it has and its types leave out. package.json therefore names its exact
 * version, and test/okvs/internals.test.js fails when one of these changes. pages.ts reads LMDB's own file format.
 */
import { promisify } from 'node:util'
import {
  open,
  type Database,
  type RootDatabase,
  type RootDatabaseOptionsWithPath,
  type Transaction,
} from 'lmdb'

export type RawDatabase = Database<Uint8Array, Uint8Array>
export type RawRoot = RootDatabase<Uint8Array, Uint8Array>

type Reading = { transaction: Transaction } | undefined

interface Hidden {
  maxKeySize: number
  getBinaryFast(key: Uint8Array, options: Reading): Uint8Array | undefined
  sync(done: (error?: Error) => void): void
}

interface HiddenOptions {
  permissionsMode: number
  mapAsync: boolean | undefined
  noReadAhead: boolean | undefined
  maxFreeSpaceToRetain: number
}

type Stats = Record<
  | 'entryCount'
  | 'treeDepth'
  | 'treeBranchPageCount'
  | 'treeLeafPageCount'
  | 'overflowPages'
  | 'pageSize'
  | 'lastPageNumber'
  | 'lastTxnId'
  | 'maxReaders',
  number
>

const BINARY = { encoding: 'binary', keyEncoding: 'binary' } as const

const hidden = (database: RawDatabase): Hidden => database as unknown as Hidden

export function openRoot(options: RootDatabaseOptionsWithPath & HiddenOptions): RawRoot {
  return open<Uint8Array, Uint8Array>({ ...BINARY, ...options })
}

export function openDatabase(
  root: RawRoot,
  name: string,
  options: { dupSort: boolean; dupFixed: boolean },
): RawDatabase {
  return root.openDB<Uint8Array, Uint8Array>(name, { ...BINARY, ...options })
}

/** `lmdb` seeks among duplicates only when there is an encoder, and makes none for plain bytes. */
export function withEncoder(database: RawDatabase): RawDatabase {
  return Object.assign(database, { encoder: { encode: (value: Uint8Array) => value } })
}

export const maxKeySizeOf = (database: RawDatabase): number => hidden(database).maxKeySize
export const statsOf = (database: RawDatabase): Stats => database.getStats() as Stats
export const syncToDisk = (root: RawRoot): Promise<void> => promisify(hidden(root).sync.bind(root))()

/** A value in memory that the next read overwrites. Only its `length` is the value's, and not its `byteLength`. */
export function getShared(database: RawDatabase, key: Uint8Array, reading: Reading): Uint8Array | undefined {
  return hidden(database).getBinaryFast(key, reading)
}

/** Returns false, having written nothing, if an option forbids it. */
export function put(
  database: RawDatabase,
  key: Uint8Array,
  value: Uint8Array,
  options: { noOverwrite?: boolean; append?: boolean } | undefined,
): boolean {
  return (database.putSync(key, value, options as never) as unknown) !== false
}

/** A failed commit rejects with a general error. This promise on it rejects with the cause, and must be handled. */
export function commitErrorOf(error: unknown): Promise<never> | undefined {
  return (error as { commitError?: Promise<never> }).commitError
}
