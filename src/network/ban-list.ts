import { LRUCache } from 'lru-cache'
import { ignore } from '../common/async.js'
import type { Logger } from '../common/log.js'
import { upTo } from '../common/lru.js'

const MAX_BANNED = 4096

/** The peers that this node keeps no connection with: those it left, and for a while those that cheated. */
export class BanList {
  hangUp: (id: string) => void = ignore
  readonly #left: Set<string>
  readonly #banned: LRUCache<string, true>
  readonly #log: Logger

  constructor(left: string[], banPeriod: number, log: Logger) {
    this.#left = new Set(left)
    this.#banned = new LRUCache({ ...upTo(MAX_BANNED), ttl: banPeriod })
    this.#log = log
  }

  has(id: string): boolean {
    return this.#left.has(id) || this.isBanned(id)
  }

  isBanned(id: string): boolean {
    return this.#banned.has(id)
  }

  hasLeft(id: string): boolean {
    return this.#left.has(id)
  }

  leave(id: string): void {
    this.#left.add(id)
    this.hangUp(id)
  }

  /** Undoes `leave`. */
  readmit(id: string): void {
    this.#left.delete(id)
  }

  /** For a record that is not what its uid says. Honest nodes hash before they send, so this is no accident. */
  ban(id: string): void {
    if (!this.has(id)) {
      this.#log.warn({ peer: id }, 'a peer sent a bad record, and is dropped for a while')
      this.#banned.set(id, true)
    }
    this.hangUp(id)
  }
}
