/** libp2p, set up for a node that runs for months. Each departure from its defaults has its reason beside it. */
import '../common/polyfill.js'
import { identify, identifyPush, type Identify, type IdentifyPush } from '@libp2p/identify'
import type { Libp2p, Logger, MultiaddrConnection, PeerId, PrivateKey } from '@libp2p/interface'
import type { KadDHT } from '@libp2p/kad-dht'
import { ping, type Ping } from '@libp2p/ping'
import { tcp } from '@libp2p/tcp'
import type { Multiaddr } from '@multiformats/multiaddr'
import { createLibp2p, type Libp2pOptions } from 'libp2p'
import { endpointOf } from '../common/net/address.js'
import { addressParts, shortForm } from '../common/net/multiaddr.js'
import { messageOf, PassTechError } from '../common/errors.js'
import { isRelayed, withId } from './addresses/parse.js'
import { ignore } from '../common/async.js'
import { Handshakes } from './connection-limit.js'
import { kadService } from './dht/service.js'
import { raceAddresses } from './dialling/dial-race.js'
import { createEncrypter } from './internals/noise.js'
import { createMuxerFactory } from './internals/yamux.js'
import { listenAddressesOf, localHostOf, replaceDialling, socketOf } from './internals/libp2p.js'
import { OwnAddresses } from './addresses/own-addresses.js'
import type { BanList } from './ban-list.js'
import type { DialPolicy } from './addresses/dial-policy.js'
import { Reachability } from './addresses/reachability.js'
import { answerPings, PING_STREAMS } from './ping.js'
import { Circuits } from './relay/circuits.js'
import { relayTransport, webSocketTransport } from './transports/lazy.js'
import type { Tuning } from '../common/tuning.js'

export type Host = Libp2p<{ identify: Identify; identifyPush: IdentifyPush; ping: Ping; dht: KadDHT }>

export interface HostOptions {
  /** Without these two the host has a new identity, and keeps nothing. */
  privateKey?: PrivateKey
  datastore?: Libp2pOptions['datastore']
  listen: Multiaddr[]
  announce: Multiaddr[]
  tuning: Tuning
  metrics?: Libp2pOptions['metrics']
}

export interface HostParts {
  host: Host
  ownAddresses: OwnAddresses
  reachability: Reachability
  circuits: Circuits
  /** Whether a socket that this node opened to a peer is open, even if the handshake is not over. */
  hasAccepted: (peer: string) => boolean
}

/** libp2p's own logger sets itself up anew, with system calls, for every stream, even when it is switched off. */
const noLog: Logger = Object.assign(() => undefined, {
  enabled: false,
  error: ignore,
  trace: ignore,
  newScope: () => noLog,
})

const STREAM_WINDOW = 2 * 1024 * 1024

/** The host is not started, so that handlers can be in place before the first peer arrives. */
export async function createHost(
  { privateKey, datastore, listen, announce, tuning, metrics }: HostOptions,
  policy: DialPolicy,
  banList: BanList,
): Promise<HostParts> {
  const denied = (id: PeerId): boolean => banList.has(id.toString())
  const ownAddresses: OwnAddresses = new OwnAddresses(announce, () => listenAddressesOf(host))
  const reachability = new Reachability(tuning.requestTimeout, () => ownAddresses.gateway)
  reachability.localHostOf = localHostOf
  const circuits: Circuits = new Circuits(() => host)
  const handshakes = new Handshakes(tuning.maxHandshakes)
  const outbound = new Map<MultiaddrConnection, string>()
  const host: Host = await createLibp2p({
    start: false,
    metrics,
    privateKey,
    nodeInfo: { userAgent: 'pass-tech' },
    logger: process.env.DEBUG?.includes('libp2p') ? undefined : { forComponent: () => noLog },
    datastore,
    addresses: {
      listen: listen.map(String),
      // libp2p's own list leaves out every public address until AutoNAT has confirmed it, which takes four networks.
      announceFilter: () => ownAddresses.list().map((address) => withId(address, host.peerId.toString())),
    },
    transports: [tcp(), webSocketTransport(() => host, policy), relayTransport(circuits.client)],
    connectionEncrypters: [createEncrypter],
    // A paused stream may still receive a whole window, which by default is more than it can buffer.
    streamMuxers: [
      ({ logger }) => createMuxerFactory({ streamOptions: { maxStreamWindowSize: STREAM_WINDOW } }, logger),
    ],
    connectionManager: {
      // The default, 5 a second from one host, turns away nodes that start together.
      inboundConnectionThreshold: 1000,
      // connection-limit.ts has these two limits.
      maxConnections: Infinity,
      maxIncomingPendingConnections: Infinity,
      // Addresses come in order already, with one that is known to work first.
      addressSorter: () => 0,
      // The dialer redials, and unlike libp2p it never gives up.
      reconnectRetries: 0,
    },
    // The monitor opens a stream to every peer every ten seconds, and hangs up after one late reply.
    // The protocol's own heartbeat does the job on the streams that are open anyway.
    connectionMonitor: { enabled: false },
    connectionGater: {
      denyInboundConnection(connection) {
        reachability.sawIncoming(connection.remoteAddr, socketOf(connection)?.localAddress)
        handshakes.begin(connection)
        return false
      },
      denyInboundUpgradedConnection(_id, connection) {
        handshakes.end(connection)
        return false
      },
      denyOutboundConnection(id, connection) {
        outbound.set(connection, id.toString())
        connection.addEventListener('close', () => outbound.delete(connection), { once: true })
        return false
      },
      denyDialPeer: denied,
      denyInboundEncryptedConnection: denied,
      // Only an address that the operator joined is dialled without an id, and joining undoes a `leave`.
      denyOutboundEncryptedConnection: (id, { remoteAddr }) =>
        addressParts(remoteAddr)?.id === undefined ? banList.isBanned(id.toString()) : denied(id),
    },
    peerStore: {
      maxAddressAge: tuning.peerAge,
      maxPeerAge: tuning.peerAge,
      // Identify writes what a peer says of itself straight to the peer store. What peers say of each
      // other is filtered where it arrives.
      addressFilter: (id, address) => policy.allows(address, policy.scopeOf(id.toString()) ?? 'loopback'),
    },
    services: {
      // The peer table identifies each connection itself, to retry when that fails.
      identify: identify({ runOnConnectionOpen: false, maxInboundStreams: 4 }),
      // By default each rewrite of this node's entry in the peer store would be pushed to every peer.
      identifyPush: identifyPush({ runOnSelfUpdate: false, debounce: 100 }),
      ping: ping(PING_STREAMS),
      dht: kadService(listen.length > 0),
    },
  })
  replaceDialling(host, (dial) => raceAddresses(dial, policy, circuits.reachRelay))
  host.addEventListener('connection:open', ({ detail }) => {
    // A relay hides where a peer is, which another connection may show.
    const direct = host.getConnections(detail.remotePeer).findLast(({ remoteAddr }) => !isRelayed(remoteAddr))
    const { remoteAddr } = (isRelayed(detail.remoteAddr) && direct) || detail
    policy.sawPeer(detail.remotePeer.toString(), remoteAddr)
  })
  host.addEventListener('peer:identify', ({ detail }) =>
    ownAddresses.observe(detail.connection, detail.observedAddr),
  )
  const hasAccepted = (peer: string): boolean => [...outbound.values()].includes(peer)
  return { host, ownAddresses, reachability, circuits, hasAccepted }
}

export async function startHost(host: Host, listen: Multiaddr[]): Promise<void> {
  try {
    await host.start()
    await answerPings(host)
  } catch (cause) {
    // libp2p reports a failed listen only as text, with the system's error and its stack inside.
    const [, code, reason] = /listen (E[A-Z]+): (.*)/.exec(messageOf(cause)) ?? []
    if (reason === undefined) throw cause
    const failed = listen.find((address) => reason.endsWith(`:${endpointOf(address)?.port}`))
    const remedy = code === 'EADDRINUSE' ? 'Stop what uses that port, or choose' : 'Choose'
    throw new PassTechError(
      'LISTEN_FAILED',
      `Could not listen for peers on ${(failed ? [failed] : listen).map(shortForm).join(', ')}: ${reason}. ${remedy} another listen address.`,
      { cause },
    )
  }
}
