/** Which addresses a peer may make this node dial. Without a rule, any peer could aim it at its own network. */
import type { Multiaddr } from '@multiformats/multiaddr'
import ipaddr from 'ipaddr.js'
import { LRUCache } from 'lru-cache'
import { upTo } from '../../common/lru.js'
import { endpointOf, formatHostPort, type HostPort } from '../../common/net/address.js'
import { addressParts } from '../../common/net/multiaddr.js'
import { isAsFarAs, resolveHost, scopeOfIp, type Scope } from '../../common/net/scope.js'
import { scopeOfRemote, toMultiaddr, withId } from './parse.js'

const MAX_ADDRESSES = 16
/** So that a reply's hints stay within its size. */
const MAX_ADDRESS_LENGTH = 400
const MAX_REMEMBERED = 4096

/** A peer may name addresses as far away as itself, or farther. A DNS name is judged when it is resolved. */
export function mayDial(address: Multiaddr, source: Scope): boolean {
  const { endpoint, via, url } = addressParts(address) ?? {}
  if (!endpoint || endpoint.port === 0 || address.toString().length > MAX_ADDRESS_LENGTH) return false
  if (via === 'websocket' && !url) return false
  // The resolver passes over a "name" that is an IP address, so it must be judged here.
  return ipaddr.isValid(endpoint.host) ? isAsFarAs(scopeOfIp(endpoint.host), source) : endpoint.named
}

/** Applies the rule, remembering how far away each peer is and who vouched for each DNS name. */
export class DialPolicy {
  /** Where a member, or this node, is known to be. */
  addressesOf: (id: string) => Multiaddr[] = () => []
  readonly #peers = new LRUCache<string, Scope>(upTo(MAX_REMEMBERED))
  /** The nearest source that gave each DNS name, with its port. */
  readonly #names = new LRUCache<string, Scope>(upTo(MAX_REMEMBERED))

  /** Notes the address that a connection to a peer really has. */
  sawPeer(id: string, remote: Multiaddr): void {
    this.#peers.set(id, scopeOfRemote(remote))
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
    const accepted = addresses.filter((address) => this.allows(address, source)).slice(0, MAX_ADDRESSES)
    for (const endpoint of accepted.map((address) => addressParts(address)?.endpoint)) {
      if (endpoint?.named && !isAsFarAs(source, this.sourceOf(endpoint)))
        this.#names.set(formatHostPort(endpoint), source)
    }
    return accepted
  }

  /** Anyone may name a relay at an address where this node knows it anyway, since that leads to no other dial. */
  allows(address: Multiaddr, source: Scope): boolean {
    if (mayDial(address, source)) return true
    const { relay } = addressParts(address) ?? {}
    return (
      !!relay &&
      this.addressesOf(relay.id).some((known) => `${String(known)}/p2p/${relay.id}` === relay.address)
    )
  }

  /** The IP addresses that an address stands for, less those that the name's source could not have named itself. */
  async resolve(address: Multiaddr): Promise<Multiaddr[]> {
    const endpoint = endpointOf(address)
    if (!endpoint?.named) return [address]
    const { host, family, port, id } = endpoint
    const answers = await resolveHost(host, family, this.sourceOf(endpoint))
    return answers.slice(0, MAX_ADDRESSES).map((answer) => {
      const resolved = toMultiaddr({ host: answer.address, port })
      return id === undefined ? resolved : withId(resolved, id)
    })
  }

  /** The nearest source that gave a DNS name with this port. It has not vouched for that machine's other ports. */
  sourceOf(endpoint: HostPort): Scope {
    return this.#names.get(formatHostPort(endpoint)) ?? 'public'
  }
}
