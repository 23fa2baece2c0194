/**
 * Makes room within the quota, without losing a text. A copy or a spare goes only when enough other nodes have just proved
 * that they hold it. Before this node asks them, it stops saying that it holds the snippet itself. So of several holders
 * that make room at once, none counts on another that is about to let go.
 */
import { within } from '../../common/async.js'
import { Job } from '../../common/job.js'
import type { Logger } from '../../common/log.js'
import type { Tuning } from '../../common/tuning.js'
import type { Tuple } from '../../okvs/index.js'
import { uidKey } from '../../snippet/uid.js'
import { batchOf, bytesByRole, Share, type Store } from '../../store/index.js'
import { partingRound, replicatePage, type Result, type Row, type Tools } from './page.js'

export interface EvictorOptions {
  store: Store
  tools: Tools
  /** Copies that each snippet should have. */
  wanted: number
  tuning: Tuning
  log: Logger
}

type Role = 'spare' | 'copy'

/** Spares are freed in batches of at least this share of the quota, or this many bytes, since each costs round trips. */
const MIN_BATCH_SHARE = 1 / 64
const MIN_BATCH_BYTES = 64 * 1024

export class Evictor {
  readonly #options: EvictorOptions
  readonly #job: Job
  /** Where the next batch of each role begins, so that snippets that must stay do not block those behind them. */
  readonly #cursors: Partial<Record<Role, Tuple>> = {}
  /** The bytes that arrivals are waiting for, and what tells them that all has been tried. */
  #request: { bytes: number; done: PromiseWithResolvers<void> } | undefined
  /** Until then, by performance.now(), arrivals do not wait: a batch has just freed nothing. */
  #restUntil = 0

  constructor(options: EvictorOptions) {
    this.#options = options
    this.#job = new Job('making room', options.log, (signal) => this.#step(signal))
  }

  /** Resolves when there is room, when there is no more to be had, or when the peer would not wait longer. */
  async makeRoom(bytes: number): Promise<void> {
    if (performance.now() < this.#restUntil) return
    const request = (this.#request ??= { bytes: 0, done: Promise.withResolvers<void>() })
    request.bytes += bytes
    this.#job.wake()
    await within(this.#options.tuning.requestTimeout / 2, request.done.promise)
  }

  /** Gets back under the quota, after it was lowered or a snippet was unpinned. */
  trim(): void {
    this.#job.wake()
  }

  async stop(): Promise<void> {
    await this.#job.stop()
    this.#request?.done.resolve()
  }

  async #step(signal: AbortSignal): Promise<number> {
    if (await this.#freeBatch(signal)) return 0
    this.#request?.done.resolve()
    this.#request = undefined
    return Infinity
  }

  /** Returns whether it freed something. */
  async #freeBatch(signal: AbortSignal): Promise<boolean> {
    const { store, tools, tuning } = this.#options
    const { tables, snippets } = store
    const { all, cache, copy } = bytesByRole(tables.usage)
    if (all > snippets.quota && cache > 0) {
      const rows = batchOf(tables.byAge.entries({ prefix: ['cache'] }), all - snippets.quota)
      await snippets.evict(rows.map(({ key }) => key))
      return rows.length > 0
    }
    const excess = all - cache + (this.#request?.bytes ?? 0) - snippets.quota
    if (excess <= 0) return false
    const bytes = Math.max(excess, Math.min(MIN_BATCH_BYTES, snippets.quota * MIN_BATCH_SHARE))
    if (await this.#release(this.#nextBatch('spare', bytes), signal)) return true
    // A copy never makes way for another. A client cannot be offered any, and leaves those in its folder alone.
    const isOver = tools.network.serving && copy > snippets.quota
    if (isOver && (await this.#release(this.#nextBatch('copy', copy - snippets.quota), signal))) return true
    this.#restUntil = performance.now() + tuning.replicationDelay
    return false
  }

  #nextBatch(role: Role, bytes: number): Row[] {
    const read = (gt: Tuple | undefined): Row[] =>
      batchOf(this.#options.store.tables.byAge.entries({ prefix: [role], gt }), bytes)
    const next = read(this.#cursors[role])
    const rows = next.length > 0 ? next : read(undefined)
    this.#cursors[role] = rows.at(-1)?.cursor
    return rows
  }

  /** Hands snippets over where that is needed, and evicts those that are safe. Returns whether any was. */
  async #release(rows: Row[], signal: AbortSignal): Promise<boolean> {
    const { store, tools, wanted } = this.#options
    const { leaving } = store.snippets
    const round = partingRound(wanted, signal)
    // The operator has let an unpinned snippet go, so it needs no more copies than the federation can give.
    const isSafe = ({ value }: Row, result: Result | undefined): boolean =>
      (result?.kind === 'held' && result.copies >= round.wanted) ||
      (value.from === Share.NOBODY &&
        (wanted === 0 || tools.network.isAlone || (result?.kind === 'held' && result.isEverywhere)))
    for (const { key } of rows) leaving.add(uidKey(key))
    try {
      const results = await replicatePage(rows, round, tools)
      const safe = rows.filter((row, index) => isSafe(row, results[index]))
      if (safe.length > 0) await store.snippets.evict(safe.map(({ key }) => key))
      return safe.length > 0 || results.some(({ kind }) => kind === 'changed')
    } finally {
      leaving.clear()
    }
  }
}
