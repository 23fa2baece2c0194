/** Deletes what has had its time: expired records, old claims and provider records, and the oldest of too many tombstones. */
import { Job } from '../common/job.js'
import type { Logger } from '../common/log.js'
import type { Tuning } from '../common/tuning.js'
import type { Tuple } from '../okvs/index.js'
import { BATCH_ENTRIES, batchOf, type Store } from '../store/index.js'
import type { Clock } from './clock.js'

export interface UpkeepOptions {
  store: Store
  clock: Clock
  tuning: Tuning
  log: Logger
  /** Called after each whole round. */
  onRound: () => void
}

/** The pause between batches. */
const BREATH_MS = 10
/** Provider records are looked through this many times in their validity. */
const PROVIDER_PASSES = 48

export class Upkeep {
  readonly #options: UpkeepOptions
  readonly #job: Job
  #expiryCursor: Tuple | undefined
  /** By performance.now(). */
  #providersDue = 0

  constructor(options: UpkeepOptions) {
    this.#options = options
    this.#job = new Job('upkeep', options.log, () => this.#step())
  }

  start(): void {
    this.#job.wake()
  }

  stop(): Promise<void> {
    return this.#job.stop()
  }

  /** Each part does one batch, and says whether it has more. */
  async #step(): Promise<number> {
    const { store, clock, tuning, onRound } = this.#options
    const more = [
      await this.#expireRecords(),
      await this.#trimTombstones(),
      (await store.claims.expire(Math.max(0, clock.certain - tuning.claimValidity), BATCH_ENTRIES)) > 0,
      await this.#expireProviders(),
    ]
    if (more.includes(true)) return BREATH_MS
    onRound()
    return tuning.expiryPeriod
  }

  async #expireRecords(): Promise<boolean> {
    const { store, clock } = this.#options
    const { agreed, certain, steadySince } = clock
    const lt = [Math.floor(agreed / 1000) + 1]
    const rows = batchOf(store.tables.byExpiry.entries({ gt: this.#expiryCursor, lt }))
    const due = rows.filter(
      ({ value }) => certain > -Infinity || value.created >= Math.floor(steadySince / 1000),
    )
    if (due.length > 0) await store.snippets.expire(due.map(({ key }) => key))
    this.#expiryCursor = rows.at(-1)?.cursor
    return rows.length > 0
  }

  async #trimTombstones(): Promise<boolean> {
    const { store, tuning } = this.#options
    const surplus = Object.values(store.tables.tombstones).flatMap((index) => {
      const limit = Math.min(BATCH_ENTRIES, index.count() - tuning.maxTombstones)
      return limit > 0 ? Array.from(index.entries({ limit }), ({ key }) => key) : []
    })
    if (surplus.length > 0) await store.snippets.forget(surplus)
    return surplus.length > 0
  }

  /** These can be learnt again, so they need not wait for the clock to be certain. */
  async #expireProviders(): Promise<boolean> {
    const { store, clock, tuning } = this.#options
    if (performance.now() < this.#providersDue) return false
    if (await store.datastore.expireProviders(clock.agreed - tuning.recordValidity)) return true
    this.#providersDue = performance.now() + tuning.recordValidity / PROVIDER_PASSES
    return false
  }
}
