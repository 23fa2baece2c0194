import type { RootDatabase } from 'lmdb'
import { fromLmdb, OkvsError } from './errors.js'

/** Runs an environment's write transactions, and knows whether one is running. */
export class Transactions {
  readonly #root: RootDatabase
  readonly #running = new Set<Promise<unknown>>()
  #writing = false
  #closing = false

  constructor(root: RootDatabase) {
    this.#root = root
  }

  assertOpen(): void {
    if (this.#closing && !this.#writing) throw new OkvsError('CLOSED', 'The environment is closed')
  }

  assertWriting(): void {
    if (!this.#writing) throw new OkvsError('BAD_TRANSACTION', 'A write must be inside a transaction')
  }

  async run<T>(work: () => T): Promise<T> {
    this.assertOpen()
    if (this.#writing) throw new OkvsError('BAD_TRANSACTION', 'A transaction is already running')
    // `lmdb`'s plain `transaction` keeps the writes made before a throw; a child transaction drops them.
    const commit = this.#root.childTransaction(() => ({ result: this.#inside(work) }))
    this.#running.add(commit)
    try {
      return (await commit).result
    } catch (error) {
      // The cause of a failed commit arrives in a second promise, which ends the process if nobody catches it.
      const cause = (error as { commitError?: Promise<never> } | null)?.commitError
      throw cause === undefined ? error : await cause.catch(fromLmdb)
    } finally {
      this.#running.delete(commit)
    }
  }

  /** Refuses new work, and waits for the transactions already asked for. */
  async close(): Promise<void> {
    this.#closing = true
    await Promise.allSettled(this.#running)
  }

  #inside<T>(work: () => T): T {
    this.#writing = true
    try {
      const result = work()
      if (!(result instanceof Promise)) return result
      result.catch(() => undefined)
      throw new OkvsError('BAD_TRANSACTION', 'A transaction cannot be async: await before or after it')
    } finally {
      this.#writing = false
    }
  }
}
