/** Who should hold what: finding, placing, replicating, withdrawing and announcing. It knows nothing of sockets or frames. */
export { Federation, type FederationOptions } from './federation.js'
export type { Outcome } from './lookup/lookup.js'
export { findAsVisitor } from './lookup/visit.js'
export type { Handover, Obstacle } from './replication/drain.js'
export type { Shortfall } from './shortfall.js'
