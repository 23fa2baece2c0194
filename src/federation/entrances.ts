/** Chooses the addresses for a ticket: members that a stranger can reach, and that are likely to hold the snippet. */
import type { Multiaddr } from '@multiformats/multiaddr'
import { endpointOf, shortForm } from '../common/address.js'
import { farthestFirst, isAsFarAs, type Scope } from '../common/scope.js'
import { positionOf } from '../snippet/key.js'
import { scopeOfAddress } from './addresses.js'
import { K } from './dht.js'
import type { Membership } from './membership.js'
import type { Peer } from './peer.js'

interface Entrance {
  address: string
  scope: Scope
  isIpv6: boolean
}

const TICKET_ADDRESSES = 3

const scopeOf = ({ scope }: Entrance): Scope => scope

function entranceAt(address: Multiaddr, scope = scopeOfAddress(address)): Entrance {
  return { address: shortForm(address), scope, isIpv6: endpointOf(address)?.family === 6 }
}

/** Up to three, each as `HOST:PORT`, and none that is nearer to this machine than the `reader` is. */
export function ticketAddresses(membership: Membership, uid: Uint8Array, reader: Scope): string[] {
  const { roster, dialer, ownAddresses } = membership
  const joined = dialer.targets.flatMap(({ id, joinedAs }) => (joinedAs && roster.peers.get(id ?? '')) || [])
  const peers = [...new Set([...roster.nearest(positionOf(uid), K), ...joined])]
  // A node that a peer could not dial is behind NAT or a firewall, whatever its interfaces say.
  const isReachable = membership.serving && peers.every(({ name }) => membership.wasReachedFromAsFarAs(name))
  const own = isReachable ? ownAddresses.list().map((address) => entranceAt(address)) : []
  const members = [own, ...peers.map((peer) => entrancesOf(peer, membership))].map((entrances) =>
    farthestFirst(
      // More readers have IPv4 than IPv6.
      entrances.toSorted((a, b) => Number(a.isIpv6) - Number(b.isIpv6)),
      scopeOf,
    ).filter(({ scope }) => isAsFarAs(scope, reader)),
  )
  return [...new Set(choose(members).map(({ address }) => address))]
}

/** The name by which the operator joined a peer outlasts its address, so it comes first. */
function entrancesOf({ name, addresses }: Peer, { dialer, trust }: Membership): Entrance[] {
  const names = dialer.targets.flatMap(({ id, joinedAs }) =>
    id === name &&
    typeof joinedAs === 'object' &&
    endpointOf(joinedAs)?.named &&
    scopeOfAddress(joinedAs) === 'public'
      ? entranceAt(joinedAs, trust.scopeOf(name))
      : [],
  )
  return [...names, ...addresses.map((address) => entranceAt(address))]
}

/** Each member's best address comes before any member's second. One place goes to IPv6, for readers with no other. */
function choose(members: Entrance[][]): Entrance[] {
  const best = farthestFirst(
    members.flatMap(([first]) => first ?? []),
    scopeOf,
  )
  if (best.every(({ scope }) => scope === 'loopback')) return best.slice(0, TICKET_ADDRESSES)
  const isOutside = ({ scope }: Entrance): boolean => scope !== 'loopback'
  const chosen = best.filter(isOutside).slice(0, TICKET_ADDRESSES)
  const otherFamily = (first: Entrance): Entrance[] =>
    members
      .find((entrances) => entrances[0] === first)
      ?.filter((each) => isOutside(each) && each.isIpv6 !== first.isIpv6)
      .slice(0, 1) ?? []
  const last = chosen[TICKET_ADDRESSES - 1]
  const [ipv6] = last && !chosen.some(({ isIpv6 }) => isIpv6) ? otherFamily(last) : []
  if (ipv6 && ipv6.scope === last?.scope) chosen[TICKET_ADDRESSES - 1] = ipv6
  return farthestFirst([...chosen, ...chosen.flatMap(otherFamily)].slice(0, TICKET_ADDRESSES), scopeOf)
}
