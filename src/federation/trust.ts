/** Which addresses a peer may make this node dial. Without a rule, any peer could aim it at its own network. */
import { lookup } from 'node:dns'
import type { LookupFunction } from 'node:net'
import type { Multiaddr } from '@multiformats/multiaddr'
import ipaddr from 'ipaddr.js'
import { endpointOf } from './addresses.js'

/** How far from this machine an address is. */
export type Scope = 'loopback' | 'private' | 'public'

const REACH: Record<Scope, number> = { loopback: 0, private: 1, public: 2 }
const MAX_ADDRESSES = 16
const MAX_REMEMBERED = 4096

/** Whatever is not plain public unicast counts as private: link-local, shared, translated and reserved ranges. */
function scopeOfIp(ip: string): Scope {
  if (!ipaddr.isValid(ip)) return 'private'
  const range = ipaddr.process(ip).range()
  if (range === 'loopback' || range === 'unspecified') return 'loopback'
  return range === 'unicast' ? 'public' : 'private'
}

/** A peer may name addresses as far away as itself, or farther. A DNS name is judged when it is resolved. */
export function mayDial(address: Multiaddr, source: Scope): boolean {
  const endpoint = endpointOf(address)
  if (!endpoint || endpoint.port === 0) return false
  if (!endpoint.named && !ipaddr.isValid(endpoint.host)) return false
  // The resolver passes over a "name" that is an IP address, so it must be judged here.
  return !ipaddr.isValid(endpoint.host) || REACH[scopeOfIp(endpoint.host)] >= REACH[source]
}

/** Puts first the address that the most peers can reach. */
export function farthestFirst(addresses: Multiaddr[]): Multiaddr[] {
  const reach = (address: Multiaddr): number => {
    const { named = true, host = '' } = endpointOf(address) ?? {}
    return REACH[named ? 'public' : scopeOfIp(host)]
  }
  return addresses.toSorted((a, b) => reach(b) - reach(a))
}

/** Applies the rule, remembering how far away each peer is and who vouched for each DNS name. */
export class Trust {
  readonly #peers = new Map<string, Scope>()
  /** The nearest source that gave each DNS name. */
  readonly #names = new Map<string, Scope>()
  /** The farthest address that each DNS name last resolved to. */
  readonly #resolved = new Map<string, Scope>()

  /** The farthest that any incoming connection has come from. */
  #reachedFrom = -1

  sawIncoming(remote: Multiaddr): void {
    this.#reachedFrom = Math.max(this.#reachedFrom, REACH[scopeOfIp(endpointOf(remote)?.host ?? '')])
  }

  /** Whether something as far away as this peer has ever connected to this node. */
  wasReachedFromAsFarAs(id: string): boolean {
    return this.#reachedFrom >= REACH[this.scopeOf(id) ?? 'loopback']
  }

  /** Notes the address that a connection to a peer really has. */
  sawPeer(id: string, remote: Multiaddr): void {
    const { named = true, host = '' } = endpointOf(remote) ?? {}
    remember(this.#peers, id, named ? (this.#resolved.get(host) ?? 'public') : scopeOfIp(host))
  }

  /** Undefined for a peer that this node has not been connected to. */
  scopeOf(id: string): Scope | undefined {
    return this.#peers.get(id)
  }

  /** The addresses, out of those that a peer named, that may be dialled. */
  learn(addresses: Multiaddr[], from: string): Multiaddr[] {
    return this.accept(addresses, this.scopeOf(from) ?? 'public')
  }

  /** The same for a source of known scope. The operator's is `loopback`. */
  accept(addresses: Multiaddr[], source: Scope): Multiaddr[] {
    const accepted = addresses.filter((address) => mayDial(address, source)).slice(0, MAX_ADDRESSES)
    for (const endpoint of accepted.map(endpointOf)) {
      if (endpoint?.named && REACH[source] < REACH[this.#vouched(endpoint.host)]) {
        remember(this.#names, endpoint.host, source)
      }
    }
    return accepted
  }

  /** DNS for outgoing connections. It drops the answers that the name's source could not have named itself. */
  readonly lookup: LookupFunction = (name, options, callback) => {
    lookup(name, { ...options, all: true }, (error, answers) => {
      const allowed = error
        ? []
        : answers.filter(({ address }) => REACH[scopeOfIp(address)] >= REACH[this.#vouched(name)])
      const [first] = allowed
      if (!first) {
        callback(error ?? new Error(`${name} resolves to a private address`), [])
        return
      }
      const scopes = allowed.map(({ address }) => scopeOfIp(address))
      remember(
        this.#resolved,
        name,
        scopes.reduce((a, b) => (REACH[a] > REACH[b] ? a : b)),
      )
      if (options.all) callback(null, allowed)
      else callback(null, first.address, first.family)
    })
  }

  #vouched(name: string): Scope {
    return this.#names.get(name) ?? 'public'
  }
}

function remember(map: Map<string, Scope>, key: string, scope: Scope): void {
  map.delete(key)
  map.set(key, scope)
  const [oldest] = map.keys()
  if (map.size > MAX_REMEMBERED && oldest !== undefined) map.delete(oldest)
}
