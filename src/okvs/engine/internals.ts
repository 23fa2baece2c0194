/**
 * INTERNALS of lmdb: the members and options that it has and its types leave out. package.json therefore names its exact
 * version, and test/okvs/internals.test.js fails when one of these changes. pages.ts reads LMDB's own file format.
 */
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { promisify } from 'node:util'
import {
  open,
  type TransactionFlags,
  type Database,
  type RootDatabase,
  type RootDatabaseOptionsWithPath,
  type Transaction,
} from 'lmdb'
import { OkvsError } from '../errors.js'

export type RawDatabase = Database<Uint8Array, Uint8Array>
export type RawRoot = RootDatabase<Uint8Array, Uint8Array>

type Reading = { transaction: Transaction } | undefined

interface Hidden {
  maxKeySize: number
  getBinaryFast(key: Uint8Array, options: Reading): Uint8Array | undefined
  sync(done: (error?: Error) => void): void
  env: {
    startWriting(address: number, report: (status: number) => void): void
    resumeWriting(): void
  }
}

interface Addon {
  getBufferAddress(buffer: Buffer): number
  lmdbError(status: number): never
}

interface HiddenOptions {
  permissionsMode: number
  mapAsync: boolean | undefined
  noReadAhead: boolean | undefined
  maxFreeSpaceToRetain: number
}

const STATS = {
  entryCount: 'number',
  treeDepth: 'number',
  treeBranchPageCount: 'number',
  treeLeafPageCount: 'number',
  overflowPages: 'number',
  pageSize: 'number',
  lastPageNumber: 'number',
  lastTxnId: 'number',
  maxReaders: 'number',
} as const

type Stats = Record<keyof typeof STATS, number>

const BINARY = { encoding: 'binary', keyEncoding: 'binary' } as const

/** Throws unless the target has each member, with that type. */
function requireMembers(target: unknown, members: Record<string, 'function' | 'number'>): void {
  for (const [name, type] of Object.entries(members)) {
    if (typeof (target as Record<string, unknown> | undefined)?.[name] !== type)
      throw new OkvsError(
        'FAILED',
        `The installed lmdb has no "${name}", which pass-tech relies on. Install the version that pass-tech's package.json names.`,
      )
  }
}

/** `lmdb` does not export its native addon. Its own loader gives the instance that it uses. */
function loadAddon(): Addon {
  const entry = createRequire(import.meta.url).resolve('lmdb')
  const load = createRequire(entry)('node-gyp-build-optional-packages') as (folder: string) => Addon
  return load(join(entry, '../..'))
}

const addon = loadAddon()

const hidden = (database: RawDatabase): Hidden => database as unknown as Hidden

export function openRoot(options: RootDatabaseOptionsWithPath & HiddenOptions): RawRoot {
  requireMembers(addon, { getBufferAddress: 'function', lmdbError: 'function' })
  const root = open<Uint8Array, Uint8Array>({ ...BINARY, ...options })
  try {
    requireMembers(root, { maxKeySize: 'number', getBinaryFast: 'function', sync: 'function' })
    requireMembers(hidden(root).env, { startWriting: 'function', resumeWriting: 'function' })
    return root
  } catch (error) {
    root.close().catch(() => undefined)
    throw error
  }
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
export const syncToDisk = (root: RawRoot): Promise<void> => promisify(hidden(root).sync.bind(root))()

/** They are not checked at the opening, since they are read from pages that may yet turn out to be damaged. */
export function statsOf(database: RawDatabase): Stats {
  const stats = database.getStats()
  requireMembers(stats, STATS)
  return stats as Stats
}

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

/** What the write thread reads, and the flags that it sets in reply. The numbers are src/writer.cpp's. */
export const Instruction = {
  /** Outside a block, the lack of an instruction. Inside one, the thread waits for it. */
  COMMIT: 0,
  START_BLOCK: 1,
  END_BLOCK: 2,
  CALL_BACK: 8,
  /** A deletion from database 0, which LMDB refuses. The thread then aborts its transaction. */
  FAIL: 13,
  FINISHED: 0x1000000,
  WAITING: 0x2000000,
} as const

/** The status that stands for `CALL_BACK`. Any other ends the commit, and is 0 or an error number. */
export const CALLED_BACK = 2

export const addressOf = (words: Int32Array): number => addon.getBufferAddress(Buffer.from(words.buffer))

/** Starts a write thread, which begins a transaction and follows the instructions at this address. */
export function startWriting(root: RawRoot, address: number, report: (status: number) => void): void {
  hidden(root).env.startWriting(address, report)
}

/** Runs `work` in a waiting write thread's transaction. With no flags it makes no child, which costs 3 MB of tables. */
export function joinWriting(root: RawRoot, work: () => void): void {
  root.transactionSync(work, 0 as TransactionFlags)
}

/** Lets the write thread go on, from inside `joinWriting`, which must then never return. */
export const resumeWriting = (root: RawRoot): void => hidden(root).env.resumeWriting()

export function errorOf(status: number): Error {
  try {
    return addon.lmdbError(status)
  } catch (error) {
    return error as Error
  }
}
