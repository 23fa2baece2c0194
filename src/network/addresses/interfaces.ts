/** The networks that this machine is on. Each is written as the machine's own address there, with the prefix length. */
import { networkInterfaces } from 'node:os'
import ipaddr from 'ipaddr.js'

/** Listing them takes system calls, so a list is used for this long. */
const FRESH_MS = 1000

let known: { networks: string[]; at: number } | undefined

export function ownNetworks(): string[] {
  if (!known || performance.now() - known.at > FRESH_MS) known = { networks: list(), at: performance.now() }
  return known.networks
}

/** A process that is out of files, or in a strict sandbox, cannot list them. */
function list(): string[] {
  try {
    return Object.values(networkInterfaces()).flatMap((addresses = []) =>
      addresses.flatMap(({ cidr }) => cidr ?? []),
    )
  } catch {
    return known?.networks ?? []
  }
}

export const ownAddressOn = (network: string): string => network.replace(/\/.*/, '')

export function isWithin(ip: string, networks: string[]): boolean {
  if (!ipaddr.isValid(ip)) return false
  const address = ipaddr.process(ip)
  return networks
    .map((network) => ipaddr.parseCIDR(network))
    .some((range) => range[0].kind() === address.kind() && address.match(range))
}
