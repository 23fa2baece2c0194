/** What the federation's background work has noticed, for `status` to report. */
import { LRUCache } from 'lru-cache'
import { upTo } from '../common/lru.js'
import { uidKey } from '../snippet/uid.js'
import type { Store } from '../store/index.js'
import type { Shortfall } from './shortfall.js'

const MAX_REMEMBERED = 1024
const ROUNDS = 4

export class Health {
  readonly #store: Store
  /** Snippets that peers had no room for when they were last counted. */
  readonly #refused = new LRUCache<string, Uint8Array>(upTo(MAX_REMEMBERED))
  /** The backlog at each of the last rounds of upkeep. */
  #backlogs: number[] = []

  constructor(store: Store) {
    this.#store = store
  }

  /** Whether some snippet still lacks a copy that peers had no room for. */
  get isFederationFull(): boolean {
    return [...this.#refused.values()].some((uid) => this.#store.snippets.holding(uid).state === 'held')
  }

  get isBacklogGrowing(): boolean {
    const counts = this.#backlogs
    return counts.length === ROUNDS && counts.every((count, index) => count > (counts[index - 1] ?? -1))
  }

  noteCount(uid: Uint8Array, shortfall: Shortfall | undefined): void {
    if (shortfall === 'full') this.#refused.set(uidKey(uid), uid)
    else if (this.#refused.size > 0) this.#refused.delete(uidKey(uid))
  }

  noteBacklog(backlog: number): void {
    this.#backlogs = [...this.#backlogs, backlog].slice(-ROUNDS)
  }
}
