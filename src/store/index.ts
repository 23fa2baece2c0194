/** Snippets, tombstones, pending work, peers and the quota, as tables in LMDB. It knows nothing of the network. */
export { checkEveryPage, flushPath } from '../okvs/file-tools.js'
export { uidOfClaim, type Claim, type Claims } from './claims.js'
export type { Denial } from './denials.js'
export { CLAIMS_RANGE, DAY_RANGES, rangeOf, type Digests, type RangeDigests } from './digests.js'
export type { Keyring } from './documents/keyring.js'
export { digestWith, EMPTY_DIGEST, limitOf, MAX_PER_UID, type Log } from './documents/logs.js'
export {
  arrivalOf,
  isProvided,
  isReplicated,
  Need,
  needOf,
  Share,
  type Entry,
  type Held,
  type LogEntry,
  type Withdrawn,
} from './entry.js'
export { readOrCreateSecret, takeDaemonLock, writeSecret } from './folder.js'
export type { Settlement } from './following/follow-store.js'
export type { Followed, FollowKey } from './following/follows.js'
export type { Holding } from './holdings.js'
export type { Arrival } from './lifecycle.js'
export type { PeerMemory } from './peers/known-peers.js'
export { BATCH_ENTRIES, batchOf, bytesByRole, chargeFor } from './quota/charges.js'
export type { Kept } from './quota/admission.js'
export type { Snippets } from './snippets.js'
export { openStore, type Store } from './store.js'
export { indexesOf, Totals, type LedgerRow, type Tables } from './tables.js'
