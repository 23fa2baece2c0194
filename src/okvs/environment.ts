import { resolve } from 'node:path'
import { Catalog, DEFAULT_NAME } from './engine/catalog.js'
import { bytes, tuple, type Codec } from './codecs.js'
import { maxKeySizeOf, statsOf, syncToDisk, type RawRoot } from './engine/internals.js'
import { copyEnvironment } from './engine/copy.js'
import { Database } from './database.js'
import { fromLmdb, OkvsError, translating } from './errors.js'
import { filesOf, padFile, type Files } from './engine/files.js'
import { checkOptions, DATABASE_OPTIONS, type DatabaseOptions, type EnvironmentOptions } from './options.js'
import { Queue } from './queue.js'
import { ForeignKey, SecondaryIndex, type ForeignKeyOptions, type IndexKey } from './secondary.js'
import type { Table } from './engine/table.js'
import { Transactions } from './engine/transactions.js'

export interface EnvironmentStats {
  pageSize: number
  /** Bytes of the pages that hold data, and of all pages, free ones too. */
  dataSize: number
  fileSize: number
  lastTransaction: number
  maxReaders: number
  maxKeySize: number
}

/** A view of the environment as it was. Until it is closed, LMDB cannot reuse the pages that it sees. */
export interface Snapshot {
  read<T>(work: () => T): T
  close(): void
}

/** A set of databases that change together. */
export class Environment {
  readonly path: string
  readonly options: Readonly<Omit<EnvironmentOptions, 'password'>>
  readonly #root: RawRoot
  readonly #files: Files
  readonly #transactions: Transactions
  readonly #catalog: Catalog
  readonly #databases = new Map<string, Database<never, never>>()
  /** The tables of indexes, which only their index may use. */
  readonly #indexes = new Set<string>()
  readonly #snapshots = new Set<Snapshot>()
  readonly #tasks = new Set<Promise<unknown>>()
  readonly #onClose: () => void
  #closing: Promise<void> | undefined

  /** @internal */
  constructor(root: RawRoot, path: string, options: EnvironmentOptions, onClose: () => void) {
    const { readOnly = false, writeMap = false, maxSize } = options
    this.path = path
    this.options = Object.fromEntries(Object.entries(options).filter(([name]) => name !== 'password'))
    this.#root = root
    this.#files = filesOf(path, options.noSubdirectory ?? false)
    this.#onClose = onClose
    // `lmdb` grows a full map by itself, so the limit is kept here. Over it, data may still shrink.
    const watch = (limit: number) => (): (() => void) => {
      const before = this.stats().dataSize
      return () => {
        if (this.stats().dataSize > Math.max(limit, before))
          throw new OkvsError('MAP_FULL', `The data would take over ${limit} bytes`)
      }
    }
    this.#transactions = new Transactions(root, {
      files: this.#files,
      readOnly,
      writeMap,
      watch: maxSize === undefined ? undefined : watch(maxSize),
    })
    this.#catalog = new Catalog(root, this.#transactions)
  }

  /** Opens a database, or with a null name the default one. Opening it again gives the same object. */
  database<K, V>(name: string | null, options: DatabaseOptions<K, V>): Database<K, V> {
    checkOptions(options, DATABASE_OPTIONS)
    const { key, value, duplicates = false, valueSize, exclusive = false, create = true } = options
    if (!key || !value) throw new OkvsError('BAD_OPTION', 'A database needs a "key" and a "value" codec')
    const stored = name ?? DEFAULT_NAME
    const known = this.#databases.get(stored) as Database<K, V> | undefined
    if (known && !exclusive) {
      const { layout } = known.table
      if (
        known.codecs.key === key &&
        known.codecs.value === value &&
        layout.duplicates === duplicates &&
        layout.valueSize === valueSize
      )
        return known
      throw new OkvsError('INCOMPATIBLE', `The database "${name}" is open with other options`)
    }
    const database = new Database(
      this.#openTable(stored, { duplicates, valueSize }, create, exclusive),
      key,
      value,
    )
    this.#databases.set(stored, database as unknown as Database<never, never>)
    return database
  }

  /** Declare it before each session's first write. For records that are there already, call its `build`. */
  index<K, V>(name: string, primary: Database<K, V>, indexKey: IndexKey<K, V>): SecondaryIndex<K, V> {
    return new SecondaryIndex(primary, this.#indexTable(name, [primary]), indexKey)
  }

  foreignKey<K, V, P, W>(name: string, options: ForeignKeyOptions<K, V, P, W>): ForeignKey<K, V, P> {
    checkOptions(options, { from: 'object', to: 'object', key: 'function', onDelete: 'string' })
    if (!['abort', 'cascade', undefined].includes(options.onDelete))
      throw new OkvsError('BAD_OPTION', '"onDelete" is "abort" or "cascade"')
    return new ForeignKey(
      this.#indexTable(name, [options.from, options.to]),
      options as unknown as ForeignKeyOptions<K, V, P, never>,
    )
  }

  queue<V>(name: string, value: Codec<V>): Queue<V> {
    return new Queue(this.database(name, { key: tuple(), value: bytes }), value)
  }

  /** The names of all databases, indexes and queues, open or not. */
  databases(): string[] {
    this.#transactions.assertOpen()
    return [...this.#catalog.trees().keys()].filter((name) => name !== DEFAULT_NAME)
  }

  async closeDatabase(name: string | null): Promise<void> {
    await this.#transactions.idle()
    this.#transactions.assertOutside('Closing a database')
    this.#release(name, (stored) => this.#catalog.close(stored))
  }

  copyDatabase(from: string | null, to: string | null): Promise<void> {
    return this.#catalog.change(() => this.#catalog.copy(from ?? DEFAULT_NAME, to ?? DEFAULT_NAME))
  }

  /** LMDB cannot rename, so this copies and drops in one transaction. */
  renameDatabase(from: string | null, to: string | null): Promise<void> {
    const rename = (stored: string): void => {
      this.#catalog.copy(stored, to ?? DEFAULT_NAME)
      this.#catalog.drop(stored)
    }
    return this.#catalog.change(() => this.#release(from, rename))
  }

  dropDatabase(name: string | null): Promise<void> {
    return this.#catalog.change(() => this.#release(name, (stored) => this.#catalog.drop(stored)))
  }

  /**
   * Runs `work` and resolves to its result once its writes are on disk. A throw undoes them.
   * Transactions that wait at the same time share one flush.
   */
  transaction<T>(work: () => T): Promise<T> {
    return this.#transactions.run(work)
  }

  /** Runs `work` at once, inside the running transaction. A throw undoes only its own writes. */
  nested<T>(work: () => T): T {
    return this.#transactions.nested(work)
  }

  /** Runs `work` at once on the latest state, which stays as it is meanwhile. It may not write. */
  snapshot<T>(work: () => T): T {
    return this.#transactions.snapshot(work)
  }

  /** A snapshot that lasts across awaits. */
  holdSnapshot(): Snapshot {
    this.#transactions.assertOutside('Holding a snapshot')
    this.#root.resetReadTxn()
    const transaction = translating(() => this.#root.useReadTransaction())
    this.#root.resetReadTxn()
    const snapshot: Snapshot = {
      read: (work) => {
        if (!this.#snapshots.has(snapshot)) throw new OkvsError('CLOSED', 'The snapshot is closed')
        return this.#transactions.snapshot(work, transaction)
      },
      close: () => {
        if (this.#transactions.reading)
          throw new OkvsError('BAD_TRANSACTION', 'A snapshot cannot be closed during a read')
        if (this.#snapshots.delete(snapshot)) transaction.done()
      },
    }
    this.#snapshots.add(snapshot)
    return snapshot
  }

  /** Flushes what `noSync` or `mapAsync` left unflushed. */
  sync(): Promise<void> {
    return this.#runTask(() => syncToDisk(this.#root))
  }

  /** Writes a consistent copy, while transactions go on. `compact` leaves out the free pages. */
  copy(path: string, { compact = false }: { compact?: boolean } = {}): Promise<void> {
    const backup = (): Promise<void> => this.#root.backup(resolve(path), compact)
    const idle = (): Promise<void> => this.#transactions.idle()
    return this.#runTask(() => copyEnvironment(this, { path: resolve(path), compact, backup, idle }))
  }

  stats(): EnvironmentStats {
    this.#transactions.assertOpen()
    const { pageSize, lastPageNumber, lastTxnId, maxReaders } = translating(() => statsOf(this.#root))
    const [dataSize, fileSize] = [this.#catalog.pages() * pageSize, (lastPageNumber + 1) * pageSize]
    return {
      pageSize,
      dataSize,
      fileSize,
      lastTransaction: lastTxnId,
      maxReaders,
      maxKeySize: maxKeySizeOf(this.#root),
    }
  }

  /** The slots of the reader table. `transaction` is null for one that reads nothing now. */
  readers(): { pid: number; transaction: number | null }[] {
    this.#transactions.assertOpen()
    const slots = this.#root.readerList().matchAll(/^ *(\d+) [\da-f]+ (\d+|-)$/gm)
    return Array.from(slots, ([, pid, id]) => ({
      pid: Number(pid),
      transaction: id === '-' ? null : Number(id),
    }))
  }

  /** Frees the slots of processes that have died, and returns how many. */
  checkReaders(): number {
    this.#transactions.assertOpen()
    return this.#root.readerCheck()
  }

  /** Waits for the work already asked for. It may be called more than once. */
  close(): Promise<void> {
    return (this.#closing ??= Promise.allSettled([this.#transactions.close(), ...this.#tasks]).then(
      async () => {
        for (const snapshot of this.#snapshots) snapshot.close()
        if (this.#transactions.commits > 0) padFile(this.#root, this.#files)
        await this.#root.close()
        this.#onClose()
      },
    ))
  }

  #openTable(name: string, layout: Table['layout'], create = true, exclusive = false): Table {
    this.#transactions.assertOutside('Opening a database')
    if (this.#indexes.has(name)) throw new OkvsError('INCOMPATIBLE', `"${name}" is an open index`)
    return this.#catalog.open(name, layout, { create: create && !this.options.readOnly, exclusive })
  }

  #indexTable(name: string, tied: { assertWatchable(): void }[]): Table {
    for (const database of tied) database.assertWatchable()
    if (this.#databases.has(name)) throw new OkvsError('INCOMPATIBLE', `"${name}" is an open database`)
    const table = this.#openTable(name, { duplicates: false, valueSize: undefined })
    this.#indexes.add(name)
    return table
  }

  #release(given: string | null, work: (name: string) => void): void {
    const name = given ?? DEFAULT_NAME
    if (this.#indexes.has(name) || this.#databases.get(name)?.triggers.length) {
      throw new OkvsError(
        'INCOMPATIBLE',
        `"${name}" is tied to an index. Open the environment without that index first`,
      )
    }
    if (this.#snapshots.size + this.#tasks.size > 0)
      throw new OkvsError('BAD_TRANSACTION', 'A snapshot or a copy is still reading')
    work(name)
    this.#databases.delete(name)
  }

  /** Work on another thread, which `close` must wait for. */
  async #runTask(work: () => Promise<void>): Promise<void> {
    this.#transactions.assertOpen()
    const running = work()
    this.#tasks.add(running)
    await running
      .catch((error: unknown) => Promise.reject(fromLmdb(error)))
      .finally(() => this.#tasks.delete(running))
  }
}
