import type { Logger } from '../log.js'
import { pause, sharedController } from './async.js'

/** Does a piece of work, and returns the milliseconds until there is more: Infinity to wait for `wake`. */
export type Step = (signal: AbortSignal) => Promise<number>

const RETRY_MS = 5000

/** A background task with an owner. Its steps never overlap, and `stop` cancels and awaits the one running. */
export class Job {
  readonly #name: string
  readonly #step: Step
  readonly #log: Logger
  readonly #stopping = sharedController()
  #timer: NodeJS.Timeout | undefined
  #due = Infinity
  #running: Promise<void> | undefined

  constructor(name: string, log: Logger, step: Step) {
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

  async stop(): Promise<void> {
    this.#stopping.abort()
    clearTimeout(this.#timer)
    await this.#running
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
    this.#due = Infinity
    const delay = await this.#step(signal).catch((error: unknown) => {
      if (!signal.aborted) this.#log.warn({ err: error }, `${this.#name} failed, and will be tried again`)
      return RETRY_MS
    })
    this.#due = Math.min(this.#due, performance.now() + delay)
    this.#running = undefined
    this.#schedule()
  }
}

/** Keeps background work from crowding out adds and reads. */
export class Pace {
  #lastUse = -Infinity

  /** Marks an add or a read, and returns the time. */
  use(): number {
    return (this.#lastUse = performance.now())
  }

  /** Does a batch, then rests: briefly on an idle node, and four times as long as it worked on a busy one. */
  async batch<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const start = performance.now()
    const result = await work()
    const busy = this.#lastUse > start - 100
    await pause(Math.min(1000, (performance.now() - start) * (busy ? 4 : 0.1)), signal)
    return result
  }
}
