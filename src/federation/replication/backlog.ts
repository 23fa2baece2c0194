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

/** New rows that wait in memory. A lap or a sweep finds any beyond these. */
const MAX_FRESH = 32 * PAGE
const MAX_BACKOFF = 5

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
  #backoff = 1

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
    if (soon) this.#backoff = 1
    this.#lapDue = Math.min(this.#lapDue, this.#after(this.#backoff))
  }

  async step(signal: AbortSignal): Promise<void> {
    if (performance.now() >= this.freshDue) return this.#tryFresh(signal)
    const occasion = this.#occasion
    const { replicas, next } = pendingPage(this.#context, this.#need, this.#cursor)
    const isEmpty = replicas.length === 0 && !this.#cursor
    this.#cursor = next
    this.#occasion = next ? occasion : 'retry'
    this.#lapDue = Infinity
    this.#backoff = isEmpty ? 1 : Math.min(MAX_BACKOFF, 2 * this.#backoff)
    const { outcomes, hasSent } = await this.#replicate(replicas, occasion, signal)
    const hasProgressed = hasSent || outcomes.some(isSettled)
    // A member tries every row once, since it must announce those that get no copies.
    if (next && (hasProgressed || (this.#context.network.serving && occasion === 'new'))) this.#lapDue = 0
    else if (!isEmpty) this.retry({ soon: hasProgressed })
  }

  #after(delays: number): number {
    return performance.now() + delays * this.#context.tuning.replicationDelay
  }

  async #tryFresh(signal: AbortSignal): Promise<void> {
    const newest = [...this.#fresh].slice(-PAGE)
    for (const [key] of newest) this.#fresh.delete(key)
    if (this.#fresh.size === 0) this.freshDue = Infinity
    const replicas = newest.flatMap(([, read]) => read() ?? [])
    const { outcomes } = await this.#replicate(replicas, 'new', signal)
    // Their retry must not wait for a whole lap of older rows.
    if (this.#occasion === 'retry' && !outcomes.every(isSettled)) this.#cursor = undefined
  }
}
