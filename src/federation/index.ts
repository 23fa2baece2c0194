/** Who should hold what: finding, placing, replicating, withdrawing and announcing. It knows nothing of sockets or frames. */
export { Federation, type FederationOptions } from './federation.js'
export type { Outcome } from './lookup/lookup.js'
export { findAsVisitor } from './lookup/visit.js'
