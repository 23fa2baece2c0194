/** Finds out where a peer that has connected can itself be dialled, if anywhere. */
import { once } from 'node:events'
import { connect } from 'node:net'
import type { Connection, IdentifyResult } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { ignore, withDeadline, within } from '../../common/async.js'
import { endpointOf, type Endpoint } from '../../common/net/address.js'
import { addressParts, viaOf, type Via } from '../../common/net/multiaddr.js'
import { isAsFarAs, scopeOfHost } from '../../common/net/scope.js'
import { DETOUR_DELAY_MS } from '../dialling/dial-race.js'
import { listenAddressesOf } from '../internals/libp2p.js'
import { probeWebSocket } from '../transports/lazy.js'
import { isRelayed, scopeOfAddress, tcpPartOf, toMultiaddr, withId, withoutId } from './parse.js'
import { leadsHere } from './this-machine.js'
import type { Host } from '../host.js'
import type { DialPolicy } from './dial-policy.js'

export interface DialBackOptions {
  host: Host
  policy: DialPolicy
  timeout: number
  signal: AbortSignal
}

/** An address that a peer names as its own. */
interface Claim {
  address: Multiaddr
  /** Whether this node, or another on its machine, may be what answers there. */
  isAmbiguous: Promise<boolean>
}

/**
 * A peer's addresses, with the one that is known to work first. Empty if it cannot be dialled at any that it names.
 * If one is `known` to work already, the others are not tested.
 */
export async function dialableAddresses(
  identity: IdentifyResult,
  options: DialBackOptions,
  known?: Multiaddr,
): Promise<Multiaddr[]> {
  const claimed = options.policy.learn(identity.listenAddrs, identity.peerId.toString()).map(withoutId)
  const proven = known ?? provenByConnection(identity, claimed)
  const isNeighbour = await leadsHere(identity.connection.remoteAddr)
  const claims = claimed.map((address) => ({
    address,
    // A name is looked up only where a probe would do that anyway, since a reader waits for this.
    isAmbiguous: isAmbiguous(address, identity, { ...options, isNeighbour, resolve: !proven }),
  }))
  const working = proven ?? (await firstToAnswer(identity, claims, options))
  const verdicts = await Promise.all(claims.map((claim) => within(DETOUR_DELAY_MS, claim.isAmbiguous)))
  const ambiguous = claimed.filter((_, index) => verdicts[index])
  tryAmbiguous(identity, ambiguous, working, options).catch(ignore)
  if (!working) return []
  return withFirst(
    working,
    claimed.filter((address) => !ambiguous.includes(address)),
  )
}

function withFirst(first: Multiaddr, addresses: Multiaddr[]): Multiaddr[] {
  return [first, ...addresses.filter((address) => !address.equals(first))]
}

/** The address that needs no test, given how the peer is connected. */
function provenByConnection(
  { connection, listenAddrs }: IdentifyResult,
  claimed: Multiaddr[],
): Multiaddr | undefined {
  const dialled = connection.direction === 'outbound' ? withoutId(connection.remoteAddr) : undefined
  if (!isRelayed(connection.remoteAddr)) return dialled
  // A peer names a relay only while it has a reservation there. Whether that works is not tested, since it would cost the relay.
  return claimed.find(isRelayed) ?? (listenAddrs.some(isRelayed) ? dialled : undefined)
}

/** A neighbour, which is a peer on this machine, shares its IP addresses with this node, but not its ports. */
async function isAmbiguous(
  address: Multiaddr,
  { peerId }: IdentifyResult,
  { host, policy, isNeighbour, resolve }: DialBackOptions & { isNeighbour: boolean; resolve: boolean },
): Promise<boolean> {
  const endpoint = addressParts(address)?.endpoint
  if (!endpoint || isRelayed(address)) return false
  const mustResolve = resolve && endpoint.named && !isNeighbour
  const ways = [address, ...(mustResolve ? await policy.resolve(tcpPartOf(address)).catch(() => []) : [])]
  const isAmong = (addresses: Multiaddr[]): boolean =>
    addresses.map(withoutId).some((each) => ways.some((way) => way.equals(each)))
  const dialled = host.getConnections(peerId).filter(({ direction }) => direction === 'outbound')
  if (isAmong(dialled.map(({ remoteAddr }) => remoteAddr))) return false
  if (isAmong([...listenAddressesOf(host), ...host.getMultiaddrs()])) return true
  return !isNeighbour && (await Promise.all(ways.map(leadsHere))).includes(true)
}

/** The ambiguous addresses that were dialled because of each connection. A dial's own connection must not cause another. */
const tried = new WeakMap<Connection, Multiaddr[]>()
/** A peer may push new addresses without end. */
const MAX_TRIED = 32

/**
 * This machine may pass a port on to the peer, as to a container or through a proxy. Only a handshake shows that, so it is
 * made for an address that would be better than the `working` one. The new connection is then identified as any other is.
 */
async function tryAmbiguous(
  { peerId, connection }: IdentifyResult,
  ambiguous: Multiaddr[],
  working: Multiaddr | undefined,
  { host, timeout, signal }: DialBackOptions,
): Promise<void> {
  const isBetter = (address: Multiaddr): boolean =>
    !working || isRelayed(working) || !isAsFarAs(scopeOfAddress(working), scopeOfAddress(address))
  const before = host.getConnections(peerId).flatMap((each) => tried.get(each) ?? [])
  const pointless = [...before, ...listenAddressesOf(host)]
  const fresh = ambiguous.filter(
    (address) => isBetter(address) && !pointless.some((each) => each.equals(address)),
  )
  if (fresh.length === 0) return
  tried.set(connection, [...fresh, ...before].slice(0, MAX_TRIED))
  const addresses = fresh.map((address) => withId(address, peerId.toString()))
  await withDeadline(timeout, signal, (each) => host.dial(addresses, { signal: each, force: true }))
}

/** TCP has a head start over a WebSocket or a relay. */
function firstToAnswer(
  identity: IdentifyResult,
  claims: Claim[],
  options: DialBackOptions,
): Promise<Multiaddr | undefined> {
  const claimedVia = (via: Via): Claim[] => claims.filter(({ address }) => viaOf(address) === via)
  const unambiguous = async ({ address, isAmbiguous }: Claim): Promise<Multiaddr> => {
    if (await isAmbiguous) throw new Error('it leads to this machine')
    return address
  }
  const relayed = claimedVia('relay')[0]?.address
  const probes = claimedVia('direct').map((claim) => ({
    address: claim.address,
    answered: unambiguous(claim).then((address) => probe(address, options)),
  }))
  if (!isRelayed(identity.connection.remoteAddr)) tryOutsideAddress(identity, probes, options).catch(ignore)
  const direct = Promise.any(probes.map(({ answered }) => answered))
  const early = within(DETOUR_DELAY_MS, direct).catch(ignore)
  const web = claimedVia('websocket').map(
    async (claim) =>
      (await early) ?? probeWebSocket(await unambiguous(claim), options).then(() => claim.address),
  )
  const byRelay = relayed ? [early.then((address) => address ?? relayed)] : []
  return Promise.any([direct, ...web, ...byRelay]).catch(ignore)
}

/** A bare TCP connect tells a node behind NAT from one that listens, at a fraction of a handshake's cost. */
function probe(address: Multiaddr, { policy, timeout, signal }: DialBackOptions): Promise<Multiaddr> {
  const knock = async (resolved: Multiaddr, each: AbortSignal): Promise<void> => {
    const { host = '', port = 0 } = endpointOf(resolved) ?? {}
    const socket = connect({ host, port }).on('error', ignore)
    await once(socket, 'connect', { signal: each }).finally(() => socket.destroy())
  }
  const knockAll = async (): Promise<Multiaddr> => {
    const resolved = await policy.resolve(address)
    await Promise.any(resolved.map((one) => withDeadline(timeout, signal, (each) => knock(one, each))))
    return address
  }
  return knockAll()
}

/**
 * A peer on a cloud machine, or behind a forwarded port, names only its inside addresses. So its port is tried at the
 * address that it came from. That takes a whole handshake: another machine behind the same router may have the port,
 * and it is from this connection that the peer learns its outside address.
 */
async function tryOutsideAddress(
  { connection, peerId, listenAddrs }: IdentifyResult,
  probes: { address: Multiaddr; answered: Promise<Multiaddr> }[],
  options: DialBackOptions,
): Promise<void> {
  const remote = addressParts(connection.remoteAddr)?.endpoint
  if (!remote || remote.named || scopeOfHost(remote.host) === 'loopback') return
  const isOfFamily = (endpoint: Endpoint | undefined): endpoint is Endpoint =>
    endpoint?.family === remote.family || endpoint?.family === 0
  const named = listenAddrs.map(endpointOf).filter(isOfFamily)
  // A list with no inside address is one that the operator announced, and that stands as it is.
  const inside = named.find(({ host }) => scopeOfHost(host) !== 'public')
  if (!inside || named.some(({ host }) => host === remote.host)) return
  // Each side would answer the other's dial-back with one more of its own.
  const isDialled = ({ direction, remoteAddr }: Connection): boolean =>
    direction === 'outbound' && endpointOf(remoteAddr)?.host === remote.host
  if (options.host.getConnections(peerId).some(isDialled)) return
  const usable = probes.filter(({ address }) => isOfFamily(endpointOf(address)))
  if (await Promise.any(usable.map(({ answered }) => answered)).catch(ignore)) return

  const outside = await probe(toMultiaddr({ host: remote.host, port: inside.port }), options)
  await withDeadline(options.timeout, options.signal, (signal) =>
    options.host.dial(withId(outside, peerId.toString()), { signal, force: true }),
  )
}
