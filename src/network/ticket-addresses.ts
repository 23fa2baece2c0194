/** Chooses the addresses for a ticket: members that a stranger can reach, the nearest to a position first. */
import type { Multiaddr } from '@multiformats/multiaddr'
import { endpointOf } from '../common/net/address.js'
import { addressParts, shortForm, viaOf } from '../common/net/multiaddr.js'
import { farthestFirst, isAsFarAs, type Scope } from '../common/net/scope.js'
import { K } from '../common/keyspace.js'
import { isRelayed, scopeOfAddress } from './addresses/parse.js'
import type { Network } from './network.js'
import type { Peer } from './peer.js'

interface Candidate {
  address: string
  scope: Scope
  isIpv6: boolean
  isUrl: boolean
}

const TICKET_ADDRESSES = 3

const scopeOf = ({ scope }: Candidate): Scope => scope

function candidateAt(address: Multiaddr, scope = scopeOfAddress(address)): Candidate {
  const isIpv6 = addressParts(address)?.endpoint.family === 6
  return { address: shortForm(address), scope, isIpv6, isUrl: viaOf(address) === 'websocket' }
}

/** Up to three, each as `HOST:PORT` or a gateway's URL, and none that is nearer to this machine than the `reader` is. */
export function ticketAddresses(network: Network, position: number, reader: Scope): string[] {
  const { peerTable, targets, ownAddresses, reachability } = network
  const joined = targets.all.flatMap(({ id, joinedAs }) => (joinedAs && peerTable.peers.get(id ?? '')) || [])
  const peers = [...new Set([...peerTable.nearest(position, K), ...joined])]
  // A node that a peer could not dial is behind NAT or a firewall, whatever its interfaces say.
  const own = ownAddresses
    .list()
    .filter(
      (address) =>
        !isRelayed(address) && (viaOf(address) === 'websocket' || reachability.hasPassed('direct')),
    )
    .map((address) => candidateAt(address))
  const members = [network.serving ? own : [], ...peers.map((peer) => candidatesOf(peer, network))].map(
    (candidates) =>
      farthestFirst(
        // A URL works through any firewall, and more readers have IPv4 than IPv6.
        candidates.toSorted(
          (a, b) => Number(b.isUrl) - Number(a.isUrl) || Number(a.isIpv6) - Number(b.isIpv6),
        ),
        scopeOf,
      ).filter(({ scope, address }) => isAsFarAs(scope, reader) && !address.includes(',')),
  )
  return [...new Set(choose(members).map(({ address }) => address))]
}

/** The name by which the operator joined a peer outlasts its address, so it comes first. */
function candidatesOf(peer: Peer, { targets, policy }: Network): Candidate[] {
  const names = targets.all.flatMap(({ id, joinedAs }) =>
    id === peer.id &&
    typeof joinedAs === 'object' &&
    endpointOf(joinedAs)?.named &&
    scopeOfAddress(joinedAs) === 'public'
      ? candidateAt(joinedAs, policy.scopeOf(peer.id))
      : [],
  )
  // Of a peer that needs a relay, only an address that has worked from here is of any use.
  const usable = peer.addresses.some(isRelayed) ? peer.addresses.slice(0, 1) : peer.addresses
  return [...names, ...usable.filter((address) => !isRelayed(address)).map((address) => candidateAt(address))]
}

/**
 * Each member's best address comes before any member's second. One place goes to IPv6, for readers with no other.
 * A member that is named by its URL has its peer port as its second.
 */
function choose(members: Candidate[][]): Candidate[] {
  const best = farthestFirst(
    members.flatMap(([first]) => first ?? []),
    scopeOf,
  )
  if (best.every(({ scope }) => scope === 'loopback')) return best.slice(0, TICKET_ADDRESSES)
  const isOutside = ({ scope }: Candidate): boolean => scope !== 'loopback'
  const chosen = best.filter(isOutside).slice(0, TICKET_ADDRESSES)
  const secondOf = (first: Candidate): Candidate[] =>
    members
      .find((candidates) => candidates[0] === first)
      ?.filter((each) => isOutside(each) && !each.isUrl && (first.isUrl || each.isIpv6 !== first.isIpv6))
      .slice(0, 1) ?? []
  const last = chosen[TICKET_ADDRESSES - 1]
  const [ipv6] = last && !last.isUrl && !chosen.some(({ isIpv6 }) => isIpv6) ? secondOf(last) : []
  if (ipv6 && ipv6.scope === last?.scope) chosen[TICKET_ADDRESSES - 1] = ipv6
  return farthestFirst([...chosen, ...chosen.flatMap(secondOf)].slice(0, TICKET_ADDRESSES), scopeOf)
}
