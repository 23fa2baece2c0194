import type { Connection, PeerId } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { shortForm } from '../common/address.js'
import type { Logger } from '../log.js'
import { positionOfKey } from '../snippet/key.js'
import type { PeerMemory } from '../store/peers.js'
import { AddressBook } from './address-book.js'
import type { PeerAddress } from './addresses.js'
import { ignore, sharedController, withDeadline, within } from '../async.js'
import { makeRoom, type Standing } from './connection-limit.js'
import { Dht } from './dht.js'
import { Dialer } from './dialer.js'
import { createHost, startHost, type Host, type HostOptions } from './host.js'
import { Job } from './job.js'
import type { OwnAddresses } from './own-addresses.js'
import { Roster } from './roster.js'
import { Shunned } from './shunned.js'
import { Trust } from './trust.js'

export interface MembershipOptions extends HostOptions {
  known: PeerMemory
  /** Whether this node holds the snippet with this DHT key. */
  provides: (multihash: Uint8Array) => boolean
  log: Logger
}

interface Parts {
  host: Host
  ownAddresses: OwnAddresses
  trust: Trust
  shunned: Shunned
}

/** Once one known peer has answered, the others get this much longer before the node goes on without them. */
const STRAGGLER_MS = 250

/** The node's place among its peers: whom it is connected to, and how it finds them again. */
export class Membership {
  readonly host: Host
  readonly ownAddresses: OwnAddresses
  readonly trust: Trust
  readonly roster: Roster
  readonly dht: Dht
  readonly dialer: Dialer
  readonly shunned: Shunned
  readonly position: number
  /** Whether peers can dial this node. One that listens nowhere is a client: it holds no copies. */
  readonly serving: boolean
  readonly #options: MembershipOptions
  readonly #addressBook: AddressBook
  readonly #explorer: Job
  readonly #stopping = sharedController()
  #exploring: Promise<void> | undefined

  static async create(options: MembershipOptions): Promise<Membership> {
    const trust = new Trust()
    const shunned = new Shunned(options.known.left(), options.tuning.banPeriod, options.log)
    return new Membership({ ...(await createHost(options, trust, shunned)), trust, shunned }, options)
  }

  private constructor({ host, ownAddresses, trust, shunned }: Parts, options: MembershipOptions) {
    const { known, provides, tuning, log } = options
    this.#options = options
    this.host = host
    this.ownAddresses = ownAddresses
    this.trust = trust
    this.shunned = shunned
    this.position = positionOfKey(host.peerId.toMultihash().bytes)
    this.serving = options.listen.length > 0
    const roster = (this.roster = new Roster(host, trust, tuning))
    const identified = (id: PeerId): Multiaddr[] | undefined =>
      roster.identified.get(id.toString())?.addresses
    const dht = (this.dht = new Dht({ host, trust, tuning, provides, identified }))
    this.dialer = new Dialer({ self: host.peerId, known, roster, dht, trust, shunned, tuning, log })
    this.#addressBook = new AddressBook(host, roster, tuning, log)
    this.#explorer = new Job('joining', log, () => this.#explore().then(() => Infinity))

    shunned.hangUp = (id) => roster.hangUp(id, new Error('this node has banned or left that peer'))
    host.addEventListener('connection:open', ({ detail }) => this.#makeRoomFor(detail))
    roster.on('identified', ({ id, addresses, servesDht }) => {
      if (addresses.length === 0) dht.evict(id).catch(ignore)
      else if (servesDht) dht.consider(id)
    })
    roster.on('joined', ({ name }) => log.debug({ peer: name }, 'a peer joined'))
    roster.on('left', ({ name }) => log.debug({ peer: name }, 'a peer left'))
    ownAddresses.onChange = (learnt) => {
      log.info({ addresses: learnt.map(shortForm) }, 'the outside addresses that peers reach have changed')
      this.#addressBook.noteOwnAddresses().catch(ignore)
      host.services.identifyPush.push().catch(ignore)
    }
    // A known peer that comes up late, or after a split, may bring a whole federation with it.
    this.dialer.onConnect = () => this.#explorer.wake(STRAGGLER_MS)
  }

  /** Whether this node has no peer to ask, and knows of none. */
  get isAlone(): boolean {
    return (
      this.dialer.targets.length === 0 &&
      ![...this.roster.identified.values()].some(({ addresses }) => addresses.length > 0)
    )
  }

  /** A peer that this node dials tests its addresses at once. So one that has had the time and never came, failed. */
  get isUnreachable(): boolean {
    const due = Date.now() - this.#options.tuning.requestTimeout
    const peers = this.host
      .getConnections()
      .filter(
        ({ timeline, remotePeer }) => timeline.open < due && this.roster.peers.has(remotePeer.toString()),
      )
    return this.serving && peers.some(({ remotePeer }) => !this.wasReachedFromAsFarAs(remotePeer.toString()))
  }

  wasReachedFromAsFarAs(peer: string): boolean {
    return this.ownAddresses.wasReachedFrom(this.trust.scopeOf(peer) ?? 'loopback')
  }

  /** Listens, and waits until the known peers are joined or the time for that is up. */
  async start(peers: PeerAddress[], signal?: AbortSignal): Promise<void> {
    await startHost(this.host, this.#options.listen)
    await this.#addressBook.start()
    for (const address of peers) await this.dialer.add(address)
    await within(
      this.#options.tuning.joinWait,
      this.connect().then(() => this.#explore()),
      signal,
    )
  }

  /** Dials the missing known peers, and resolves soon after one has answered, or when all have failed. */
  async connect(): Promise<void> {
    const dials = this.dialer.dialAll()
    const all = Promise.all(dials)
    const anyConnected = new Promise<void>((resolve) => {
      for (const dial of dials) void dial.then(() => this.roster.peers.size > 0 && resolve())
    })
    await Promise.race([all, anyConnected])
    await within(STRAGGLER_MS, all)
  }

  async join(address: PeerAddress): Promise<string> {
    const id = await this.dialer.join(address)
    await within(this.#options.tuning.joinWait, this.#explore())
    return id
  }

  /** Resolves once the routing table has a connected peer, without which a DHT query asks nobody. */
  async seedDht(): Promise<void> {
    const servers = [...this.roster.identified.values()].filter(
      ({ addresses, servesDht }) => servesDht && addresses.length > 0,
    )
    await withDeadline(this.#options.tuning.requestTimeout, this.#stopping.signal, (signal) =>
      Promise.any(servers.map(({ id }) => this.dht.admit(id, signal))),
    ).catch(ignore)
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    this.roster.stop()
    await Promise.all([this.dialer.stop(), this.#addressBook.stop(), this.#explorer.stop()])
    // Nothing is owed on the wire by now, and a graceful close would wait on every slow peer.
    for (const connection of this.host.getConnections()) connection.abort(new Error('The node is stopping'))
    await this.host.stop()
  }

  #makeRoomFor(newcomer: Connection): void {
    const others = this.host.getConnections().filter((each) => each !== newcomer && each.status === 'open')
    makeRoom(others, this.#options.tuning.maxConnections, () => {
      const joined = this.dialer.targets.filter(({ joinedAs }) => joinedAs).map(({ id }) => id)
      const neighbours = this.serving ? this.roster.neighbours().map(({ name }) => name) : []
      const needed = new Set([...joined, ...neighbours])
      return (peer): Standing =>
        needed.has(peer) ? 'needed' : this.roster.peers.has(peer) ? 'member' : 'client'
    })
  }

  /** Kademlia's join: a walk to the node's own id, by which it meets its neighbours and they meet it. */
  #explore(): Promise<void> {
    const { signal } = this.#stopping
    const walk = async (): Promise<void> => {
      await this.seedDht()
      // A client is nobody's neighbour. It gets to the peers it needs through the ones that replies name.
      if (!this.serving) return
      await this.dht.walk(this.host.peerId.toMultihash().bytes, signal)
      await this.dht.settled(signal)
      await this.roster.settled()
    }
    return (this.#exploring ??= walk()
      .catch(ignore)
      .finally(() => (this.#exploring = undefined)))
  }
}
