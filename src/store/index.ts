/** Snippets, tombstones, pending work, peers and the quota, as tables in LMDB. It knows nothing of the network. */
export { checkEveryPage, flushPath } from '../okvs/file-tools.js'
export { uidOfClaim, type Claim, type Claims } from './claims.js'
export { CLAIMS_RANGE, DAY_RANGES, rangeOf, type Digests, type RangeDigests } from './digests.js'
export {
  arrivalOf,
  isProvided,
  isReplicated,
  Need,
  needOf,
  Share,
  type Entry,
  type Held,
  type Withdrawn,
} from './entry.js'
export { readOrCreateSecret } from './folder.js'
export type { Holding } from './holdings.js'
export type { Arrival } from './lifecycle.js'
export type { PeerMemory } from './peers/known-peers.js'
export { BATCH_ENTRIES, batchOf, bytesByRole, chargeFor } from './quota.js'
export type { Kept, Snippets } from './snippets.js'
export { openStore, type Store } from './store.js'
export { indexesOf, Totals, type LedgerRow, type Tables } from './tables.js'
