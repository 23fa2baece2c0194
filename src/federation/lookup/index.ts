/** The part of the federation that only asks. It loads no store, so it serves the reader of a ticket. */
export { queryLog, type LogPages, type LogQuery } from '../logs/query.js'
export { createFinder } from './finder.js'
export type { LookupResult } from './lookup.js'
export { NEAREST } from './tally.js'
