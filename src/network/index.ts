/** libp2p: transports, addresses, dialling, the peer table and the DHT. It knows nothing of snippets. */
export {
  hostKeyOfAddress,
  parseAnnounceAddress,
  parseListenAddress,
  parsePeerAddress,
  type PeerAddress,
} from './addresses/parse.js'
export { loadKey } from './identity.js'
export { providerOfDatastoreKey, timeOfProviderRecord } from './internals/kad-dht.js'
export { gatherWindowUpdates, wasClosedAsIdle } from './internals/libp2p.js'
export { departedPeers, dialFailures, knownPeers, type DepartedPeer } from './known-peers.js'
export { Link, MAX_CHUNK, type ChunkWriter } from './link.js'
export { THIS_MACHINE } from './machines.js'
export { Network, type NetworkOptions } from './network.js'
export type { PeerTable } from './peer-table.js'
export { Peer, type Contact } from './peer.js'
export { ticketAddresses } from './ticket-addresses.js'
export type { Upgrade } from './transports/websocket.js'
