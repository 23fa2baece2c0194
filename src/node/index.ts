/**
 * The node: the library's verbs, status and the data tools. It is the only door to the layers below. A few more files
 * may be imported from above, because they load less. scripts/layout.js names them.
 */
export type * from './api.js'
export { itemJsonOf, type ItemJson } from './catalogue/item-json.js'
export type { Target } from './documents/hot.js'
export { historyJsonOf, type Listing } from './documents/listing.js'
export { describeLoss } from './documents/revising.js'
export { LocalNetwork } from './local-network.js'
export type { Node, Observer } from './node.js'
export { openNode } from './open.js'
export { PROBLEM_CODES } from './problems.js'
export { readTicket, withTicket } from './reading/ticket-reader.js'
