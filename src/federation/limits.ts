/** What one peer, and all peers together, may ask of this node at a time. */
import { MAX_RECORD_BYTES } from '../snippet/limits.js'
import { INLINE_BYTES } from './messages.js'
import type { Tuning } from './tuning.js'

/** Bytes that are lent while a record is on its way. No peer gets more than its share. */
class Budget {
  #free: number
  readonly #share: number
  readonly #lent = new Map<string, number>()

  constructor(total: number, share: number) {
    this.#free = total
    this.#share = share
  }

  /** Returns the function that gives the bytes back, or undefined if they cannot be had now. */
  take(peer: string, bytes: number): (() => void) | undefined {
    if (bytes > this.#free || (this.#lent.get(peer) ?? 0) + bytes > this.#share) return undefined
    this.#move(peer, bytes)
    return () => this.#move(peer, -bytes)
  }

  #move(peer: string, bytes: number): void {
    const lent = (this.#lent.get(peer) ?? 0) + bytes
    this.#free -= bytes
    if (lent === 0) this.#lent.delete(peer)
    else this.#lent.set(peer, lent)
  }
}

const BURST_MS = 2000

export class Limits {
  readonly #rate: number
  /** When each peer will have paid off its requests so far, by performance.now(). */
  readonly #paidAt = new Map<string, number>()
  /** Small records have a budget of their own, so that large transfers cannot starve them. */
  readonly #small = new Budget(512 * INLINE_BYTES, 128 * INLINE_BYTES)
  readonly #large: Budget

  constructor({ requestRate, bytesInFlight }: Tuning) {
    this.#rate = requestRate
    this.#large = new Budget(bytesInFlight, Math.max(MAX_RECORD_BYTES, bytesInFlight / 3))
  }

  /** Charges a peer for some requests, if it is within its rate. */
  allows(peer: string, requests: number): boolean {
    const now = performance.now()
    const paidAt = Math.max(now, this.#paidAt.get(peer) ?? 0)
    if (paidAt - now > BURST_MS) return false
    if (this.#paidAt.size > 4096)
      for (const [each, at] of this.#paidAt) if (at < now) this.#paidAt.delete(each)
    this.#paidAt.set(peer, paidAt + (requests * 1000) / this.#rate)
    return true
  }

  take(peer: string, bytes: number): (() => void) | undefined {
    return (bytes > INLINE_BYTES ? this.#large : this.#small).take(peer, bytes)
  }
}
