/** libp2p, set up for a node that runs for months. Each departure from its defaults has its reason beside it. */
import '../polyfill.js'
import { yamux } from '@chainsafe/libp2p-yamux'
import { generateKeyPair, privateKeyFromProtobuf, privateKeyToProtobuf } from '@libp2p/crypto/keys'
import { identify, type Identify } from '@libp2p/identify'
import type { Libp2p, Logger, PeerId, PrivateKey } from '@libp2p/interface'
import type { KadDHT } from '@libp2p/kad-dht'
import { ping, type Ping } from '@libp2p/ping'
import { tcp, type TCPSocketOptions } from '@libp2p/tcp'
import type { Multiaddr } from '@multiformats/multiaddr'
import { createLibp2p, type Libp2pOptions } from 'libp2p'
import { messageOf, PassTechError } from '../errors.js'
import { readOrCreateSecret } from '../store/folder.js'
import { pathsOf } from '../store/paths.js'
import type { Store } from '../store/store.js'
import { endpointOf } from './addresses.js'
import { ignore } from '../async.js'
import { kadService } from './dht.js'
import { createEncrypter } from './encrypter.js'
import { mayDial, type Trust } from './trust.js'
import type { Tuning } from './tuning.js'

export type Host = Libp2p<{ identify: Identify; ping: Ping; dht: KadDHT }>

export interface HostOptions {
  store: Store
  listen: Multiaddr[]
  announce: Multiaddr[]
  trust: Trust
  tuning: Tuning
  metrics: Libp2pOptions['metrics']
  /** Whether to refuse all connections with a peer. */
  shuns: (id: string) => boolean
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
export async function createHost({
  store,
  listen,
  announce,
  trust,
  tuning,
  metrics,
  shuns,
}: HostOptions): Promise<Host> {
  const denied = (id: PeerId): boolean => shuns(id.toString())
  const host = await createLibp2p({
    start: false,
    metrics,
    privateKey: await loadKey(store),
    nodeInfo: { userAgent: 'pass-tech' },
    logger: process.env.DEBUG?.includes('libp2p') ? undefined : { forComponent: () => noLog },
    datastore: store.datastore,
    addresses: { listen: listen.map(String), announce: announce.map(String) },
    // `dialOpts` reaches net.connect whole, though its type lists only a few of the options.
    transports: [tcp({ dialOpts: { lookup: trust.lookup } as TCPSocketOptions })],
    connectionEncrypters: [createEncrypter],
    // A paused stream may still receive a whole window, which by default is more than it can buffer.
    streamMuxers: [yamux({ streamOptions: { maxStreamWindowSize: STREAM_WINDOW } })],
    connectionManager: {
      // The defaults, 5 a second from one host and 10 at a time, turn away nodes that start together.
      inboundConnectionThreshold: 200,
      maxIncomingPendingConnections: 128,
      // The dialer redials, and unlike libp2p it never gives up.
      reconnectRetries: 0,
    },
    // The monitor opens a stream to every peer every ten seconds, and hangs up after one late reply.
    // The roster's heartbeat does the job on the streams that are open anyway.
    connectionMonitor: { enabled: false },
    connectionGater: {
      // This sees every incoming connection, also the bare ones by which peers test this node's addresses.
      denyInboundConnection: ({ remoteAddr }) => (trust.sawIncoming(remoteAddr), false),
      denyDialPeer: denied,
      denyInboundEncryptedConnection: denied,
      denyOutboundEncryptedConnection: denied,
    },
    peerStore: {
      maxAddressAge: tuning.peerAge,
      maxPeerAge: tuning.peerAge,
      // Identify writes what a peer says of itself straight to the peer store. What peers say of each
      // other is filtered where it arrives.
      addressFilter: (id, address) => mayDial(address, trust.scopeOf(id.toString()) ?? 'loopback'),
    },
    services: {
      // The roster identifies each connection itself, to retry when that fails.
      identify: identify({ runOnConnectionOpen: false, maxInboundStreams: 4 }),
      ping: ping({ maxInboundStreams: 8, maxOutboundStreams: 8 }),
      dht: kadService({ serving: listen.length > 0, tuning }),
    },
  })
  host.addEventListener('connection:open', ({ detail }) => {
    trust.sawPeer(detail.remotePeer.toString(), detail.remoteAddr)
  })
  return host
}

export async function startHost(host: Host, listen: Multiaddr[]): Promise<void> {
  try {
    await host.start()
  } catch (cause) {
    // libp2p reports a failed listen only as text, with the system's error and its stack inside.
    const [, code, reason] = /listen (E[A-Z]+): (.*)/.exec(messageOf(cause)) ?? []
    if (reason === undefined) throw cause
    const failed =
      listen.find((address) => reason.endsWith(`:${endpointOf(address)?.port}`)) ?? listen.join(', ')
    const remedy = code === 'EADDRINUSE' ? 'Stop what uses that port, or choose' : 'Choose'
    throw new PassTechError(
      'LISTEN_FAILED',
      `Could not listen for peers on ${failed.toString()}: ${reason}. ${remedy} another listen address.`,
      { cause },
    )
  }
}

async function loadKey({ root }: Store): Promise<PrivateKey> {
  const { key } = pathsOf(root)
  try {
    const create = async (): Promise<Uint8Array> => privateKeyToProtobuf(await generateKeyPair('Ed25519'))
    return privateKeyFromProtobuf(await readOrCreateSecret(key, create))
  } catch (cause) {
    throw new PassTechError(
      'STORE_FAILED',
      `Could not read the node's key ${key}: ${messageOf(cause)}. Restore it, or remove it to get a new peer id.`,
      { cause },
    )
  }
}
