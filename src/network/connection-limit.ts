/**
 * Keeps the number of connections bounded by closing the least useful, so that a newcomer always gets in. libp2p
 * refuses newcomers instead, and its pruner passes over every connection that has an open stream.
 */
import type { Connection, Libp2p, MultiaddrConnection } from '@libp2p/interface'
import { Job } from '../common/job.js'
import type { Logger } from '../common/log.js'
import { countByHost } from '../common/net/scope.js'
import type { Tuning } from '../common/tuning.js'
import { hostKeyOfAddress } from './addresses/parse.js'
import { closeAsIdle } from './internals/libp2p.js'
import { Link } from './link.js'

/**
 * A `needed` peer is one that the operator joined, a near neighbour, or one at either end of a relay reservation. Any
 * other that holds copies is a `member`.
 */
export type Standing = 'needed' | 'member' | 'client' | 'unidentified'

/** Members give way to clients only when they have more than this share of the places. */
const MEMBER_SHARE = 2 / 3
/** A host with more than this share gives way first, even if its connections are busy. */
const HOST_SHARE = 1 / 2
/** One search dials many peers at once, and they must not displace each other. So this many may be in use beyond the limit. */
const SLACK = 64

const hosts = new WeakMap<Connection | MultiaddrConnection, string>()

function hostOf(connection: Connection | MultiaddrConnection): string {
  let host = hosts.get(connection)
  if (host === undefined) hosts.set(connection, (host = hostKeyOfAddress(connection.remoteAddr)))
  return host
}

/** Makes room whenever a connection opens. Returns the job that looks again at those that were spared for being in use. */
export function limitConnections(
  host: Libp2p,
  standings: () => (peer: string) => Standing,
  tuning: Tuning,
  log: Logger,
): Job {
  const open = (): Connection[] => host.getConnections().filter(({ status }) => status === 'open')
  const trim = (newcomer?: Connection): number => {
    while (makeRoom(open(), newcomer, tuning, standings));
    return open().length > tuning.maxConnections ? tuning.requestTimeout / 5 : Infinity
  }
  const job = new Job('closing connections', log, () => Promise.resolve(trim()))
  host.addEventListener('connection:open', ({ detail }) => job.wake(trim(detail)))
  return job
}

/** Closes one of the connections if there are more than the limit, but not the `newcomer`. Returns whether it did. */
function makeRoom(
  open: Connection[],
  newcomer: Connection | undefined,
  { maxConnections: limit, requestTimeout }: Tuning,
  standings: () => (peer: string) => Standing,
): boolean {
  if (open.length <= limit) return false
  const others = open.filter((connection) => connection !== newcomer)
  const standingOf = standings()
  // Only a peer's newest connection has its standing, or one peer could fill every place.
  const newest = new Map(others.map((connection) => [connection.remotePeer.toString(), connection]))
  const standing = (connection: Connection): Standing => {
    const peer = connection.remotePeer.toString()
    return newest.get(peer) === connection ? standingOf(peer) : 'client'
  }
  const [needed, member, client]: [Connection[], Connection[], Connection[]] = [[], [], []]
  for (const connection of others)
    ({ needed, member, client, unidentified: client })[standing(connection)].push(connection)
  const membersGiveWay = client.length === 0 || needed.length + member.length > limit * MEMBER_SHARE
  const candidates = membersGiveWay && member.length > 0 ? member : client

  const placesOfHost = countByHost(candidates, hostOf)
  const isGreedy = (connection: Connection): boolean => placesOfHost(connection) > limit * HOST_SHARE
  // A connection that has just opened or been answered is about to be used, though nothing is under way on it.
  const recently = performance.now() - requestTimeout
  const isBusy = (connection: Connection): boolean =>
    Link.of(connection).isBusy || Link.of(connection).usedAt > recently
  const [leastUseful] = candidates.sort(
    (a, b) =>
      Number(isGreedy(b)) - Number(isGreedy(a)) ||
      Number(isBusy(a)) - Number(isBusy(b)) ||
      placesOfHost(b) - placesOfHost(a) ||
      Link.of(a).usedAt - Link.of(b).usedAt,
  )
  if (!leastUseful) return false
  if (isBusy(leastUseful) && standing(leastUseful) !== 'client' && open.length <= limit + SLACK) return false
  closeAsIdle(leastUseful)
  return true
}

/** The same for incoming connections that have not finished their handshake: the oldest of the busiest host goes. */
export class Handshakes {
  readonly #limit: number
  readonly #pending = new Set<MultiaddrConnection>()

  constructor(limit: number) {
    this.#limit = limit
  }

  begin(connection: MultiaddrConnection): void {
    this.#pending.add(connection)
    connection.addEventListener('close', () => this.end(connection), { once: true })
    if (this.#pending.size <= this.#limit) return
    const pending = [...this.#pending]
    const placesOfHost = countByHost(pending, hostOf)
    const oldest = pending.reduce((first, each) => (placesOfHost(each) > placesOfHost(first) ? each : first))
    this.end(oldest)
    oldest.abort(new Error('The handshake was ended to make room'))
  }

  end(connection: MultiaddrConnection): void {
    this.#pending.delete(connection)
  }
}
