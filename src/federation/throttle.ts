import { pause } from '../common/async.js'

/** A node is idle once it has not been used for this long. Work waits for that no longer than a second. */
const IDLE_MS = 50
const MAX_WAIT_MS = 1000

/** Keeps background work from crowding out adds and reads, the node's own and its peers'. */
export class Throttle {
  #lastUse = -Infinity

  /** Marks an add or a read, and returns the time. */
  use(): number {
    return (this.#lastUse = performance.now())
  }

  /**
   * Does a batch, then rests: briefly on an idle node, and four times as long as it worked on a busy one.
   * A batch that is in no hurry awaits `waitForIdle` before each of its parts, so that a burst of use passes first.
   */
  async batch<T>(signal: AbortSignal, work: (waitForIdle: () => Promise<void>) => Promise<T>): Promise<T> {
    const start = performance.now()
    let waited = 0
    const result = await work(async () => {
      for (let left; waited < MAX_WAIT_MS && (left = this.#lastUse + IDLE_MS - performance.now()) > 0;) {
        const before = performance.now()
        await pause(left, signal)
        signal.throwIfAborted()
        waited += performance.now() - before
      }
    })
    const busy = this.#lastUse > start - 100
    await pause(Math.min(MAX_WAIT_MS, (performance.now() - start - waited) * (busy ? 4 : 0.1)), signal)
    return result
  }
}
