/** While peers cannot dial this node, it holds reservations on members that relay, and tells its peers to come that way. */
import { randomInt } from 'node:crypto'
import type { Multiaddr } from '@multiformats/multiaddr'
import { LRUCache } from 'lru-cache'
import { within } from '../../common/async.js'
import { Job } from '../../common/job.js'
import { distance, POSITION_BITS } from '../../common/keyspace.js'
import type { Logger } from '../../common/log.js'
import { viaOf } from '../../common/net/multiaddr.js'
import { farthestFirst, isAsFarAs } from '../../common/net/scope.js'
import type { Tuning } from '../../common/tuning.js'
import type { OwnAddresses } from '../addresses/own-addresses.js'
import { isRelayed, scopeOfAddress } from '../addresses/parse.js'
import type { Reachability } from '../addresses/reachability.js'
import type { Host } from '../host.js'
import type { Identified, PeerTable } from '../peer-table.js'
import type { Circuits } from './circuits.js'
import { STREAM_LIMITS, STOP_PROTOCOL } from './protocol.js'

export interface ReservationsOptions {
  host: Host
  circuits: Circuits
  reachability: Reachability
  ownAddresses: OwnAddresses
  peerTable: PeerTable
  tuning: Tuning
  log: Logger
}

/** With two, the node stays reachable while one relay restarts. */
const WANTED = 2

export class Reservations {
  /** By each relay's peer id, this node's addresses through it. */
  readonly held = new Map<string, Multiaddr[]>()
  readonly #options: ReservationsOptions
  readonly #job: Job
  /** Relays that gave no reservation are left alone for a while, unless they come back. */
  readonly #refused: LRUCache<string, true>
  /** Relays nearest this are asked first, which spreads the nodes over them. */
  readonly #preference = randomInt(2 ** POSITION_BITS - 1)
  #accepting: Promise<void> | undefined

  constructor(options: ReservationsOptions) {
    const { circuits, reachability, peerTable, tuning, log } = options
    this.#options = options
    this.#refused = new LRUCache({ max: 256, ttl: 4 * tuning.maxRedialDelay })
    this.#job = new Job('finding a relay', log, (signal) => this.#step(signal))
    reachability.onChange = () => this.#job.wake()
    circuits.onLost = (relay) => this.held.delete(relay) && this.#job.wake()
    peerTable.on('joined', ({ id }) => this.#refused.delete(id))
    peerTable.on('identified', ({ relays }) => relays && !reachability.hasPassed() && this.#job.wake())
  }

  /** Whether peers cannot dial this node, and no relay is left to ask. */
  get isStranded(): boolean {
    return this.#options.reachability.hasFailed && this.held.size === 0 && this.#candidates().length === 0
  }

  async stop(): Promise<void> {
    await this.#job.stop()
    await this.#options.circuits.release()
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { circuits, reachability, ownAddresses, tuning } = this.#options
    if (reachability.hasPassed()) {
      this.held.clear()
      await circuits.release()
    }
    for (const relay of reachability.hasFailed ? this.#candidates() : []) {
      if (this.held.size < WANTED) await within(Infinity, this.#take(relay), signal)
      signal.throwIfAborted()
    }
    ownAddresses.set('relay', [...this.held.values()].flat())
    if (reachability.hasPassed() || this.held.size >= WANTED) return Infinity
    if (!reachability.hasFailed) return tuning.requestTimeout / 10
    return this.#refused.size > 0 ? this.#refused.ttl : Infinity
  }

  /** A relay on the local network would be of no use to the peers that cannot get in. */
  #candidates(): Identified[] {
    const { peerTable, reachability } = this.#options
    const needed = reachability.farthest ?? 'loopback'
    return [...peerTable.peers.values()]
      .filter(
        ({ id, addresses }) => !this.held.has(id) && !this.#refused.has(id) && !addresses.some(isRelayed),
      )
      .filter(({ addresses }) => addresses.some((address) => isAsFarAs(scopeOfAddress(address), needed)))
      .sort((a, b) => distance(a.position, this.#preference) - distance(b.position, this.#preference))
      .flatMap(({ id }) => peerTable.identified.get(id) ?? [])
      .filter(({ relays }) => relays)
  }

  async #take({ peerId, addresses }: Identified): Promise<void> {
    const id = peerId.toString()
    try {
      const client = await this.#options.circuits.client()
      await (this.#accepting ??= this.#accept())
      await client.reserve(peerId)
      this.held.set(
        id,
        waysTo(addresses).map((address) => address.encapsulate(`/p2p/${id}/p2p-circuit`)),
      )
    } catch (error) {
      this.#options.log.debug({ err: error, peer: id }, 'a relay gave no reservation')
      this.#refused.set(id, true)
    }
  }

  /** The library would take a circuit from any peer, and would then ask that peer for a reservation. */
  async #accept(): Promise<void> {
    const { host, circuits } = this.#options
    const { accept } = await circuits.client()
    await host.handle(
      STOP_PROTOCOL,
      (stream, connection) =>
        this.held.has(connection.remotePeer.toString()) && !isRelayed(connection.remoteAddr)
          ? accept(stream, connection)
          : stream.abort(new Error('This node holds no reservation there')),
      STREAM_LIMITS,
    )
  }
}

/** The address of a relay that works from here, and its farthest-reaching one of each kind. */
function waysTo(addresses: Multiaddr[]): Multiaddr[] {
  const ranked = farthestFirst(addresses, scopeOfAddress)
  const best = ['direct', 'websocket'].flatMap(
    (via) => ranked.find((address) => viaOf(address) === via) ?? [],
  )
  return [...new Set([...best, ...addresses.slice(0, 1)])]
}
