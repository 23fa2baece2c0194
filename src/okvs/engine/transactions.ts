import { setImmediate } from 'node:timers/promises'
import { types } from 'node:util'
import type { Transaction } from 'lmdb'
import { fromLmdb, OkvsError } from '../errors.js'
import { explainShortWrite, type Files } from './files.js'
import type { RawRoot } from './internals.js'
import { WriteThread } from './write-thread.js'

interface Task {
  /** Runs the work, and returns what settles its promise once the commit is on disk. */
  run: () => () => void
  reject: (error: unknown) => void
}

export interface TransactionOptions {
  files: Files
  readOnly: boolean
  /** LMDB has no child transactions on a writable map. */
  writeMap: boolean
  /** Runs as a transaction begins, and returns the check to run before it commits. */
  watch?: (() => () => void) | undefined
}

/** A commit that frees tens of thousands of pages can make `lmdb` abort as it saves their list. */
const MAX_PER_COMMIT = 1024

const bad = (message: string): OkvsError => new OkvsError('BAD_TRANSACTION', message)
const ASYNC = 'A transaction cannot be async: await before or after it'

function callSync<T>(work: () => T): T {
  // A function declared async is not even started, so none of it runs later, outside the transaction.
  if (Object.prototype.toString.call(work) === '[object AsyncFunction]') throw bad(ASYNC)
  const result = work()
  if (typeof (result as { then?: unknown } | undefined)?.then !== 'function') return result
  Promise.resolve(result).catch(() => undefined)
  throw bad(ASYNC)
}

/** Runs an environment's transactions. Those that wait together are children of one commit. */
export class Transactions {
  /** Changes whenever what a read would see may have. */
  version = 0
  /** Rises whenever another process may have had a turn at writing. */
  commits = 0
  /** The held snapshot that reads go to, in the form of `lmdb`'s options. */
  reading: { transaction: Transaction } | undefined
  readonly #root: RawRoot
  readonly #thread: WriteThread
  readonly #options: TransactionOptions
  readonly #waiting: Task[] = []
  #draining: Promise<void> | undefined
  /** The innermost running transaction. */
  #level: { failure?: { error: unknown } } | undefined
  #snapshots = 0
  #closing = false

  constructor(root: RawRoot, options: TransactionOptions) {
    this.#root = root
    this.#thread = new WriteThread(root)
    this.#options = options
  }

  assertOpen(): void {
    if (this.#closing && !this.#level) throw new OkvsError('CLOSED', 'The environment is closed')
  }

  assertOutside(what: string): void {
    this.assertOpen()
    if (this.#level || this.#snapshots > 0) throw bad(`${what} cannot be inside a transaction or a snapshot`)
  }

  beginWrite(): void {
    if (this.#snapshots > 0 || this.#options.readOnly)
      throw new OkvsError('READ_ONLY', 'Nothing can be written here')
    if (!this.#level) throw bad('A write must be inside a transaction')
    this.version++
  }

  /** Dooms the running transaction, whoever catches the error that this returns. */
  fail(error: unknown): unknown {
    if (this.#level) this.#level.failure ??= { error }
    return error
  }

  run<T>(work: () => T): Promise<T> {
    if (this.#level) throw bad('A transaction is running: nest one in it with "nested"')
    return new Promise((resolve, fail) => {
      const reject: Task['reject'] = fail
      this.#assertWritable()
      const run = (): (() => void) => {
        try {
          const result = this.#enter(work)
          return () => resolve(result)
        } catch (error) {
          return () => reject(error)
        }
      }
      if (this.#options.writeMap) {
        this.commits++
        return run()()
      }
      this.#waiting.push({ run, reject })
      this.#draining ??= this.#drain()
    })
  }

  nested<T>(work: () => T): T {
    this.beginWrite()
    if (this.#options.writeMap) throw bad('LMDB cannot nest transactions with "writeMap"')
    return this.#enter(work)
  }

  /** For what changes LMDB's table of databases, which no commit may be using meanwhile. It blocks until on disk. */
  async alone(work: () => void, after: () => void): Promise<void> {
    this.#assertWritable()
    await this.idle()
    this.assertOpen()
    this.commits++
    try {
      this.#enter(work)
    } finally {
      after()
    }
  }

  snapshot<T>(work: () => T, transaction?: Transaction): T {
    this.assertOpen()
    if (transaction && this.#level) throw bad('A held snapshot cannot be read inside a transaction')
    // `lmdb` shares a read transaction for a tick, which may predate another process's commit.
    if (!transaction && !this.#level && this.#snapshots === 0) this.#root.resetReadTxn()
    const outer = this.reading
    if (transaction) this.reading = { transaction }
    this.#snapshots++
    this.version++
    try {
      const result = callSync(work)
      if (types.isGeneratorObject(result))
        throw bad('A walk would run after its snapshot: make it an array inside')
      return result
    } finally {
      this.reading = outer
      this.#snapshots--
      this.version++
    }
  }

  async idle(): Promise<void> {
    while (this.#draining) await this.#draining
  }

  /** Refuses new work, and waits for the transactions already asked for. */
  close(): Promise<void> {
    this.#closing = true
    this.version++
    return this.idle()
  }

  #assertWritable(): void {
    this.assertOpen()
    if (this.#options.readOnly) throw new OkvsError('READ_ONLY', 'The environment is read-only')
    this.assertOutside('This')
  }

  async #drain(): Promise<void> {
    while (this.#waiting.length > 0) await this.#commit()
    this.#draining = undefined
  }

  async #commit(): Promise<void> {
    // All that this turn of the event loop asks for shares the commit.
    await setImmediate()
    let tasks: Task[] | undefined
    let settlers: (() => void)[] = []
    try {
      await this.#thread.commit(() => {
        this.commits++
        settlers = (tasks = this.#waiting.splice(0, MAX_PER_COMMIT)).map(({ run }) => run())
      })
      this.version++
      for (const settle of settlers) settle()
    } catch (error) {
      const explained = explainShortWrite(this.#options.files, fromLmdb(error))
      for (const { reject } of tasks ?? this.#waiting.splice(0, MAX_PER_COMMIT)) reject(explained)
    }
  }

  /** Each piece of work has a transaction of its own, so that a throw drops only its writes. */
  #enter<T>(work: () => T): T {
    const outer = this.#level
    const level: { failure?: { error: unknown } } = (this.#level = {})
    let worked = false
    this.version++
    try {
      return this.#root.transactionSync(() => {
        const check = this.#options.watch?.()
        const result = callSync(work)
        if (level.failure) throw level.failure.error
        check?.()
        worked = true
        return { result }
      }).result
    } catch (error) {
      throw worked ? fromLmdb(error) : error
    } finally {
      this.#level = outer
      this.version++
    }
  }
}
