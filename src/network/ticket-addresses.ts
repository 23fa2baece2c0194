/** Chooses the addresses for a ticket: members that a stranger can reach, the nearest to a position first. */
import type { Multiaddr } from '@multiformats/multiaddr'
import { endpointOf, shortForm } from '../common/net/address.js'
import { farthestFirst, isAsFarAs, type Scope } from '../common/net/scope.js'
import { K } from '../common/keyspace.js'
import { scopeOfAddress } from './addresses/parse.js'
import type { Network } from './network.js'
import type { Peer } from './peer.js'

interface Candidate {
  address: string
  scope: Scope
  isIpv6: boolean
}

const TICKET_ADDRESSES = 3

const scopeOf = ({ scope }: Candidate): Scope => scope

function candidateAt(address: Multiaddr, scope = scopeOfAddress(address)): Candidate {
  return { address: shortForm(address), scope, isIpv6: endpointOf(address)?.family === 6 }
}

/** Up to three, each as `HOST:PORT`, and none that is nearer to this machine than the `reader` is. */
export function ticketAddresses(network: Network, position: number, reader: Scope): string[] {
  const { peerTable, dialer, ownAddresses } = network
  const joined = dialer.targets.flatMap(
    ({ id, joinedAs }) => (joinedAs && peerTable.peers.get(id ?? '')) || [],
  )
  const peers = [...new Set([...peerTable.nearest(position, K), ...joined])]
  // A node that a peer could not dial is behind NAT or a firewall, whatever its interfaces say.
  const isReachable = network.serving && peers.every(({ id }) => network.wasReachedFromAsFarAs(id))
  const own = isReachable ? ownAddresses.list().map((address) => candidateAt(address)) : []
  const members = [own, ...peers.map((peer) => candidatesOf(peer, network))].map((candidates) =>
    farthestFirst(
      // More readers have IPv4 than IPv6.
      candidates.toSorted((a, b) => Number(a.isIpv6) - Number(b.isIpv6)),
      scopeOf,
    ).filter(({ scope }) => isAsFarAs(scope, reader)),
  )
  return [...new Set(choose(members).map(({ address }) => address))]
}

/** The name by which the operator joined a peer outlasts its address, so it comes first. */
function candidatesOf(peer: Peer, { dialer, policy }: Network): Candidate[] {
  const names = dialer.targets.flatMap(({ id, joinedAs }) =>
    id === peer.id &&
    typeof joinedAs === 'object' &&
    endpointOf(joinedAs)?.named &&
    scopeOfAddress(joinedAs) === 'public'
      ? candidateAt(joinedAs, policy.scopeOf(peer.id))
      : [],
  )
  return [...names, ...peer.addresses.map((address) => candidateAt(address))]
}

/** Each member's best address comes before any member's second. One place goes to IPv6, for readers with no other. */
function choose(members: Candidate[][]): Candidate[] {
  const best = farthestFirst(
    members.flatMap(([first]) => first ?? []),
    scopeOf,
  )
  if (best.every(({ scope }) => scope === 'loopback')) return best.slice(0, TICKET_ADDRESSES)
  const isOutside = ({ scope }: Candidate): boolean => scope !== 'loopback'
  const chosen = best.filter(isOutside).slice(0, TICKET_ADDRESSES)
  const otherFamily = (first: Candidate): Candidate[] =>
    members
      .find((candidates) => candidates[0] === first)
      ?.filter((each) => isOutside(each) && each.isIpv6 !== first.isIpv6)
      .slice(0, 1) ?? []
  const last = chosen[TICKET_ADDRESSES - 1]
  const [ipv6] = last && !chosen.some(({ isIpv6 }) => isIpv6) ? otherFamily(last) : []
  if (ipv6 && ipv6.scope === last?.scope) chosen[TICKET_ADDRESSES - 1] = ipv6
  return farthestFirst([...chosen, ...chosen.flatMap(otherFamily)].slice(0, TICKET_ADDRESSES), scopeOf)
}
