/** What both sides of libp2p's circuit relay protocol need before its library is loaded. */

/** On this, a peer asks a relay for a reservation or for a circuit. */
export const HOP_PROTOCOL = '/libp2p/circuit/relay/0.2.0/hop'
/** On this, a relay passes a circuit on to the holder of a reservation. */
export const STOP_PROTOCOL = '/libp2p/circuit/relay/0.2.0/stop'

/** Each circuit is a stream on a connection to the relay. */
export const STREAM_LIMITS = { maxInboundStreams: 256, maxOutboundStreams: 256 }
