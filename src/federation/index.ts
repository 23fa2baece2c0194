/** Who should hold what: finding, placing, replicating, withdrawing and announcing. It knows nothing of sockets or frames. */
export { Federation, type FederationOptions } from './federation.js'
export { createFinder } from './lookup/finder.js'
export type { LookupResult } from './lookup/lookup.js'
export { NEAREST } from './lookup/tally.js'
export type { Outcome } from './outcome.js'
export type { Handover, Obstacle } from './replication/drain.js'
