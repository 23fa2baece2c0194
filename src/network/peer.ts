import type { Connection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'

/** A peer that can be asked: one in the peer table, or one that somebody named and that must be dialled first. */
export interface Contact {
  readonly id: string
  readonly position: number
  /** The one that is known to work, if any, comes first. */
  addresses: Multiaddr[]
}

export interface PeerOptions extends Contact {
  timeout: number
  /** How long it took to identify itself, in milliseconds. */
  greetingTime: number
  /** An open connection. If the last one was closed as idle, this dials again. */
  connect: () => Promise<Connection>
  hangUp: (error: Error) => void
}

/** A peer that has failed this many requests in a row is disconnected. */
const MAX_FAILURES = 3

/** A member of the federation that this node is connected to, and how well it has been answering. */
export class Peer implements Contact {
  readonly id: string
  position: number
  addresses: Multiaddr[]
  readonly connect: () => Promise<Connection>
  /** When it last answered or moved a record, by performance.now(). */
  heardAt = performance.now()
  /** A moving average of the time it takes to answer, in milliseconds. */
  latency = 20
  readonly #options: PeerOptions
  #unanswered = 0
  #waitingSince = 0
  #failures = 0
  #failedAt = -Infinity
  #maxFailures = MAX_FAILURES

  constructor(options: PeerOptions) {
    this.id = options.id
    this.position = options.position
    this.addresses = options.addresses
    this.connect = options.connect
    this.#options = options
  }

  /** For how long a request has waited with no sign of life from it. Infinity if its last request failed. */
  get silence(): number {
    if (this.#failures > 0) return Infinity
    return this.#unanswered === 0 ? 0 : performance.now() - Math.max(this.#waitingSince, this.heardAt)
  }

  /** A generous guess at a round trip, which also holds on a slow line before any request has been timed. */
  get roundTrip(): number {
    return Math.max(this.latency, this.#options.greetingTime)
  }

  /** The connection may have died unnoticed, as in a sleep, so it is closed at once if the next request fails. */
  doubt(): void {
    this.#maxFailures = 1
  }

  /** Runs a request that should be answered quickly, and notes how that went. */
  async track<T>(request: () => Promise<T>): Promise<T> {
    const start = performance.now()
    if (this.#unanswered++ === 0) this.#waitingSince = start
    try {
      const answer = await request()
      this.heardAt = performance.now()
      this.latency += (this.heardAt - start - this.latency) / 4
      this.#failures = 0
      this.#maxFailures = MAX_FAILURES
      return answer
    } catch (error) {
      this.#noteFailure(error as Error)
      throw error
    } finally {
      this.#unanswered--
    }
  }

  /** Requests that fail together count once, so one late reply never closes a healthy connection. */
  #noteFailure(error: Error): void {
    const now = performance.now()
    if (this.#failures > 0 && now - this.#failedAt < this.#options.timeout / 2) return
    this.#failedAt = now
    if (++this.#failures >= this.#maxFailures) this.#options.hangUp(error)
  }
}
