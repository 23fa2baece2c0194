import { pause } from '../common/async.js'

/** How many times as long as it worked a job rests: on an idle node, and on one that is used this often a second or more. */
const IDLE_REST = 0.1
const BUSY_REST = 4
const BUSY_RATE = 20
const MAX_REST_MS = 1000

/** Keeps background work from crowding out adds and reads, the node's own and its peers'. */
export class Throttle {
  /** Uses a second, as a moving average at the time of the last one. */
  #rate = 0
  #lastUse = 0

  /** Marks an add or a read, and returns the time. */
  use(): number {
    const now = performance.now()
    this.#rate = this.#rateAt(now) + 1
    return (this.#lastUse = now)
  }

  /** Does one short slice of work, and then rests for the longer the busier the node is. */
  async slice<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const start = performance.now()
    const result = await work()
    const end = performance.now()
    const rest = Math.max(IDLE_REST, BUSY_REST * Math.min(1, this.#rateAt(end) / BUSY_RATE))
    await pause(Math.min(MAX_REST_MS, (end - start) * rest), signal)
    return result
  }

  #rateAt(now: number): number {
    return this.#rate * Math.exp((this.#lastUse - now) / 1000)
  }
}
