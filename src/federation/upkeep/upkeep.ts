/** Deletes what has had its time: expired records, old claims and provider records, and the oldest of too many tombstones. */
import { pause } from '../../common/async.js'
import type { Step } from '../../common/job.js'
import type { Tuple } from '../../okvs/index.js'
import { BATCH_ENTRIES, batchOf } from '../../store/index.js'
import type { Clock } from './clock.js'
import type { Context } from '../context.js'

/** The pause between batches. */
const BREATH_MS = 10
/** Provider records are looked through this many times in their validity. */
const PROVIDER_PASSES = 48

/** Each part does one batch, and says whether it has more. */
export function upkeep({ store, tuning }: Context, clock: Clock, onDone: () => void): Step {
  let expiryCursor: Tuple | undefined
  /** By performance.now(). */
  let providersDue = 0

  async function expireRecords(): Promise<boolean> {
    const { agreed, certain, steadySince } = clock
    const lt = [Math.floor(agreed / 1000) + 1]
    const rows = batchOf(store.tables.byExpiry.entries({ gt: expiryCursor, lt }))
    const madeSince = certain > -Infinity ? 0 : Math.floor(steadySince / 1000)
    const due = rows.filter(({ value }) => value.created >= madeSince)
    if (due.length > 0) await store.snippets.expire(due.map(({ key }) => key))
    expiryCursor = rows.at(-1)?.cursor
    return rows.length > 0
  }

  async function trimTombstones(): Promise<boolean> {
    const surplus = Object.values(store.tables.tombstones).flatMap((index) => {
      const limit = Math.min(BATCH_ENTRIES, index.count() - tuning.maxTombstones)
      return limit > 0 ? Array.from(index.entries({ limit }), ({ key }) => key) : []
    })
    if (surplus.length > 0) await store.snippets.forget(surplus)
    return surplus.length > 0
  }

  async function expireClaims(): Promise<boolean> {
    return (await store.claims.expire(Math.max(0, clock.certain - tuning.claimValidity), BATCH_ENTRIES)) > 0
  }

  /** These can be learnt again, so they need not wait for the clock to be certain. */
  async function expireProviders(): Promise<boolean> {
    if (performance.now() < providersDue) return false
    if (await store.datastore.expireProviders(clock.agreed - tuning.recordValidity)) return true
    providersDue = performance.now() + tuning.recordValidity / PROVIDER_PASSES
    return false
  }

  return async () => {
    const more = [
      await expireRecords(),
      await trimTombstones(),
      await expireClaims(),
      await expireProviders(),
    ]
    if (more.includes(true)) return pause(BREATH_MS).then(() => 0)
    onDone()
    return tuning.expiryPeriod
  }
}
