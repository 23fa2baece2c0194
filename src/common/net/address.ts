/** Addresses as people write them. Nothing here loads libp2p, so that commands start fast. */
import { isIP } from 'node:net'
import { domainToASCII } from 'node:url'
import { PassTechError, quote } from '../errors.js'
import { gatewayRootOf } from './gateway-root.js'

export const DEFAULT_PEER_PORT = 4747

export interface HostPort {
  /** A DNS name, or an IP address without brackets. */
  host: string
  port: number
}

/** A gateway's URL, with any sub-path and no slash at its end. */
export type GatewayUrl = string

/** What is wrong with an address, as a clause. `readOrExplain` makes the sentence. */
export class AddressFault extends Error {}

/** Runs a reader, and turns its fault into a message that has the input, the bad part and the `forms` that are right. */
export function readOrExplain<T>(text: string, what: string, forms: string, read: (text: string) => T): T {
  try {
    if (typeof text !== 'string') throw new AddressFault('it is not text')
    return read(text.trim())
  } catch (error) {
    if (!(error instanceof AddressFault)) throw error
    throw new PassTechError(
      'INVALID_ADDRESS',
      `${quote(text)} is not a valid ${what}: ${error.message}. Write it as ${forms}.`,
    )
  }
}

export function readPort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65535) return Number(text)
  throw new AddressFault(
    text === '' ? 'the port after ":" is missing' : `the port ${quote(text)} is not a number up to 65535`,
  )
}

const DNS_NAME = /^(?!-)[\w-]{1,63}(?<!-)(\.(?!-)[\w-]{1,63}(?<!-))*$/

function readHost(text: string): string {
  if (isIP(text) === 4) return text
  if (isIP(text) === 6) {
    if (text.includes('%'))
      throw new AddressFault(`${quote(text)} has a zone, which other machines cannot use`)
    return new URL(`http://[${text}]`).hostname.slice(1, -1)
  }
  // A resolver would take "1.2.3" or "0x7f.1" for an IPv4 address, which is rarely what was meant.
  if (/(^|\.)(\d+|0x[\da-f]*)\.?$/i.test(text) || text.includes(':'))
    throw new AddressFault(`${quote(text)} is not an IP address`)
  const name = /[\s/\\?#@%]/.test(text) ? '' : domainToASCII(text).replace(/\.$/, '')
  if (name.length <= 253 && DNS_NAME.test(name) && !isIP(name)) return name
  throw new AddressFault(`${quote(text)} is not a host name`)
}

/** `HOST`, `HOST:PORT`, `[IPv6]:PORT`, `:PORT` or `PORT`. The caller decides what a missing part means. */
export function readHostPort(text: string): Partial<HostPort> {
  if (text === '') throw new AddressFault('it is empty')
  if (/^\d+$/.test(text)) return { port: readPort(text) }
  if (isUrl(text)) throw new AddressFault(`it begins with ${quote(text.slice(0, text.indexOf('//') + 2))}`)
  if (text.includes('/')) throw new AddressFault(`it has the path ${quote(text.slice(text.indexOf('/')))}`)
  if (text.startsWith('[')) {
    const [, inside, port] = /^\[([^\]]*)\](?::(.*))?$/s.exec(text) ?? []
    if (inside === undefined)
      throw new AddressFault('only ":PORT" may follow the "]" that must close its "["')
    if (isIP(inside) !== 6) throw new AddressFault(`${quote(inside)} is not an IPv6 address`)
    return { host: readHost(inside), port: port === undefined ? undefined : readPort(port) }
  }
  const [host = '', port, ...more] = text.split(':')
  if (more.length > 0) return { host: readHost(text) }
  return {
    host: host === '' ? undefined : readHost(host),
    port: port === undefined ? undefined : readPort(port),
  }
}

/** An address that can be dialled: it has a host, and a port other than 0. */
export function readDialable(text: string, defaultPort = DEFAULT_PEER_PORT): HostPort {
  const { host, port = defaultPort } = readHostPort(text)
  if (host === undefined) throw new AddressFault('it has a port and no host')
  if (port === 0) throw new AddressFault('the port "0" cannot be dialled')
  return { host, port }
}

export function isUrl(text: string): boolean {
  return /^\s*[a-z][a-z\d+.-]*:\/\//i.test(text)
}

/** A joined URL is a key in the store, and this many characters fit one however they are escaped. */
const MAX_URL_LENGTH = 200

/** The gateway that a URL names. It may be the link of one of that gateway's snippets. */
export function readGatewayUrl(text: string): GatewayUrl {
  const [, scheme = '', authority = ''] = /^([^:]*):\/\/([^/?#]*)/.exec(text) ?? []
  if (!/^https?$/i.test(scheme)) throw new AddressFault(`the scheme ${quote(scheme)} is not http or https`)
  if (authority.includes('@')) throw new AddressFault('it has a user name')
  if (authority === '') throw new AddressFault('it has no host')
  if (text.length > MAX_URL_LENGTH) throw new AddressFault(`it has more than ${MAX_URL_LENGTH} characters`)
  readDialable(authority)
  if (/\s/.test(text) || !URL.canParse(text)) throw new AddressFault('it is not a well-formed URL')
  return gatewayRootOf(new URL(text))
}

export function formatHostPort({ host, port }: HostPort): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}

export interface Endpoint extends HostPort {
  /** Whether `host` is a DNS name rather than an IP address. */
  named: boolean
  /** 0 for a name that may resolve to either. */
  family: 0 | 4 | 6
  id: string | undefined
}

const TCP_MULTIADDR = /^\/(ip|dns)([46]?)\/([^/]+)\/tcp\/(\d+)(?:\/p2p\/([^/]+))?$/

/** The parts of a plain TCP multiaddr, the only kind that a node listens on. */
export function endpointOf(multiaddr: { toString(): string }): Endpoint | undefined {
  const [, kind, family, host, port, id] = TCP_MULTIADDR.exec(multiaddr.toString()) ?? []
  if (host === undefined) return undefined
  return { named: kind === 'dns', family: Number(family) as Endpoint['family'], host, port: Number(port), id }
}
