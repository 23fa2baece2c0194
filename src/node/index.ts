/**
 * The node: the library's verbs, status and the data tools. It is the only door to the layers below. Three more files
 * may be imported from above, because they load no libp2p: defaults.ts, follow.ts and check-pages.ts.
 */
export type * from './api.js'
export { LocalNetwork } from './local-network.js'
export type { Node, Observer } from './node.js'
export { openNode } from './open.js'
export { PROBLEM_CODES } from './problems.js'
export { readTicket } from './reading/ticket-reader.js'
