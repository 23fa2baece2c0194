/**
 * How far this node's clock can be trusted. A wrong clock hides the snippets that it takes for expired, but it must not
 * destroy them, so deleting goes by the time that most peers agree has come.
 */
import { within } from '../../common/async.js'
import type { Heartbeat } from '../../protocol/index.js'
import type { Context } from '../context.js'

/** Two clocks that differ by no more than this agree, and a smaller step is no jump. */
export const CLOCK_TOLERANCE_MS = 30_000
/** This many peers are enough, however many more the node knows. */
const QUORUM = 3
const REFRESH_WAIT_MS = 1000

export class Clock {
  readonly #context: Context
  readonly #heartbeat: Heartbeat
  /** The start or the last jump, by the clock and by performance.now(). */
  #steady: { since: number; at: number }
  /** How far this clock was ahead when peers last told the time. It still holds while they are away. */
  #lead = 0
  #refreshing: Promise<void> = Promise.resolve()

  constructor(context: Context, heartbeat: Heartbeat) {
    this.#context = context
    this.#heartbeat = heartbeat
    this.#steady = { since: context.store.snippets.now(), at: performance.now() }
  }

  /** The time that has come by this clock and by most peers that have told theirs. */
  get agreed(): number {
    this.#noticeJump()
    const now = this.#context.store.snippets.now()
    const times = [now, ...this.#heartbeat.times()].sort((a, b) => a - b)
    const lead = now - (times[Math.floor((times.length - 1) / 2)] ?? now)
    if (times.length > 1) this.#lead = lead > CLOCK_TOLERANCE_MS ? lead : 0
    return now - this.#lead
  }

  /** The same if enough peers have told the time, or the clock has run for long enough. Until then it is -Infinity. */
  get certain(): number {
    const { agreed } = this
    const { network, tuning } = this.#context
    const known = new Set(network.targets.all.map((target) => target.id ?? target)).size
    const hasQuorum = this.#heartbeat.times().length >= Math.min(QUORUM, Math.floor(known / 2) + 1)
    return hasQuorum || performance.now() - this.#steady.at >= tuning.clockPatience ? agreed : -Infinity
  }

  /** The same if any peer has told the time. That is enough to leave a snippet behind, since the peers would not take it. */
  get witnessed(): number {
    // This goes first, since it may notice a jump and forget what peers have said.
    const { agreed } = this
    return this.#heartbeat.times().length > 0 ? agreed : this.certain
  }

  /** A snippet that was made since this time has had its whole life by this clock, be that right or wrong. */
  get steadySince(): number {
    this.#noticeJump()
    return this.#steady.since
  }

  /** By how many milliseconds this clock is ahead of most peers', or with a minus behind. 0 if it agrees. */
  async skew(): Promise<number> {
    this.#noticeJump()
    await within(REFRESH_WAIT_MS, this.#refreshing)
    const now = this.#context.store.snippets.now()
    const skews = this.#heartbeat.times().map((time) => now - time)
    skews.sort((a, b) => a - b)
    const [low = 0, high = 0] = [skews[(skews.length - 1) >> 1], skews[skews.length >> 1]]
    return low > CLOCK_TOLERANCE_MS ? low : high < -CLOCK_TOLERANCE_MS ? high : 0
  }

  /** A machine that has slept looks like this too, and what its peers said before then is out of date. */
  #noticeJump(): void {
    const [since, at] = [this.#context.store.snippets.now(), performance.now()]
    if (Math.abs(since - this.#steady.since - (at - this.#steady.at)) <= CLOCK_TOLERANCE_MS) return
    this.#steady = { since, at }
    this.#lead = 0
    this.#refreshing = this.#heartbeat.refresh()
  }
}
