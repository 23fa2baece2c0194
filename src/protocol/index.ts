/** The snippets protocol: frames, messages, asking and answering. It does not choose which peer to ask. */
export {
  SnippetsClient,
  type Fetched,
  type LogAnswer,
  type OfferOptions,
  type Refusal,
  type Status,
} from './client.js'
export type { Hooks } from './handlers.js'
export { Heartbeat } from './heartbeat.js'
export { INLINE_BYTES, SNIPPETS_PROTOCOL, SUM_ENTRIES } from './messages.js'
export { serveSnippets } from './server.js'
export { SMALL_PAYLOAD } from './wire.js'
