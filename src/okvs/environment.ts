import { open, type RootDatabase } from 'lmdb'
import { bytes, tuple, type Codec } from './codecs.js'
import { Database, type Codecs, type RawDatabase } from './database.js'
import { fromLmdb } from './errors.js'
import { Queue } from './queue.js'
import { SecondaryIndex, type IndexKey } from './secondary.js'
import { Transactions } from './transactions.js'

const BINARY = { encoding: 'binary', keyEncoding: 'binary' } as const

/** Opens the LMDB environment in a folder, creating it if need be. */
export function openEnvironment(path: string): Environment {
  try {
    return new Environment(
      open({
        ...BINARY,
        path,
        noSubdir: false,
        maxDbs: 64,
        // With overlapping sync a commit resolves before its flush. Without it, committed means on disk.
        overlappingSync: false,
        // With batching by event turn, a failed commit rejects a promise that nobody can catch.
        eventTurnBatching: false,
      }),
    )
  } catch (error) {
    throw fromLmdb(error)
  }
}

/** A set of named databases that change together. */
export class Environment {
  readonly #root: RootDatabase
  readonly #transactions: Transactions

  constructor(root: RootDatabase) {
    this.#root = root
    this.#transactions = new Transactions(root)
  }

  database<K, V>(name: string, codecs: Codecs<K, V>): Database<K, V> {
    const raw: RawDatabase = this.#root.openDB(name, { ...BINARY })
    return new Database(raw, this.#transactions, codecs)
  }

  index<K, V>(name: string, primary: Database<K, V>, indexKey: IndexKey<K, V>): SecondaryIndex<K, V> {
    return new SecondaryIndex(primary, this.database(name, { key: tuple(), value: bytes }), indexKey)
  }

  queue<V>(name: string, value: Codec<V>): Queue<V> {
    return new Queue(this.database(name, { key: tuple<[number]>(), value }))
  }

  /**
   * Runs `work` and resolves to its result once its writes are on disk. A throw undoes them.
   * Transactions that wait at the same time share one flush.
   */
  transaction<T>(work: () => T): Promise<T> {
    return this.#transactions.run(work)
  }

  async close(): Promise<void> {
    await this.#transactions.close()
    await this.#root.close()
  }
}
