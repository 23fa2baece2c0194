import { EventEmitter } from 'node:events'
import { connect } from 'node:net'
import type { Connection, IdentifyResult, PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import type { Multiaddr } from '@multiformats/multiaddr'
import { nearest, positionOfKey } from '../snippet/key.js'
import { endpointOf, readAddress, withoutId } from './addresses.js'
import { ignore, sharedController, withDeadline } from '../async.js'
import type { Host } from './host.js'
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

interface Events {
  /** A peer said where it listens. The list is empty if nobody can dial it there. */
  identified: [id: PeerId, addresses: Multiaddr[]]
  joined: [Peer]
  left: [Peer]
  /** The last connection to a peer has closed, be it in the roster or not. */
  disconnected: []
}

/**
 * The connected peers that can hold copies: they serve the snippets protocol, and can be dialled. It is a view
 * of the connections that kad-dht and the dialer make, not a second routing table, so it has no dead entries.
 */
export class Roster extends EventEmitter<Events> {
  readonly peers = new Map<string, Peer>()
  /** Every connected peer that has identified itself, with its addresses. */
  readonly identified = new Map<string, { id: PeerId; addresses: Multiaddr[] }>()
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
    host.addEventListener('peer:disconnect', ({ detail }) => this.#remove(detail.toString()))
    this.#heartbeat = setInterval(() => this.#pingQuietPeers(), tuning.heartbeat / 2).unref()
  }

  nearest(position: number, count: number): Peer[] {
    return nearest(this.peers.values(), position, count)
  }

  /** Dials, and waits until it is known what the peer is. It is then in `peers` if it can hold copies. */
  async dial(addresses: Multiaddr[]): Promise<PeerId> {
    const connection = await withDeadline(this.#tuning.requestTimeout, this.#stopping.signal, (signal) =>
      this.#host.dial(addresses, { signal }),
    )
    await this.#greet(connection)
    return connection.remotePeer
  }

  async reach(contact: Contact): Promise<Peer> {
    if (contact instanceof Peer) return contact
    const { name, addresses } = contact
    if (!this.peers.has(name))
      await this.dial(addresses.map((address) => withoutId(address).encapsulate(`/p2p/${name}`)))
    const peer = this.peers.get(name)
    if (!peer) throw new Error(`${name} does not serve snippets`)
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

  async #admit({ peerId: id, connection, listenAddrs, protocols }: IdentifyResult): Promise<void> {
    const name = id.toString()
    const claimed = this.#trust.learn(listenAddrs, name).map(withoutId)
    let addresses: Multiaddr[]
    if (connection.direction === 'outbound') {
      const dialled = withoutId(connection.remoteAddr)
      addresses = [...claimed.filter((address) => !address.equals(dialled)), dialled]
    } else addresses = (await this.#anyAnswers(claimed)) ? claimed : []
    if (this.#host.getConnections(id).length === 0 || this.#stopping.signal.aborted) return

    // A second connection that cannot be dialled back takes nothing from a first that could.
    if (addresses.length === 0 && this.peers.has(name)) return
    this.identified.set(name, { id, addresses })
    this.emit('identified', id, addresses)
    if (addresses.length === 0 || !protocols.includes(SNIPPETS_PROTOCOL)) return
    if (this.peers.has(name)) return
    const connections = (): Connection[] => this.#host.getConnections(id)
    const peer = new Peer({ id, addresses, connections, timeout: this.#tuning.requestTimeout })
    this.peers.set(name, peer)
    this.emit('joined', peer)
  }

  /** A bare TCP connect tells a node behind NAT from one that listens, at a fraction of a handshake's cost. */
  #anyAnswers(addresses: Multiaddr[]): Promise<boolean> {
    const probe = (address: Multiaddr, signal: AbortSignal): Promise<boolean> =>
      new Promise((resolve, reject) => {
        const { host = '', port = 0 } = endpointOf(address) ?? {}
        const socket = connect({ host, port, signal, lookup: this.#trust.lookup }, () => {
          socket.destroy()
          resolve(true)
        }).on('error', reject)
      })
    const { signal } = this.#stopping
    return Promise.any(
      addresses.map((address) =>
        withDeadline(this.#tuning.requestTimeout, signal, (each) => probe(address, each)),
      ),
    ).catch(() => false)
  }

  #remove(name: string): void {
    const peer = this.peers.get(name)
    this.identified.delete(name)
    this.peers.delete(name)
    if (peer) this.emit('left', peer)
    this.emit('disconnected')
  }

  /** A failed ping counts against the peer like any failed request. */
  #pingQuietPeers(): void {
    for (const peer of this.peers.values()) {
      const quiet = performance.now() - peer.heardAt > this.#tuning.heartbeat
      if (quiet || peer.silence === Infinity) peer.ask(['ping']).catch(ignore)
    }
  }
}
