/** Who should hold what: finding, placing, replicating, withdrawing and announcing. It knows nothing of sockets or frames. */
export { Federation, type FederationOptions } from './federation.js'
export type { LogPages, LogQuery } from './logs/query.js'
export type { Synced } from './logs/sync.js'
export type { LookupResult } from './lookup/lookup.js'
export type { Outcome } from './outcome.js'
export type { Handover, Obstacle } from './replication/drain.js'
