/**
 * The pending work of one need. What has just come goes first. The rest is tried in laps, newest first: page after page while
 * that gets somewhere, and otherwise one page now and then. So a backlog that is stuck costs little, whatever its size, and
 * is worked off within seconds once it can be.
 */
import type { Tuple } from '../../okvs/index.js'
import type { Need } from '../../store/index.js'
import type { Context } from '../context.js'
import { isSettled } from '../outcome.js'
import { pendingPage } from './kinds/index.js'
import { PAGE, type Occasion, type Replica, type Replicate } from './replica.js'

/** New rows that wait in memory. A lap finds any beyond these. */
const MAX_FRESH = 32 * PAGE
const MAX_DELAYS = 5

export class Backlog {
  /** When new rows are due, and when the next page of the lap is, by performance.now(). */
  freshDue = Infinity
  #lapDue = 0
  readonly #context: Context
  readonly #need: Need
  readonly #replicate: Replicate
  readonly #fresh = new Map<string, () => Replica | undefined>()
  #cursor: Tuple | undefined
  #occasion: Occasion = 'new'
  #delays = 1

  constructor(context: Context, need: Need, replicate: Replicate) {
    this.#context = context
    this.#need = need
    this.#replicate = replicate
  }

  get due(): number {
    return Math.min(this.freshDue, this.#lapDue)
  }

  /** The row is read when its turn comes. The pause lets a batch gather, and an author finish placing. */
  add(key: string, read: () => Replica | undefined): void {
    this.#fresh.set(key, read)
    this.freshDue = Math.min(this.freshDue, this.#after(1 / 3))
    if (this.#fresh.size <= MAX_FRESH) return
    this.#fresh.delete(this.#fresh.keys().next().value as string)
    this.revisit()
  }

  /** Goes over all rows, as if they were new. */
  revisit(): void {
    this.#cursor = undefined
    this.#occasion = 'new'
    this.#lapDue = Math.min(this.#lapDue, this.#after(1 / 3))
  }

  /** Has a retry follow. It comes `soon` if something has happened that may let it succeed. */
  retry({ soon = false } = {}): void {
    if (soon) this.#delays = 1
    this.#lapDue = Math.min(this.#lapDue, this.#after(this.#delays))
  }

  async step(signal: AbortSignal): Promise<void> {
    if (performance.now() >= this.freshDue)
      return void (await this.#replicate(this.#takeFresh(), 'new', signal))
    const occasion = this.#occasion
    const { replicas, next } = pendingPage(this.#context, this.#need, this.#cursor)
    const isEmpty = replicas.length === 0 && !this.#cursor
    this.#cursor = next
    this.#occasion = next ? occasion : 'retry'
    this.#lapDue = Infinity
    this.#delays = isEmpty ? 1 : Math.min(MAX_DELAYS, 2 * this.#delays)
    const { outcomes, hasSent } = await this.#replicate(replicas, occasion, signal)
    const isFruitful = hasSent || outcomes.some(isSettled)
    // A member tries every row once, since it must announce those that get no copies.
    if (next && (isFruitful || (this.#context.network.serving && occasion === 'new'))) this.#lapDue = 0
    else if (!isEmpty) this.retry({ soon: isFruitful })
  }

  #after(delays: number): number {
    return performance.now() + delays * this.#context.tuning.replicationDelay
  }

  #takeFresh(): Replica[] {
    const newest = [...this.#fresh].slice(-PAGE)
    for (const [key] of newest) this.#fresh.delete(key)
    if (this.#fresh.size === 0) this.freshDue = Infinity
    return newest.flatMap(([, read]) => read() ?? [])
  }
}
