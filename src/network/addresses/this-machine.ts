/**
 * Which of a peer's addresses lead to this machine. Machines share some addresses, such as Docker's 172.17.0.1, and most
 * nodes have the same port. So whatever answers at such an address need not be the peer that named it.
 */
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import type { Multiaddr } from '@multiformats/multiaddr'
import ipaddr from 'ipaddr.js'
import { addressParts } from '../../common/net/multiaddr.js'
import { scopeOfIp } from '../../common/net/scope.js'
import { ownAddressOn, ownNetworks } from './interfaces.js'

const plain = (ip: string): string => ipaddr.process(ip).toString()

/** Whether an interface has this IP address, or a socket's near end, which is `localHost`. */
export function isKnownAsOwn(ip: string, localHost?: string): boolean {
  if (!ipaddr.isValid(ip)) return false
  const own = [...ownNetworks().map(ownAddressOn), localHost ?? [], '0.0.0.0', '::'].flat()
  return own.map(plain).includes(plain(ip))
}

/** Node.js does not list an interface that has no carrier, such as a bridge with no container, yet its address answers. */
async function isOwn(ip: string): Promise<boolean> {
  if (isKnownAsOwn(ip)) return true
  // Linux binds any loopback address, and one that no interface has was chosen on purpose.
  if (scopeOfIp(ip) === 'loopback' || !ipaddr.isValid(ip)) return false
  const socket = createSocket(plain(ip).includes(':') ? 'udp6' : 'udp4')
  const isBound = once(socket, 'listening').then(
    () => true,
    () => false,
  )
  socket.bind({ address: plain(ip), exclusive: true })
  return isBound.finally(() => socket.close())
}

/** Whether the socket of an address ends on this machine. Of a name, or of a peer behind a relay, that is not known. */
export async function leadsHere(address: Multiaddr): Promise<boolean> {
  const { endpoint, relay } = addressParts(address) ?? {}
  return endpoint !== undefined && !relay && isOwn(endpoint.host)
}
