import { pause } from '../common/async.js'
import { codeOf, PassTechError, stopped } from '../common/errors.js'
import type { Logger } from '../common/log.js'
import { OkvsError, type Environment } from '../okvs/index.js'

/** How long a write that can be lost waits for a commit to go with, and how many are enough for one of their own. */
const BATCH_MS = 1000
const BATCH_SIZE = 512
const FREE_LIST_FAILURES: unknown[] = ['BAD_SIZE', 'BAD_TRANSACTION']
const RETRY_MS = 50

/** The store's two ways to write: at once and durably, or later, in a batch that a crash may lose. */
export class Writer {
  readonly #environment: Environment
  readonly #log: Logger
  #batch: (() => void)[] = []
  #timer: NodeJS.Timeout | undefined
  #departure: PromiseWithResolvers<void> | undefined
  #flushing: Promise<void> = Promise.resolve()
  readonly #afterBatch: (() => void)[] = []
  /** What waits for the transaction whose work is running. */
  #afterCommit: (() => void)[] = []
  #closed = false

  constructor(environment: Environment, log: Logger) {
    this.#environment = environment
    this.#log = log
  }

  /** What was put off goes with it, which saves that a flush of its own. */
  commit<T>(work: () => T): Promise<T> {
    void this.flush()
    return this.#commit(work)
  }

  /**
   * For work that may run twice. `lmdb` can trip over its own list of free pages in a large commit, which it then rolls
   * back. The pause is random so that the same writes do not meet in one commit again.
   */
  commitOrRetry<T>(work: () => T): Promise<T> {
    return this.commit(work).catch(async (error: Error) => {
      if (!FREE_LIST_FAILURES.includes(codeOf(error.cause))) throw error
      await pause(Math.random() * RETRY_MS)
      return this.commit(work)
    })
  }

  /** Inside a transaction: has this run once that is on disk. */
  afterCommit(done: () => void): void {
    this.#afterCommit.push(done)
  }

  /** Resolves as the next batch sets off. A commit that is asked for at that moment shares its flush. */
  nextBatch(): Promise<void> {
    this.#wait()
    return (this.#departure ??= Promise.withResolvers<void>()).promise
  }

  /** For what the node can learn again. `done` runs once the batch is on disk, or has failed. */
  later(work: () => void, done?: () => void): void {
    if (this.#closed) return
    if (done) this.#afterBatch.push(done)
    if (this.#batch.push(work) >= BATCH_SIZE) void this.flush()
    else this.#wait()
  }

  /** Resolves once all that was put off is written. It never rejects. */
  flush(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#departure?.resolve()
    this.#departure = undefined
    if (this.#batch.length === 0) return this.#flushing
    const batch = this.#batch
    const callbacks = this.#afterBatch.splice(0)
    this.#batch = []
    this.#flushing = this.#commit(() => batch.forEach((work) => work()))
      .catch((error: unknown) => this.#log.warn({ err: error }, 'could not save background state'))
      .then(() => callbacks.forEach((done) => done()))
    return this.#flushing
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.flush()
  }

  #wait(): void {
    this.#timer ??= setTimeout(() => void this.flush(), BATCH_MS).unref()
  }

  async #commit<T>(work: () => T): Promise<T> {
    const waiting: (() => void)[] = []
    try {
      const result = await this.#environment.transaction(() => {
        this.#afterCommit = waiting
        return work()
      })
      for (const done of waiting) done()
      return result
    } catch (error) {
      throw error instanceof OkvsError ? explain(error) : error
    }
  }
}

function explain(cause: OkvsError): PassTechError {
  if (cause.code === 'CLOSED') return stopped({ cause })
  return cause.code === 'DISK_FULL'
    ? new PassTechError('STORE_FULL', 'The data folder has no room left. Free some space and try again.', {
        cause,
      })
    : new PassTechError('STORE_FAILED', `Could not write to the store: ${cause.message}`, { cause })
}
