import { EventEmitter } from 'node:events'
import type { Connection, IdentifyResult, PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import type { Multiaddr } from '@multiformats/multiaddr'
import { nearest, positionOfKey } from '../snippet/key.js'
import { readAddress, withId, withoutId } from './addresses.js'
import { ignore, sharedController, withDeadline } from '../async.js'
import { K, KAD_PROTOCOL } from './dht.js'
import { dialableAddresses, withFirst } from './dial-back.js'
import type { Host } from './host.js'
import { wasClosedAsIdle } from './libp2p-internals.js'
import { SNIPPETS_PROTOCOL, type Hint } from './messages.js'
import { Peer } from './peer.js'
import type { Trust } from './trust.js'
import type { Tuning } from './tuning.js'

/** A peer that somebody named, and that this node is not connected to. */
export interface Stranger {
  id: PeerId
  name: string
  position: number
  addresses: Multiaddr[]
}

export type Contact = Peer | Stranger

/** A connected peer that has said what it is. */
export interface Identified {
  id: PeerId
  /** Empty if nobody can dial it. */
  addresses: Multiaddr[]
  servesDht: boolean
}

interface Events {
  identified: [Identified]
  joined: [Peer]
  left: [Peer]
  /** The last connection to a peer has closed, be it in the roster or not. */
  disconnected: []
}

/** Peers that are kept with no connection. Beyond this many, the one that has been idle longest is forgotten. */
const MAX_IDLE = 1024
/** A near neighbour with no connection is pinged after this many heartbeats, so that its end does not go unnoticed. */
const IDLE_HEARTBEATS = 20

/**
 * The peers that can hold copies: they serve the snippets protocol, and can be dialled. It is a view of the
 * connections that kad-dht and the dialer make, not a second routing table. A peer whose connection was closed as idle
 * has not left, so it stays, and is dialled when it is next needed.
 */
export class Roster extends EventEmitter<Events> {
  readonly peers = new Map<string, Peer>()
  readonly identified = new Map<string, Identified>()
  readonly #idle = new Set<string>()
  readonly #host: Host
  readonly #trust: Trust
  readonly #tuning: Tuning
  readonly #greetings = new WeakMap<Connection, Promise<void>>()
  readonly #stopping = sharedController()
  readonly #heartbeat: NodeJS.Timeout

  constructor(host: Host, trust: Trust, tuning: Tuning) {
    super()
    this.#host = host
    this.#trust = trust
    this.#tuning = tuning
    host.addEventListener('connection:open', ({ detail }) => void this.#greet(detail))
    host.addEventListener('connection:close', ({ detail }) => this.#onClose(detail))
    host.addEventListener('peer:identify', ({ detail }) => this.#updateAddresses(detail))
    this.#heartbeat = setInterval(() => this.#pingQuietPeers(), tuning.heartbeat / 2).unref()
  }

  nearest(position: number, count: number): Peer[] {
    return nearest(this.peers.values(), position, count)
  }

  /** The peers nearest this node, with which it shares the most copies. */
  neighbours(): Peer[] {
    return this.nearest(positionOfKey(this.#host.peerId.toMultihash().bytes), K)
  }

  get isEmpty(): boolean {
    return this.identified.size === 0 && this.peers.size === 0
  }

  /** Whether a peer is connected, or was until its connection was closed as idle. */
  has(name: string): boolean {
    return this.identified.has(name) || this.peers.has(name)
  }

  /** Dials, and waits until it is known what the peer is. It is then in `peers` if it can hold copies. */
  async dial(addresses: Multiaddr[]): Promise<Connection> {
    if (addresses.length === 0) throw new Error('it has no address that can be dialled from here')
    const connection = await withDeadline(this.#tuning.requestTimeout, this.#stopping.signal, (signal) =>
      this.#host.dial(addresses, { signal }),
    )
    await this.#greet(connection)
    return connection
  }

  async reach(contact: Contact): Promise<Peer> {
    if (contact instanceof Peer) return contact
    const { name, addresses } = contact
    if (!this.peers.has(name)) await this.dial(addresses.map((address) => withId(address, name)))
    const peer = this.peers.get(name)
    if (!peer) throw new Error('it does not serve snippets')
    return peer
  }

  /** Resolves once the connections that are open now have been greeted. */
  async settled(): Promise<void> {
    await Promise.all(this.#host.getConnections().map((connection) => this.#greet(connection)))
  }

  contact(id: PeerId, addresses: Multiaddr[]): Contact {
    const name = id.toString()
    return this.peers.get(name) ?? { id, name, addresses, position: positionOfKey(id.toMultihash().bytes) }
  }

  /** The peers that a reply names, less this node and those with no address that `from` may name. */
  follow(hints: Hint[], from: Peer): Contact[] {
    const self = this.#host.peerId.toString()
    return hints.flatMap(([name, ...texts]) => {
      const known = this.peers.get(name)
      if (known || name === self) return known ?? []
      const addresses = this.#trust.learn(
        texts.flatMap((text) => readAddress(text) ?? []),
        from.name,
      )
      try {
        return addresses.length > 0 ? this.contact(peerIdFromString(name), addresses) : []
      } catch {
        return []
      }
    })
  }

  /** Closes the connections to a peer, which has then left even if it was idle. */
  hangUp(name: string, error: Error): void {
    for (const connection of this.#host.getConnections(peerIdFromString(name))) connection.abort(error)
    if (this.#idle.has(name)) this.#remove(name)
  }

  stop(): void {
    clearInterval(this.#heartbeat)
    this.#stopping.abort()
    this.removeAllListeners()
  }

  #greet(connection: Connection): Promise<void> {
    let greeting = this.#greetings.get(connection)
    if (!greeting) this.#greetings.set(connection, (greeting = this.#identify(connection)))
    return greeting
  }

  /** A peer that never identifies itself may still ask for snippets, so its connection is left open. */
  async #identify(connection: Connection): Promise<void> {
    for (let tries = 3; tries > 0 && connection.status === 'open'; tries--) {
      const result = await withDeadline(this.#tuning.requestTimeout, this.#stopping.signal, (signal) =>
        this.#host.services.identify.identify(connection, { signal }),
      ).catch(ignore)
      if (result) return this.#admit(result)
    }
  }

  async #admit(identity: IdentifyResult): Promise<void> {
    const { peerId: id, protocols } = identity
    const name = id.toString()
    const { signal } = this.#stopping
    const timeout = this.#tuning.requestTimeout
    const addresses = await dialableAddresses(identity, {
      host: this.#host,
      trust: this.#trust,
      timeout,
      signal,
    })
    if (!this.#openConnection(id) || signal.aborted) return
    // A second connection that cannot be dialled back takes nothing from a first that could.
    if (addresses.length === 0 && this.identified.get(name)?.addresses.length) return

    const holdsCopies = addresses.length > 0 && protocols.includes(SNIPPETS_PROTOCOL)
    if (this.#idle.delete(name) && !holdsCopies) this.#remove(name)
    this.#record({ id, addresses, servesDht: protocols.includes(KAD_PROTOCOL) })
    if (!holdsCopies || this.peers.has(name)) return
    const peer: Peer = new Peer({
      id,
      addresses,
      timeout,
      connect: () => this.#connectionTo(peer),
      hangUp: (error) => this.peers.get(name) === peer && this.hangUp(name, error),
    })
    this.peers.set(name, peer)
    this.emit('joined', peer)
  }

  /** A peer pushes its addresses when it learns a new one. The one that is known to work stays first. */
  #updateAddresses({ peerId, listenAddrs, observedAddr }: IdentifyResult): void {
    const isPush = observedAddr === undefined
    const known = this.identified.get(peerId.toString())
    const [working] = known?.addresses ?? []
    if (!isPush || !known || !working) return
    const claimed = this.#trust.learn(listenAddrs, peerId.toString()).map(withoutId)
    this.#record({ ...known, addresses: withFirst(working, claimed) })
  }

  #record(identified: Identified): void {
    const name = identified.id.toString()
    const peer = this.peers.get(name)
    if (peer) peer.addresses = identified.addresses
    this.identified.set(name, identified)
    this.emit('identified', identified)
  }

  /** The newest: an older one may be the remains of a peer that has since restarted. */
  #openConnection(id: PeerId): Connection | undefined {
    return this.#host.getConnections(id).findLast(({ status }) => status === 'open')
  }

  async #connectionTo({ id, name, addresses }: Peer): Promise<Connection> {
    // The peer's word comes a moment before the end of the connection, and libp2p would offer it meanwhile.
    for (const closing of this.#host.getConnections(id).filter(wasClosedAsIdle))
      closing.abort(new Error('it hung up'))
    const open = this.#openConnection(id)
    if (open) return open
    if (!this.peers.has(name)) throw new Error('it hung up')
    try {
      return await this.dial(addresses.map((address) => withId(address, name)))
    } catch (error) {
      if (!this.#openConnection(id)) this.#remove(name)
      throw error
    }
  }

  #onClose(connection: Connection): void {
    const name = connection.remotePeer.toString()
    if (this.#openConnection(connection.remotePeer)) return
    if (!wasClosedAsIdle(connection) || !this.peers.has(name)) return this.#remove(name)
    this.identified.delete(name)
    this.#idle.add(name)
    const [longestIdle] = this.#idle
    if (this.#idle.size > MAX_IDLE && longestIdle !== undefined) {
      this.#idle.delete(longestIdle)
      this.peers.delete(longestIdle)
    }
  }

  #remove(name: string): void {
    const peer = this.peers.get(name)
    this.identified.delete(name)
    this.peers.delete(name)
    this.#idle.delete(name)
    if (peer) this.emit('left', peer)
    this.emit('disconnected')
  }

  /** A failed ping counts against the peer like any failed request. */
  #pingQuietPeers(): void {
    const { heartbeat } = this.#tuning
    const neighbours = this.#idle.size > 0 ? this.neighbours() : []
    for (const peer of this.peers.values()) {
      const quiet = performance.now() - peer.heardAt
      const isDue = this.#idle.has(peer.name)
        ? quiet > IDLE_HEARTBEATS * heartbeat && neighbours.includes(peer)
        : quiet > heartbeat
      if (isDue || peer.silence === Infinity) peer.ask(['ping']).catch(ignore)
    }
  }
}
