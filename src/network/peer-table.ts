import { EventEmitter } from 'node:events'
import type { Connection, IdentifyResult, PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import type { Multiaddr } from '@multiformats/multiaddr'
import { ignore, sharedController, withDeadline } from '../common/async.js'
import { K, nearest, OUTER_RING, positionOfKey } from '../common/keyspace.js'
import type { Tuning } from '../common/tuning.js'
import { dialableAddresses } from './addresses/dial-back.js'
import type { DialPolicy } from './addresses/dial-policy.js'
import { isPeerId, isRelayed, readAddress, withId } from './addresses/parse.js'
import { KAD_PROTOCOL } from './dht/service.js'
import type { Host } from './host.js'
import { closeAsIdle, wasClosedAsIdle } from './internals/libp2p.js'
import { Link } from './link.js'
import { Peer, type Contact } from './peer.js'
import { HOP_PROTOCOL } from './relay/protocol.js'

/** A connected peer that has said what it is. It may be a client, or speak only the DHT. */
export interface Identified {
  peerId: PeerId
  /** Empty if nobody can dial it. */
  addresses: Multiaddr[]
  servesDht: boolean
  /** Whether it offers to be a relay. */
  relays: boolean
}

export interface PeerTableOptions {
  host: Host
  policy: DialPolicy
  /** The protocol that a peer must serve to be a member. */
  protocol: string
  tuning: Tuning
}

interface Events {
  identified: [Identified]
  joined: [Peer]
  left: [Peer]
  /** A connection that this node made has turned out to lead to a member. */
  dialled: [IdentifyResult]
  /** The last connection to a peer has closed, be it a member or not. */
  disconnected: []
}

/** Peers that are kept with no connection. Beyond this many, the one that has been idle longest is forgotten. */
const MAX_IDLE = 1024
/** A near neighbour with no connection is pinged after this many heartbeats, so that its end does not go unnoticed. */
const IDLE_HEARTBEATS = 20

/** A peer that depends on a relay ranks after all that do not, so it is sent copies only to make up their number. */
export function positionOfPeer(id: PeerId | string, addresses: Multiaddr[] = []): number {
  const position = positionOfKey((typeof id === 'string' ? peerIdFromString(id) : id).toMultihash().bytes)
  return addresses.some(isRelayed) ? OUTER_RING + position : position
}

/**
 * The members that this node is connected to: the peers that serve the protocol and can be dialled. It is a view of
 * the connections that kad-dht and the dialer make, not a second routing table. A peer whose connection was closed as
 * idle has not left, so it stays, and is dialled when it is next needed.
 */
export class PeerTable extends EventEmitter<Events> {
  readonly peers = new Map<string, Peer>()
  readonly identified = new Map<string, Identified>()
  readonly #idle = new Set<string>()
  readonly #options: PeerTableOptions
  readonly #host: Host
  readonly #identifications = new WeakMap<Connection, Promise<void>>()
  /** What a peer said last. Testing its addresses takes time, so an earlier word may be ready later. */
  readonly #latest = new WeakMap<Connection, IdentifyResult>()
  /** How long the identification on each connection took. */
  readonly #greetingTimes = new WeakMap<Connection, number>()
  /** The dials of contacts that are under way, which the many keys of a page share. */
  readonly #reaching = new WeakMap<Contact, Promise<unknown>>()
  readonly #stopping = sharedController()

  constructor(options: PeerTableOptions) {
    super()
    const { host } = options
    this.#options = options
    this.#host = host
    host.addEventListener('connection:open', ({ detail }) => void this.#identifyOnce(detail))
    host.addEventListener('connection:close', ({ detail }) => this.#onClose(detail))
    host.addEventListener('peer:identify', ({ detail }) => void this.#updateAddresses(detail).catch(ignore))
  }

  /** Whether there is no member, and no other peer either. */
  get isEmpty(): boolean {
    return this.identified.size === 0 && this.peers.size === 0
  }

  /** Whether a peer is connected, or was until its connection was closed as idle. */
  has(id: string): boolean {
    return this.identified.has(id) || this.peers.has(id)
  }

  /** The members, less the one with the id `except`. */
  list(except?: string | null): Peer[] {
    return [...this.peers.values()].filter(({ id }) => id !== except)
  }

  nearest(position: number, count: number): Peer[] {
    return nearest(this.peers.values(), position, count)
  }

  /** The peers nearest this node, with which it shares the most copies. */
  neighbours(): Peer[] {
    return this.nearest(positionOfPeer(this.#host.peerId), K)
  }

  /** The members that have been quiet for too long, or whose last request failed. */
  dueForPing(): Peer[] {
    const { heartbeat } = this.#options.tuning
    const neighbours = this.#idle.size > 0 ? this.neighbours() : []
    return [...this.peers.values()].filter((peer) => {
      const quiet = performance.now() - peer.heardAt
      if (peer.silence === Infinity) return true
      if (!this.#idle.has(peer.id)) return quiet > heartbeat
      return quiet > IDLE_HEARTBEATS * heartbeat && neighbours.includes(peer)
    })
  }

  /** Dials, and waits until it is known what the peer is. It is then in `peers` if it is a member. */
  async dial(addresses: Multiaddr[], { force = false } = {}): Promise<Connection> {
    if (addresses.length === 0) throw new Error('it has no address that can be dialled from here')
    const connection = await this.#withTimeout((signal) => this.#host.dial(addresses, { signal, force }))
    await this.#identifyOnce(connection)
    return connection
  }

  /** The member behind a contact, which is dialled if need be. */
  async reach(contact: Contact): Promise<Peer> {
    if (contact instanceof Peer) return contact
    const { id, addresses } = contact
    if (!this.peers.has(id)) {
      const dialling = this.#reaching.get(contact) ?? this.dial(addresses.map((each) => withId(each, id)))
      this.#reaching.set(contact, dialling)
      await dialling.finally(() => this.#reaching.delete(contact))
    }
    const peer = this.peers.get(id)
    if (!peer) throw new Error('it is not a member of a federation')
    return peer
  }

  /** Resolves once the connections that are open now, to one peer or to all, have been identified. */
  async settled(id?: string): Promise<void> {
    const connections = this.#host.getConnections(id === undefined ? undefined : peerIdFromString(id))
    await Promise.all(connections.map((connection) => this.#identifyOnce(connection)))
  }

  contact(id: string, addresses: Multiaddr[]): Contact {
    return this.peers.get(id) ?? { id, addresses, position: positionOfPeer(id, addresses) }
  }

  /** The peers that `from` has named, each as an id and addresses. This node, and what `from` may not name, is left out. */
  contactsNamedBy(
    from: Pick<Peer, 'id'>,
    named: (readonly [id: string, ...addresses: string[]])[],
  ): Contact[] {
    const self = this.#host.peerId.toString()
    return named.flatMap(([id, ...texts]) => {
      const known = this.peers.get(id)
      if (known || id === self || !isPeerId(id)) return known ?? []
      const addresses = this.#options.policy.learn(
        texts.flatMap((text) => readAddress(text) ?? []),
        from.id,
      )
      return addresses.length > 0 ? this.contact(id, addresses) : []
    })
  }

  /** Closes the connections to a peer, which has then left even if it was idle. */
  hangUp(id: string, error: Error): void {
    for (const connection of this.#host.getConnections(peerIdFromString(id))) connection.abort(error)
    if (this.#idle.has(id)) this.#remove(id)
  }

  stop(): void {
    this.#stopping.abort()
    this.removeAllListeners()
  }

  #withTimeout<T>(task: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return withDeadline(this.#options.tuning.requestTimeout, this.#stopping.signal, task)
  }

  #identifyOnce(connection: Connection): Promise<void> {
    let identifying = this.#identifications.get(connection)
    if (!identifying) this.#identifications.set(connection, (identifying = this.#identify(connection)))
    return identifying
  }

  /** A peer that never identifies itself may still send requests, so its connection is left open. */
  async #identify(connection: Connection): Promise<void> {
    const { identify } = this.#host.services
    for (let tries = 3; tries > 0 && connection.status === 'open'; tries--) {
      const start = performance.now()
      const result = await this.#withTimeout((signal) => identify.identify(connection, { signal })).catch(
        ignore,
      )
      this.#greetingTimes.set(connection, performance.now() - start)
      if (result) return this.#admit(result)
    }
  }

  async #admit(identity: IdentifyResult, isUpdate = false): Promise<void> {
    const { host, policy, protocol, tuning } = this.#options
    const { peerId, protocols, connection } = identity
    const id = peerId.toString()
    const { signal } = this.#stopping
    const timeout = tuning.requestTimeout
    this.#latest.set(connection, identity)
    const addresses = await dialableAddresses(identity, { host, policy, timeout, signal })
    if (!this.#openConnection(peerId) || signal.aborted || this.#latest.get(connection) !== identity) return
    // A second connection that cannot be dialled back takes nothing from a first that could.
    if (addresses.length === 0 && !isUpdate && this.identified.get(id)?.addresses.length) return

    const isMember = addresses.length > 0 && protocols.includes(protocol)
    this.#idle.delete(id)
    if (!isMember && this.peers.has(id)) this.#remove(id)
    const [servesDht, relays] = [protocols.includes(KAD_PROTOCOL), protocols.includes(HOP_PROTOCOL)]
    this.#record({ peerId, addresses, servesDht, relays })
    if (!isRelayed(connection.remoteAddr)) this.#closeRelayed(peerId)
    if (isMember && !this.peers.has(id)) this.#add(peerId, addresses, connection)
    if (isMember && !isUpdate && connection.direction === 'outbound') this.emit('dialled', identity)
  }

  #add(peerId: PeerId, addresses: Multiaddr[], connection: Connection): void {
    const id = peerId.toString()
    const peer: Peer = new Peer({
      id,
      position: positionOfPeer(peerId, addresses),
      addresses,
      timeout: this.#options.tuning.requestTimeout,
      greetingTime: this.#greetingTimes.get(connection) ?? 0,
      connect: () => this.#connectionTo(peerId, peer),
      hangUp: (error) => this.peers.get(id) === peer && this.hangUp(id, error),
    })
    this.peers.set(id, peer)
    this.emit('joined', peer)
  }

  /** Requests stay on the connection that they began on, so a relayed one must go for a better one to be used. */
  #closeRelayed(peerId: PeerId): void {
    for (const connection of this.#host.getConnections(peerId))
      if (isRelayed(connection.remoteAddr) && !Link.of(connection).isBusy) closeAsIdle(connection)
  }

  /** A peer pushes its addresses when they change. One that is known to work stays first, and otherwise they are tested. */
  async #updateAddresses(identity: IdentifyResult): Promise<void> {
    const isPush = identity.observedAddr === undefined
    if (!isPush) return
    const id = identity.peerId.toString()
    const [working] = this.identified.get(id)?.addresses ?? []
    if (!working || isRelayed(working)) return this.#admit(identity, true)
    const { host, policy, tuning } = this.#options
    const options = { host, policy, timeout: tuning.requestTimeout, signal: this.#stopping.signal }
    const addresses = await dialableAddresses(identity, options, working)
    const known = this.identified.get(id)
    if (known) this.#record({ ...known, addresses })
  }

  #record(identified: Identified): void {
    const id = identified.peerId.toString()
    const peer = this.peers.get(id)
    if (peer) {
      peer.addresses = identified.addresses
      peer.position = positionOfPeer(identified.peerId, identified.addresses)
    }
    this.identified.set(id, identified)
    this.emit('identified', identified)
  }

  /** The newest: an older one may be the remains of a peer that has since restarted. */
  #openConnection(peerId: PeerId): Connection | undefined {
    return this.#host.getConnections(peerId).findLast(({ status }) => status === 'open')
  }

  async #connectionTo(peerId: PeerId, { id, addresses }: Peer): Promise<Connection> {
    // A peer says that it closes a connection as idle a moment before it does, and libp2p would use it meanwhile.
    for (const closing of this.#host.getConnections(peerId).filter(wasClosedAsIdle))
      closing.abort(new Error('it hung up'))
    const open = this.#openConnection(peerId)
    if (open) return open
    if (!this.peers.has(id)) throw new Error('it hung up')
    try {
      return await this.dial(addresses.map((address) => withId(address, id)))
    } catch (error) {
      if (!this.#openConnection(peerId)) this.#remove(id)
      throw error
    }
  }

  #onClose(connection: Connection): void {
    const id = connection.remotePeer.toString()
    if (this.#openConnection(connection.remotePeer)) return
    if (!wasClosedAsIdle(connection) || !this.peers.has(id)) return this.#remove(id)
    this.identified.delete(id)
    this.#idle.add(id)
    const [longestIdle] = this.#idle
    if (this.#idle.size > MAX_IDLE && longestIdle !== undefined) {
      this.#idle.delete(longestIdle)
      this.peers.delete(longestIdle)
    }
  }

  #remove(id: string): void {
    const peer = this.peers.get(id)
    this.identified.delete(id)
    this.peers.delete(id)
    this.#idle.delete(id)
    if (peer) this.emit('left', peer)
    this.emit('disconnected')
  }
}
