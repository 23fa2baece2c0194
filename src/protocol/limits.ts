/** What one peer, and all peers together, may ask of this node at a time. */
import { Budget } from '../common/net/budget.js'
import { MAX_CHUNK } from '../network/index.js'
import type { Tuning } from '../common/tuning.js'

const BURST_MS = 2000

export class Limits {
  readonly #rate: number
  /** When each peer will have paid off its requests so far, by performance.now(). */
  readonly #paidAt = new Map<string, number>()
  readonly #replies: Budget

  constructor({ requestRate, replyBytes }: Tuning) {
    this.#rate = requestRate
    this.#replies = new Budget(replyBytes, replyBytes / 8)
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

  /**
   * Lends the memory for sending a record, and returns what gives it back. A record is read from the store a chunk at
   * a time, so a large one takes no more than a chunk however slow its reader is. Each peer is always lent enough for one
   * record, so that no number of slow peers can shut another out.
   */
  lendForReply(peer: string, recordSize: number): (() => void) | undefined {
    const bytes = Math.min(recordSize, MAX_CHUNK)
    if (!this.#replies.owes(peer)) this.#replies.force(peer, bytes)
    else if (!this.#replies.take(peer, bytes)) return undefined
    return () => this.#replies.giveBack(peer, bytes)
  }
}
