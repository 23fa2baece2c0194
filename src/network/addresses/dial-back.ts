/** Finds out where a peer that has connected can itself be dialled, if anywhere. */
import { once } from 'node:events'
import { connect } from 'node:net'
import type { Connection, IdentifyResult } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { ignore, withDeadline, within } from '../../common/async.js'
import { endpointOf, type Endpoint } from '../../common/net/address.js'
import { addressParts, viaOf, type Via } from '../../common/net/multiaddr.js'
import { scopeOfHost } from '../../common/net/scope.js'
import { DETOUR_DELAY_MS } from '../dialling/dial-race.js'
import { probeWebSocket } from '../transports/lazy.js'
import { isRelayed, toMultiaddr, withId, withoutId } from './parse.js'
import type { Host } from '../host.js'
import type { DialPolicy } from './dial-policy.js'

export interface DialBackOptions {
  host: Host
  policy: DialPolicy
  timeout: number
  signal: AbortSignal
}

/** A peer's addresses, with the one that is known to work first. Empty if it cannot be dialled at any that it names. */
export async function dialableAddresses(
  identity: IdentifyResult,
  options: DialBackOptions,
): Promise<Multiaddr[]> {
  const { connection, peerId, listenAddrs } = identity
  const claimed = options.policy.learn(listenAddrs, peerId.toString()).map(withoutId)
  const claimedVia = (via: Via): Multiaddr[] => claimed.filter((address) => viaOf(address) === via)
  const [relayed] = claimedVia('relay')
  const isOutbound = connection.direction === 'outbound'
  const dialled = withoutId(connection.remoteAddr)
  // A peer names a relay only while it holds a place there. Whether that works is not tested, since it would cost the relay.
  const circuit = relayed ?? (isOutbound && listenAddrs.some(isRelayed) ? dialled : undefined)
  if (isRelayed(dialled) && circuit) return withFirst(circuit, claimed)
  if (isOutbound && !isRelayed(dialled)) return withFirst(dialled, claimed)

  const probes = claimedVia('direct').map((address) => ({ address, answered: probe(address, options) }))
  if (!isRelayed(dialled)) tryOutsideAddress(identity, probes, options).catch(ignore)
  const direct = Promise.any(probes.map(({ answered }) => answered))
  const early = within(DETOUR_DELAY_MS, direct).catch(ignore)
  const web = claimedVia('websocket').map(
    async (address) => (await early) ?? probeWebSocket(address, options).then(() => address),
  )
  const byRelay = relayed ? [early.then((address) => address ?? relayed)] : []
  const working = await Promise.any([direct, ...web, ...byRelay]).catch(ignore)
  return working ? withFirst(working, claimed) : []
}

export function withFirst(first: Multiaddr, addresses: Multiaddr[]): Multiaddr[] {
  return [first, ...addresses.filter((address) => !address.equals(first))]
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
