/** The snippets protocol: frames, messages, asking and answering. It does not choose which peer to ask. */
export { SnippetsClient, type Fetched } from './client.js'
export { INLINE_BYTES, SNIPPETS_PROTOCOL, type CopyStatus } from './messages.js'
export { serveSnippets } from './server.js'
export { SMALL_PAYLOAD } from './wire.js'
