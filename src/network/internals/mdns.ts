/**
 * INTERNALS of @libp2p/mdns, which speaks libp2p's discovery by multicast DNS. By itself it sends only where the default
 * route leads, so not at all on a network with no router, and it believes a packet from anywhere.
 */
import type { RemoteInfo } from 'node:dgram'
import type { ComponentLogger, PeerDiscovery, PeerInfo, Startable } from '@libp2p/interface'
import { mdns } from '@libp2p/mdns'
import type { Multiaddr } from '@multiformats/multiaddr'
import multicastDns, { type MulticastDNS } from 'multicast-dns'
import { ignore } from '../../common/async.js'
import { internalsOfLibrary } from './members.js'

export interface DiscoveryOptions {
  /** This machine's address on each network to use. */
  interfaces: string[]
  /** Whether an IP address is on one of those networks. */
  isOnLink: (ip: string) => boolean
  /** This node's, each with its id. */
  addresses: () => Multiaddr[]
  onPeer: (peer: PeerInfo) => void
  logger: ComponentLogger
}

interface Parts extends PeerDiscovery, Startable {
  mdns?: Pick<MulticastDNS, 'respond'>
  _onMdnsQuery(packet: unknown): void
  _onMdnsResponse(packet: unknown): void
}

const partsOf = internalsOfLibrary<Parts>('@libp2p/mdns', ['mdns', '_onMdnsQuery()', '_onMdnsResponse()'])

/** Other libp2p programs use `_p2p._udp.local`, and are no concern of this one. */
const SERVICE = '_pass-tech._udp.local'
/** A flood of questions gets no more answers than this allows. */
const ANSWER_PAUSE_MS = 200

export interface Discovery {
  /** Has every node on the networks answer, this one too. */
  ask(): void
  close(): void
}

export function startDiscovery({
  interfaces,
  isOnLink,
  addresses,
  onPeer,
  logger,
}: DiscoveryOptions): Discovery {
  const components = { logger, addressManager: { getAddresses: addresses } }
  const discovery = partsOf(mdns({ serviceTag: SERVICE })(components as never))
  discovery.addEventListener('peer', ({ detail }) => onPeer(detail))
  const sockets = interfaces.map((address) => multicastDns({ interface: address, bind: '0.0.0.0' }))
  let answering: NodeJS.Timeout | undefined
  discovery.mdns = {
    respond(answers) {
      answering ??= setTimeout(() => {
        answering = undefined
        for (const socket of sockets) socket.respond(answers)
      }, ANSWER_PAUSE_MS)
    },
  }
  for (const socket of sockets) {
    socket.on('error', ignore)
    socket.on('query', (packet, from: RemoteInfo) => isOnLink(from.address) && discovery._onMdnsQuery(packet))
    socket.on(
      'response',
      (packet, from: RemoteInfo) => isOnLink(from.address) && discovery._onMdnsResponse(packet),
    )
  }
  return {
    ask: () => sockets.forEach((socket) => socket.query([{ name: SERVICE, type: 'PTR' }])),
    close() {
      clearTimeout(answering)
      for (const socket of sockets) socket.destroy()
    },
  }
}
