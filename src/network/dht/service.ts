import { kadDHT, passthroughMapper, type KadDHT, type KadDHTComponents } from '@libp2p/kad-dht'

export const KAD_PROTOCOL = '/pass-tech/kad/1.0.0'

/** kad-dht, set up as a service of the libp2p host. No option turns its own periodic work off, so `stopHousekeeping` does. */
export function kadService(serving: boolean): (components: KadDHTComponents) => KadDHT {
  return kadDHT({
    protocol: KAD_PROTOCOL,
    // Without these two, the routing table stays empty on loopback and on a LAN.
    clientMode: !serving,
    peerInfoMapper: passthroughMapper,
    // Otherwise a query on an empty table waits three minutes. Callers check that somebody answered.
    allowQueryWithZeroPeers: true,
    maxInboundStreams: 128,
    maxOutboundStreams: 128,
  })
}
