import type { Logger } from './log.js'
import { sharedController } from './async.js'

/** Does a piece of work, and returns the milliseconds until there is more: Infinity to wait for `wake`. */
export type Step = (signal: AbortSignal) => Promise<number>

const RETRY_MS = 5000

/** A background task with an owner. Its steps never overlap, and `stop` cancels and awaits the one running. */
export class Job {
  readonly #name: string
  readonly #step: Step
  readonly #log: Logger
  readonly #onStopped: (() => void) | undefined
  readonly #stopping = sharedController()
  #timer: NodeJS.Timeout | undefined
  #due = Infinity
  #running: Promise<void> | undefined
  readonly #waiting: (() => void)[] = []

  constructor(name: string, log: Logger, step: Step, onStopped?: () => void) {
    this.#onStopped = onStopped
    this.#name = name
    this.#step = step
    this.#log = log
  }

  /** Has a step run within `delay`, or right after the running one if that takes longer. */
  wake(delay = 0): void {
    const due = performance.now() + delay
    if (due >= this.#due) return
    this.#due = due
    if (!this.#running) this.#schedule()
  }

  /** Has a new step run, and resolves once a step leaves nothing more to do at once, or the job stops. */
  runNow(): Promise<void> {
    if (this.#stopping.signal.aborted) return Promise.resolve()
    this.wake()
    return new Promise((resolve) => this.#waiting.push(resolve))
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    clearTimeout(this.#timer)
    await this.#running
    this.#onStopped?.()
    for (const resolve of this.#waiting.splice(0)) resolve()
  }

  #schedule(): void {
    clearTimeout(this.#timer)
    if (this.#due === Infinity || this.#stopping.signal.aborted) return
    this.#timer = setTimeout(
      () => void (this.#running = this.#run()),
      Math.max(0, this.#due - performance.now()),
    )
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping
    const { length: waiting } = this.#waiting
    this.#due = Infinity
    const delay = await this.#step(signal).catch((error: unknown) => {
      if (!signal.aborted) this.#log.warn({ err: error }, `${this.#name} failed, and will be tried again`)
      return RETRY_MS
    })
    this.#due = Math.min(this.#due, performance.now() + delay)
    if (delay > 0) for (const resolve of this.#waiting.splice(0, waiting)) resolve()
    this.#running = undefined
    this.#schedule()
  }
}
