/**
 * Makes room within the quota, without losing a text. A copy or a spare goes only when enough other nodes have just proved
 * that they hold it. Before this node asks them, it stops saying that it holds the snippet itself. So of several holders
 * that make room at once, none counts on another that is about to let go.
 */
import { within } from '../../common/async.js'
import type { Job } from '../../common/job.js'
import type { IndexEntry, Tuple } from '../../okvs/index.js'
import { uidKey } from '../../snippet/uid.js'
import { batchOf, bytesByRole, Share, type Entry } from '../../store/index.js'
import type { Outcome } from '../outcome.js'
import { entryReplica } from './kinds/index.js'
import type { Replicator } from './replicator.js'

type Row = IndexEntry<Uint8Array, Entry>
type Role = 'spare' | 'copy'

/** Spares are freed in batches of at least this share of the quota, or this many bytes, since each costs round trips. */
const MIN_BATCH_SHARE = 1 / 64
const MIN_BATCH_BYTES = 64 * 1024

export class Evictor {
  /** Wake it to get back under the quota, after that was lowered or a snippet was unpinned. */
  readonly job: Job
  readonly #replicator: Replicator
  /** Where the next batch of each role begins, so that snippets that must stay do not block those behind them. */
  readonly #cursors: Partial<Record<Role, Tuple>> = {}
  /** The bytes that arrivals are waiting for. */
  #requested = 0
  /** Until then, by performance.now(), arrivals do not wait: a batch has just freed nothing. */
  #restUntil = 0

  constructor(replicator: Replicator) {
    const { store, tuning, createJob } = replicator.context
    this.#replicator = replicator
    this.job = createJob('making room', async (signal) => {
      const requested = this.#requested
      if (await this.#freeBatch(signal)) return 0
      this.#requested -= requested
      return Infinity
    })
    // An arrival waits until there is room, until there is no more to be had, or until its sender would give up.
    store.snippets.makeRoom = async (bytes) => {
      if (performance.now() < this.#restUntil) return
      this.#requested += bytes
      await within(tuning.requestTimeout / 2, this.job.runNow())
    }
  }

  /** Returns whether it freed something. */
  async #freeBatch(signal: AbortSignal): Promise<boolean> {
    const { store, network, tuning } = this.#replicator.context
    const { tables, snippets } = store
    const { all, cache, copy } = bytesByRole(tables.usage)
    if (all > snippets.quota && cache > 0) {
      const rows = batchOf(tables.byAge.entries({ prefix: ['cache'] }), all - snippets.quota)
      await snippets.evict(rows.map(({ key }) => key))
      return rows.length > 0
    }
    const excess = all - cache + this.#requested - snippets.quota
    if (excess <= 0) return false
    const bytes = Math.max(excess, Math.min(MIN_BATCH_BYTES, snippets.quota * MIN_BATCH_SHARE))
    if (await this.#release(this.#nextBatch('spare', bytes), signal)) return true
    // A copy never makes way for another. A client cannot be offered any, and leaves those in its folder alone.
    const isOver = network.serving && copy > snippets.quota
    if (isOver && (await this.#release(this.#nextBatch('copy', copy - snippets.quota), signal))) return true
    this.#restUntil = performance.now() + tuning.replicationDelay
    return false
  }

  #nextBatch(role: Role, bytes: number): Row[] {
    const read = (gt: Tuple | undefined): Row[] =>
      batchOf(this.#replicator.context.store.tables.byAge.entries({ prefix: [role], gt }), bytes)
    const next = read(this.#cursors[role])
    const rows = next.length > 0 ? next : read(undefined)
    this.#cursors[role] = rows.at(-1)?.cursor
    return rows
  }

  /** Hands snippets over where that is needed, and evicts those that are safe. Returns whether any was. */
  async #release(rows: Row[], signal: AbortSignal): Promise<boolean> {
    const { context } = this.#replicator
    const { store, network, wanted } = context
    const { leaving } = store.snippets
    // The operator has let an unpinned snippet go, so it needs no more copies than the federation can give.
    const isSafe = ({ value }: Row, outcome: Outcome | undefined): boolean =>
      outcome === 'complete' ||
      (value.from === Share.NOBODY && (wanted === 0 || network.isAlone || outcome === 'everywhere'))
    for (const { key } of rows) leaving.add(uidKey(key))
    try {
      const replicas = rows.flatMap((row) => {
        const replica = entryReplica(context, row.key, row.value)
        return replica ? { ...replica, row } : []
      })
      const outcomes = await this.#replicator.handOver(replicas, signal)
      const safe = replicas.flatMap(({ row }, index) => (isSafe(row, outcomes[index]) ? row : []))
      if (safe.length > 0) await store.snippets.evict(safe.map(({ key }) => key))
      return safe.length > 0 || outcomes.includes('withdrawn')
    } finally {
      leaving.clear()
    }
  }
}
