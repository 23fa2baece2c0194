import { ignore } from '../async.js'
import type { Logger } from '../log.js'

/** The peers that this node keeps no connection with: those it left, and for a while those that cheated. */
export class Shunned {
  hangUp: (id: string) => void = ignore
  readonly #left: Set<string>
  /** When each ban ends. All last equally long, so the map is in that order. */
  readonly #banned = new Map<string, number>()
  readonly #banPeriod: number
  readonly #log: Logger

  constructor(left: string[], banPeriod: number, log: Logger) {
    this.#left = new Set(left)
    this.#banPeriod = banPeriod
    this.#log = log
  }

  has(id: string): boolean {
    return this.#left.has(id) || this.isBanned(id)
  }

  isBanned(id: string): boolean {
    for (const [banned, until] of this.#banned) {
      if (until > performance.now()) break
      this.#banned.delete(banned)
    }
    return this.#banned.has(id)
  }

  hasLeft(id: string): boolean {
    return this.#left.has(id)
  }

  leave(id: string): void {
    this.#left.add(id)
    this.hangUp(id)
  }

  welcome(id: string): void {
    this.#left.delete(id)
  }

  /** For a record that is not what its uid says. Honest nodes hash before they send, so this is no accident. */
  ban(id: string): void {
    if (!this.has(id)) {
      this.#log.warn({ peer: id }, 'a peer sent a bad record, and is dropped for a while')
      this.#banned.set(id, performance.now() + this.#banPeriod)
    }
    this.hangUp(id)
  }
}
