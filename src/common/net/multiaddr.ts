/** The three kinds of multiaddr that a node dials, read as text, so that no command loads libp2p to show one. */
import { isIP } from 'node:net'
import { endpointOf, formatHostPort, readGatewayUrl, type Endpoint, type GatewayUrl } from './address.js'

/** How a peer is reached: by TCP, by a WebSocket on its gateway, or through another peer. */
export type Via = 'direct' | 'websocket' | 'relay'

export interface AddressParts {
  via: Via
  /** Where the socket leads. For a relayed address, that is the relay. */
  endpoint: Endpoint
  /** The gateway that takes the WebSocket, if the socket carries one and its address is well-formed. */
  url: GatewayUrl | undefined
  /** The relay's peer id, and its own address with that id. */
  relay: { id: string; address: string } | undefined
  /** The peer id at the very end. */
  id: string | undefined
}

const MULTIADDR =
  /^(((?:\/[^/]+){4})((\/tls)?\/ws(?:\/http-path\/([^/]+))?)?)(?:\/p2p\/([^/]+)\/p2p-circuit)?(?:\/p2p\/([^/]+))?$/

export function addressParts(multiaddr: { toString(): string }): AddressParts | undefined {
  const [, socket, tcp = '', web, tls, path, relay, id] = MULTIADDR.exec(multiaddr.toString()) ?? []
  const endpoint = endpointOf(tcp)
  if (!endpoint || !socket) return undefined
  const url = path === undefined ? undefined : gatewayAt(endpoint, tls ? 'https' : 'http', path)
  // A host or a path that a URL would read in another way could lead anywhere.
  if (path !== undefined && (!url || webAddressOf(url) !== socket)) return undefined
  return {
    via: relay ? 'relay' : web ? 'websocket' : 'direct',
    endpoint,
    url,
    relay: relay === undefined ? undefined : { id: relay, address: `${socket}/p2p/${relay}` },
    id,
  }
}

function gatewayAt(endpoint: Endpoint, scheme: string, path: string): GatewayUrl | undefined {
  try {
    const subPath = `/${decodeURIComponent(path)}`.replace(/\/peer$/, '')
    return readGatewayUrl(`${scheme}://${formatHostPort(endpoint)}${subPath}`)
  } catch {
    return undefined
  }
}

/** The multiaddr of the WebSocket on a gateway's `/peer`. */
export function webAddressOf(gateway: GatewayUrl): string {
  const { protocol, hostname, port, pathname } = new URL(`${gateway}/peer`)
  const host = hostname.replace(/^\[|\]$/g, '')
  const isSecure = protocol === 'https:'
  const tcp = `/${isIP(host) ? `ip${isIP(host)}` : 'dns'}/${host}/tcp/${port || (isSecure ? 443 : 80)}`
  return `${tcp}${isSecure ? '/tls' : ''}/ws/http-path/${encodeURIComponent(pathname.slice(1))}`
}

export function viaOf(multiaddr: { toString(): string }): Via {
  const text = multiaddr.toString()
  return text.includes('/p2p-circuit')
    ? 'relay'
    : /\/tcp\/\d+(\/tls)?\/ws\b/.test(text)
      ? 'websocket'
      : 'direct'
}

/** An address as messages show it: `HOST:PORT`, a gateway's URL, or `via` one of those. Anything else stays as it is. */
export function shortForm(address: { toString(): string }): string {
  const parts = addressParts(address)
  if (!parts) return address.toString()
  return `${parts.relay ? 'via ' : ''}${parts.url ?? formatHostPort(parts.endpoint)}`
}
