import { pause } from '../common/async.js'

/** A node counts as busy for this long after it was used. */
const BUSY_MS = 100
const MAX_REST_MS = 1000

/** Keeps background work from crowding out adds and reads, the node's own and its peers'. */
export class Throttle {
  #lastUse = -Infinity

  /** Marks an add or a read, and returns the time. */
  use(): number {
    return (this.#lastUse = performance.now())
  }

  /** Does one short slice of work, then rests: briefly on an idle node, and four times as long as it worked on a busy one. */
  async slice<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const start = performance.now()
    const result = await work()
    const isBusy = this.#lastUse > start - BUSY_MS
    await pause(Math.min(MAX_REST_MS, (performance.now() - start) * (isBusy ? 4 : 0.1)), signal)
    return result
  }
}
