import { kadDHT, passthroughMapper, type KadDHT, type KadDHTComponents } from '@libp2p/kad-dht'
import type { Tuning } from '../../common/tuning.js'

export const KAD_PROTOCOL = '/pass-tech/kad/1.0.0'

/** kad-dht, set up as a service of the libp2p host. */
export function kadService({
  serving,
  tuning,
}: {
  serving: boolean
  tuning: Tuning
}): (components: KadDHTComponents) => KadDHT {
  return kadDHT({
    protocol: KAD_PROTOCOL,
    // Without these two, the routing table stays empty on loopback and on a LAN.
    clientMode: !serving,
    peerInfoMapper: passthroughMapper,
    // Otherwise a query on an empty table waits three minutes. Callers check that somebody answered.
    allowQueryWithZeroPeers: true,
    // Joining does the first walk, as soon as there is a peer to ask.
    initialQuerySelfInterval: 60_000,
    maxInboundStreams: 128,
    maxOutboundStreams: 128,
    // The reprovider only deletes old records here: the announcer renews, and stores no record of its own.
    reprovide: { validity: tuning.recordValidity, interval: tuning.recordValidity / 48 },
  })
}
