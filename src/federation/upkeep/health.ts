/** What the federation's background work has noticed, for `status` to report. */
import { LRUCache } from 'lru-cache'
import { upTo } from '../../common/lru.js'
import { uidKey } from '../../snippet/uid.js'
import type { Context } from '../context.js'

const MAX_REMEMBERED = 1024
const ROUNDS = 4

export class Health {
  readonly #context: Context
  /** Snippets that peers had no room for when they were last counted. */
  readonly #refused = new LRUCache<string, Uint8Array>(upTo(MAX_REMEMBERED))
  /** The backlog at each of the last rounds of upkeep. */
  #backlogs: number[] = []

  constructor(context: Context) {
    this.#context = context
    context.events.on('counted', (uid, { outcome }) => {
      if (outcome === 'full') this.#refused.set(uidKey(uid), uid)
      else if (this.#refused.size > 0) this.#refused.delete(uidKey(uid))
    })
  }

  /** Whether some snippet still lacks a copy that peers had no room for. */
  get isFederationFull(): boolean {
    const { snippets } = this.#context.store
    return [...this.#refused.values()].some((uid) => snippets.holding(uid).state === 'held')
  }

  get isBacklogGrowing(): boolean {
    const counts = this.#backlogs
    return counts.length === ROUNDS && counts.every((count, index) => count > (counts[index - 1] ?? -1))
  }

  noteBacklog(): void {
    const { pending, unannounced } = this.#context.store.tables
    this.#backlogs = [...this.#backlogs, pending.count() + unannounced.count()].slice(-ROUNDS)
  }
}
