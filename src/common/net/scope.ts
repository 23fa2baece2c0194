/** How far from this machine an address is, which decides whom it may be told to and who may name it. */
import { lookup } from 'node:dns/promises'
import ipaddr from 'ipaddr.js'

export type Scope = 'loopback' | 'private' | 'public'

const DISTANCE: Record<Scope, number> = { loopback: 0, private: 1, public: 2 }

/** Where a link or a ticket works, in words. */
export const WHERE: Record<Scope, string> = {
  loopback: 'only on this machine',
  private: 'only on this local network',
  public: 'on any machine',
}

export function isAsFarAs(scope: Scope, other: Scope): boolean {
  return DISTANCE[scope] >= DISTANCE[other]
}

/** Whatever is not plain public unicast counts as private: link-local, shared, translated and reserved ranges. */
export function scopeOfIp(ip: string): Scope {
  if (!ipaddr.isValid(ip)) return 'private'
  const range = ipaddr.process(ip).range()
  if (range === 'loopback' || range === 'unspecified') return 'loopback'
  return range === 'unicast' ? 'public' : 'private'
}

/** A name is judged by its form alone. That is good enough to choose what to offer, but not what to dial. */
export function scopeOfHost(host: string): Scope {
  const bare = host.replace(/^\[|\]$/g, '')
  if (ipaddr.isValid(bare)) return scopeOfIp(bare)
  if (/(^|\.)localhost$/i.test(bare)) return 'loopback'
  return /^[^.]*$|\.(local|lan|internal|home\.arpa)$/i.test(bare) ? 'private' : 'public'
}

export function scopeOfUrl(url: string): Scope {
  return URL.canParse(url) ? scopeOfHost(new URL(url).hostname) : 'loopback'
}

/** Puts first what the most machines can reach, and otherwise keeps the order. */
export function farthestFirst<T>(items: T[], scopeOf: (item: T) => Scope): T[] {
  return items
    .map((item) => ({ item, distance: DISTANCE[scopeOf(item)] }))
    .sort((a, b) => b.distance - a.distance)
    .map(({ item }) => item)
}

/** What counts as one host for limits and votes: an IPv4 address, or the IPv6 /64 that one machine often has. */
export function hostKeyOf(ip: string): string {
  if (!ipaddr.isValid(ip)) return ip
  return ipaddr.process(ip).toByteArray().slice(0, 8).join('.')
}

/** DNS, without the answers that are nearer to this machine than the `source` that gave the name. */
export async function resolveHost(
  name: string,
  family: number,
  source: Scope,
): Promise<{ address: string; family: number }[]> {
  const answers = await lookup(name, { family, all: true })
  const allowed = answers.filter(({ address }) => isAsFarAs(scopeOfIp(address), source))
  if (allowed.length === 0) throw new Error(`${name} resolves to a private address`)
  return allowed
}

/** Returns the function that tells how many of the items are of the same host as a given one. */
export function countByHost<T>(items: Iterable<T>, hostOf: (item: T) => string): (item: T) => number {
  const counts = new Map<string, number>()
  for (const item of items) counts.set(hostOf(item), (counts.get(hostOf(item)) ?? 0) + 1)
  return (item) => counts.get(hostOf(item)) ?? 0
}
