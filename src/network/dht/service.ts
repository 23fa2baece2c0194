import { kadDHT, passthroughMapper, type KadDHT, type KadDHTComponents } from '@libp2p/kad-dht'

export const KAD_PROTOCOL = '/pass-tech/kad/1.0.0'
const LONGEST_TIMER_MS = 2 ** 31 - 1

/** kad-dht, set up as a service of the libp2p host. */
export function kadService(serving: boolean): (components: KadDHTComponents) => KadDHT {
  return kadDHT({
    protocol: KAD_PROTOCOL,
    // Without these two, the routing table stays empty on loopback and on a LAN.
    clientMode: !serving,
    peerInfoMapper: passthroughMapper,
    // Otherwise a query on an empty table waits three minutes. Callers check that somebody answered.
    allowQueryWithZeroPeers: true,
    // The explorer does these walks, the first as soon as there is a peer to ask.
    initialQuerySelfInterval: LONGEST_TIMER_MS,
    maxInboundStreams: 128,
    maxOutboundStreams: 128,
    // The reprovider is put off for as long as it can be. It deletes old records only after an hour without a restart.
    reprovide: { interval: LONGEST_TIMER_MS },
  })
}
