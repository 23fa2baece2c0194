/** How far away a client is, and which of the gateway's links works from the most machines. */
import { networkInterfaces } from 'node:os'
import type { FastifyRequest } from 'fastify'
import ipaddr from 'ipaddr.js'
import { endpointOf, formatHostPort, type HostPort } from '../common/net/address.js'
import { farthestFirst, isAsFarAs, scopeOfHost, scopeOfIp, type Scope } from '../common/net/scope.js'

/** A request that came through a proxy which is not trusted may be from anywhere. */
export function scopeOfClient({ ip, ips = [], headers }: FastifyRequest): Scope {
  const isForwarded = ['x-forwarded-for', 'forwarded', 'x-real-ip'].some((name) => name in headers)
  if (isForwarded && ips.length < 2) return 'public'
  return ipaddr.isValid(ip) ? scopeOfIp(ip) : 'public'
}

/** Those of a node's TCP addresses that are as far away as the client. The others would tell it of a private network. */
export function addressesFor(request: FastifyRequest, addresses: string[]): string[] {
  const client = scopeOfClient(request)
  return addresses.filter((address) => {
    const endpoint = endpointOf(address)
    return endpoint && isAsFarAs(scopeOfHost(endpoint.host), client)
  })
}

/**
 * Where a peer on a WebSocket really is, if that is certain. A proxy that sends no headers looks like a client on this
 * machine or its network, so only a trusted proxy's word or a public address counts.
 */
export function ipOfPeer(request: FastifyRequest): string | undefined {
  const { ip, ips = [] } = request
  if (!ipaddr.isValid(ip) || scopeOfIp(ip) === 'loopback') return undefined
  return ips.length > 1 || scopeOfIp(ip) === 'public'
    ? ipaddr.process(ip).toString().replace(/%.*/, '')
    : undefined
}

/** The link for other machines. A gateway that listens on every interface is named by the farthest-reaching one. */
export function outsideLink({ host, port }: HostPort): string {
  const usable = Object.values(networkInterfaces())
    .flatMap((addresses = []) => addresses)
    .filter(
      ({ family, address }) => (host === '::' || family === 'IPv4') && !/^(fe80:|169\.254\.)/.test(address),
    )
    .sort((a, b) => a.family.localeCompare(b.family))
    .map(({ address }) => address)
  const [best = '127.0.0.1'] = host === '0.0.0.0' || host === '::' ? farthestFirst(usable, scopeOfIp) : [host]
  return `http://${formatHostPort({ host: best, port })}`
}
