/** Which peers run on one machine, as far as their IP addresses show it. */
import type { Multiaddr } from '@multiformats/multiaddr'
import { endpointOf } from '../common/net/address.js'
import { addressParts } from '../common/net/multiaddr.js'
import { scopeOfHost } from '../common/net/scope.js'
import type { OwnAddresses } from './addresses/own-addresses.js'
import { isRelayed } from './addresses/parse.js'
import type { PeerTable } from './peer-table.js'

export const THIS_MACHINE = ''
/** Listing the interfaces takes system calls, so it is done when a peer joins, and this often at most. */
const OWN_HOSTS_MS = 10_000

const hosts = new WeakMap<Multiaddr[], string | null>()

/**
 * All who know a machine should call it by the same one of its addresses: one that others can reach, and IPv4 if it can be.
 * A relay hides which machine it is, and then this gives null.
 */
function hostOf(addresses: Multiaddr[]): string | null {
  let host = hosts.get(addresses)
  if (host === undefined) {
    const direct = addresses.flatMap((address) => endpointOf(address) ?? [])
    const outside = direct.filter((each) => scopeOfHost(each.host) !== 'loopback')
    const best = outside.find(({ family }) => family === 4) ?? outside[0] ?? direct[0]
    const endpoint = best ?? addressParts(addresses[0] ?? '')?.endpoint
    host = addresses.some(isRelayed) ? null : (endpoint?.host ?? 'unknown')
    hosts.set(addresses, host)
  }
  return host
}

export class Machines {
  #own = { hosts: new Set<string | undefined>(), at: -Infinity }

  constructor(peerTable: PeerTable, ownAddresses: OwnAddresses) {
    peerTable.on('joined', () => {
      if (performance.now() - this.#own.at < OWN_HOSTS_MS) return
      const list = ownAddresses.direct().map((address) => endpointOf(address)?.host)
      this.#own = { hosts: new Set(list), at: performance.now() }
    })
  }

  readonly of = ({ id, addresses }: { id: string | null; addresses: Multiaddr[] }): string => {
    const host = hostOf(addresses) ?? String(id)
    return this.#own.hosts.has(host) ? THIS_MACHINE : host
  }
}
