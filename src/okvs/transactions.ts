import type { RootDatabase } from 'lmdb'
import { fromLmdb, OkvsError } from './errors.js'
import { guardExit } from './exit.js'

interface Task {
  /** Runs the work, and returns what settles its promise once the commit is on disk. */
  run: () => () => void
  reject: (error: unknown) => void
}

/** Runs an environment's write transactions. Those that wait together are children of one commit. */
export class Transactions {
  readonly #root: RootDatabase
  readonly #waiting: Task[] = []
  #draining: Promise<void> | undefined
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

  run<T>(work: () => T): Promise<T> {
    return new Promise((resolve, reject: Task['reject']) => {
      this.assertOpen()
      if (this.#writing) throw new OkvsError('BAD_TRANSACTION', 'A transaction is already running')
      const run = (): (() => void) => {
        try {
          // `lmdb`'s plain transaction keeps the writes made before a throw; a child transaction drops them.
          const { result } = this.#root.transactionSync(() => ({ result: this.#inside(work) }))
          return () => resolve(result)
        } catch (error) {
          return () => reject(error)
        }
      }
      this.#waiting.push({ run, reject })
      this.#draining ??= this.#drain()
    })
  }

  /** Refuses new work, and waits for the transactions already asked for. */
  async close(): Promise<void> {
    this.#closing = true
    await this.#draining
  }

  async #drain(): Promise<void> {
    while (this.#waiting.length > 0) await this.#commit()
    this.#draining = undefined
  }

  async #commit(): Promise<void> {
    let tasks: Task[] | undefined
    let endGuard: (() => void) | undefined
    try {
      const commit = this.#root.transaction(() => {
        endGuard?.()
        return (tasks = this.#waiting.splice(0)).map(({ run }) => run())
      })
      // `lmdb` starts its thread in the immediate just before this one.
      setImmediate(() => tasks ?? (endGuard = guardExit()))
      for (const settle of await commit) settle()
    } catch (error) {
      endGuard?.()
      // The cause of a failed commit arrives in a second promise, which ends the process if nobody catches it.
      const cause = await ((error as { commitError?: Promise<never> }).commitError?.catch(fromLmdb) ??
        fromLmdb(error))
      for (const { reject } of tasks ?? this.#waiting.splice(0)) reject(cause)
    }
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
