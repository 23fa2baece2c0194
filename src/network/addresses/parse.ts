/** Reads addresses into multiaddrs: those that the operator gave, and those that peers name. */
import { lookup } from 'node:dns/promises'
import { isIP } from 'node:net'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import {
  AddressFault,
  DEFAULT_PEER_PORT,
  endpointOf,
  isUrl,
  readDialable,
  readGatewayUrl,
  readHostPort,
  readOrExplain,
  readPort,
  type GatewayUrl,
  type HostPort,
} from '../../common/net/address.js'
import { addressParts, viaOf } from '../../common/net/multiaddr.js'
import { hostKeyOf, scopeOfHost, type Scope } from '../../common/net/scope.js'
import { PassTechError, quote } from '../../common/errors.js'

/** Where a peer is joined. */
export type PeerAddress = Multiaddr | GatewayUrl

export function toMultiaddr({ host, port }: HostPort): Multiaddr {
  return multiaddr(`/${isIP(host) ? `ip${isIP(host)}` : 'dns'}/${host}/tcp/${port}`)
}

export function withoutId(address: Multiaddr): Multiaddr {
  const P2P = 421
  // The id in the middle of a relayed address is the relay's.
  return address.toString().endsWith('/p2p-circuit') ? address : address.decapsulateCode(P2P)
}

export function withId(address: Multiaddr, id: string): Multiaddr {
  return withoutId(address).encapsulate(`/p2p/${id}`)
}

/** Where the socket of an address leads, without the WebSocket or the relay that it carries. */
export function tcpPartOf(address: Multiaddr): Multiaddr {
  return multiaddr(address.getComponents().slice(0, 2))
}

export const isRelayed = (address: Multiaddr): boolean => viaOf(address) === 'relay'

/** How far away the machine is that an address leads to first. */
export function scopeOfAddress(address: Multiaddr): Scope {
  return scopeOfHost(addressParts(address)?.endpoint.host ?? '')
}

/** How far away the peer at the other end of a connection counts as. A relay hides that, and so may a proxy on loopback. */
export function scopeOfRemote(remote: Multiaddr): Scope {
  const [via, scope] = [viaOf(remote), scopeOfAddress(remote)]
  return via === 'relay' || (via === 'websocket' && scope === 'loopback') ? 'public' : scope
}

/** All who come through one relay count as one host, which is not the relay itself. */
export function hostKeyOfAddress(address: Multiaddr): string {
  const parts = addressParts(address)
  return `${parts?.relay ? 'via ' : ''}${hostKeyOf(parts?.endpoint.host ?? '')}`
}

/** The id of a key is far shorter. libp2p would also take a URL of any length for one. */
const MAX_ID_LENGTH = 128

export function isPeerId(text: string): boolean {
  if (text.length > MAX_ID_LENGTH) return false
  try {
    peerIdFromString(text)
    return true
  } catch {
    return false
  }
}

function readMultiaddr(text: string): Multiaddr {
  const [, kind = '', host = '', transport = '', port = '', p2p = '', id = '', ...rest] = text.split('/')
  if (!/^(ip[46]|dns[46]?)$/.test(kind)) throw new AddressFault(`${quote(kind)} is not ip4, ip6 or dns`)
  if (host === '') throw new AddressFault('it has no host')
  if (kind.startsWith('ip') && `ip${isIP(host)}` !== kind)
    throw new AddressFault(`${quote(host)} is not an IPv${kind.slice(2)} address`)
  if (transport !== 'tcp')
    throw new AddressFault(transport === '' ? 'it has no "/tcp/PORT"' : `${quote(transport)} is not tcp`)
  if (port === '') throw new AddressFault('it has no port')
  readPort(port)
  // "ipfs" is the older name of "p2p".
  const hasId = p2p === 'p2p' || p2p === 'ipfs'
  const extra = hasId ? rest.join('/') : [p2p, id].join('/').replace(/\/$/, '')
  if (extra !== '') throw new AddressFault(`${quote(extra)} cannot be part of it`)
  if (hasId && !isPeerId(id)) throw new AddressFault(`${quote(id)} is not a peer id`)
  try {
    return multiaddr(text.replace(`/${port}/ipfs/`, `/${port}/p2p/`))
  } catch {
    throw new AddressFault('it is not a well-formed multiaddr')
  }
}

/** A multiaddr of any kind that can be dialled. */
function readPeerMultiaddr(text: string): Multiaddr {
  const parts = viaOf(text) === 'direct' ? undefined : addressParts(text)
  if (!parts) return readMultiaddr(text)
  readMultiaddr(text.split('/', 5).join('/'))
  for (const id of [parts.relay?.id, parts.id])
    if (id !== undefined && !isPeerId(id)) throw new AddressFault(`${quote(id)} is not a peer id`)
  if (!parts.url && /\/ws(\/|$)/.test(text)) throw new AddressFault('it has "/ws" and no "/http-path"')
  return multiaddr(text)
}

/** An address that a peer named, or undefined if it is not a well-formed multiaddr that can be dialled. */
export function readAddress(text: unknown): Multiaddr | undefined {
  try {
    return typeof text === 'string' && text.length <= 512 ? readPeerMultiaddr(text.trim()) : undefined
  } catch {
    return undefined
  }
}

function readTarget(text: string, defaultPort?: number): Multiaddr {
  if (!text.startsWith('/')) return toMultiaddr(readDialable(text, defaultPort))
  const address = readMultiaddr(text)
  if (endpointOf(address)?.port === 0) throw new AddressFault('the port "0" cannot be dialled')
  return address
}

function refuseId(address: Multiaddr): Multiaddr {
  if (endpointOf(address)?.id !== undefined) throw new AddressFault('it has a "/p2p/" id')
  return address
}

export function parsePeerAddress(input: string): PeerAddress {
  return readOrExplain(input, 'peer address', "HOST, HOST:PORT, a gateway's URL or a multiaddr", (text) => {
    if (isUrl(text)) return readGatewayUrl(text)
    if (/^[^/]*@/.test(text))
      throw new AddressFault('it has an "@", as a ticket does, and only what follows that is an address')
    if (isPeerId(text)) throw new AddressFault('it is a peer id, which does not say where the peer is')
    return text.startsWith('/') && viaOf(text) !== 'direct' ? readPeerMultiaddr(text) : readTarget(text)
  })
}

/** A host alone gets the port that the node listens on. */
export function parseAnnounceAddress(input: string, listenPort?: number): Multiaddr {
  return readOrExplain(input, 'announce address', 'HOST, HOST:PORT or a multiaddr', (text) => {
    const address = refuseId(readTarget(text, listenPort))
    if (!text.startsWith('/') && ['0.0.0.0', '::'].includes(endpointOf(address)?.host ?? ''))
      throw new AddressFault('it stands for every interface, which tells a peer nothing')
    return address
  })
}

/** A port alone stands for all interfaces, and a name for its first address. */
export async function parseListenAddress(input: string): Promise<Multiaddr[]> {
  const given = readOrExplain(input, 'listen address', 'HOST:PORT, PORT or a multiaddr', (text) => {
    if (!text.startsWith('/')) return readHostPort(text)
    return endpointOf(refuseId(readMultiaddr(text))) as HostPort
  })
  const { host, port = DEFAULT_PEER_PORT } = given
  if (host === undefined) return ['0.0.0.0', '::'].map((any) => toMultiaddr({ host: any, port }))
  try {
    const { address } = await lookup(host, { verbatim: false })
    return [toMultiaddr({ host: address, port })]
  } catch (cause) {
    throw new PassTechError(
      'INVALID_ADDRESS',
      `Could not listen on ${quote(input)}: the name ${quote(host)} does not resolve. Give an IP address of this machine.`,
      { cause },
    )
  }
}
