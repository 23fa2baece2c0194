import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { PassTechError, quote } from '../errors.js'

/** The parts of a TCP address, the only kind that a node listens on or dials. */
export interface Endpoint {
  /** Whether `host` is a DNS name rather than an IP address. */
  named: boolean
  host: string
  port: number
  id: string | undefined
}

const TCP_ADDRESS = /^\/(ip4|ip6|dns|dns4|dns6)\/([^/]+)\/tcp\/(\d+)(?:\/p2p\/([^/]+))?$/

export function endpointOf(address: Multiaddr): Endpoint | undefined {
  const [, family, host, port, id] = TCP_ADDRESS.exec(address.toString()) ?? []
  if (family === undefined || host === undefined) return undefined
  return { named: family.startsWith('dns'), host, port: Number(port), id }
}

/** An address as text, or undefined if it is not a well-formed TCP multiaddr. */
export function readAddress(text: unknown): Multiaddr | undefined {
  if (typeof text !== 'string' || text.length > 512) return undefined
  try {
    const address = multiaddr(text.trim())
    const endpoint = endpointOf(address)
    if (endpoint?.id !== undefined) peerIdFromString(endpoint.id)
    return endpoint && endpoint.port <= 65535 ? address : undefined
  } catch {
    return undefined
  }
}

const FORMS = {
  peer: { accepts: ({ port }) => port !== 0, example: '/ip4/HOST/tcp/PORT/p2p/ID, or /ip6/… or /dns/…' },
  listen: { accepts: ({ named, id }) => !named && !id, example: '/ip4/IP/tcp/PORT or /ip6/IP/tcp/PORT' },
  announce: {
    accepts: ({ port, id }) => port !== 0 && !id,
    example: '/ip4/HOST/tcp/PORT, or /ip6/… or /dns/…',
  },
} satisfies Record<string, { accepts: (endpoint: Endpoint) => boolean; example: string }>

/** Reads an address that the operator gave. */
export function parseAddress(text: string, use: keyof typeof FORMS): Multiaddr {
  const address = readAddress(text)
  const endpoint = address && endpointOf(address)
  if (address && endpoint && FORMS[use].accepts(endpoint)) return address
  throw new PassTechError(
    'INVALID_ADDRESS',
    `${quote(text)} is not a valid ${use} address. Write it as ${FORMS[use].example}.`,
  )
}

export function withoutId(address: Multiaddr): Multiaddr {
  const P2P = 421
  return address.decapsulateCode(P2P)
}
