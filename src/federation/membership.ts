import type { PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Logger } from '../log.js'
import { positionOfKey } from '../snippet/key.js'
import { isProvided } from '../store/entry.js'
import { AddressBook } from './address-book.js'
import { ignore, sharedController, withDeadline, within } from '../async.js'
import { Dht } from './dht.js'
import { Dialer } from './dialer.js'
import { createHost, startHost, type Host, type HostOptions } from './host.js'
import { Job } from './job.js'
import { Roster } from './roster.js'
import { Shunned } from './shunned.js'
import { Trust } from './trust.js'

export interface MembershipOptions extends Omit<HostOptions, 'trust' | 'shuns'> {
  log: Logger
}

/** Once one known peer has answered, the others get this much longer before the node goes on without them. */
const STRAGGLER_MS = 250

/** The node's place among its peers: whom it is connected to, and how it finds them again. */
export class Membership {
  readonly host: Host
  readonly roster: Roster
  readonly dht: Dht
  readonly dialer: Dialer
  readonly shunned: Shunned
  readonly position: number
  /** Whether peers can dial this node. One that listens nowhere is a client: it holds no copies. */
  readonly serving: boolean
  readonly #options: MembershipOptions
  readonly #trust: Trust
  readonly #addressBook: AddressBook
  readonly #explorer: Job
  readonly #stopping = sharedController()
  #exploring: Promise<void> | undefined

  static async create(options: MembershipOptions): Promise<Membership> {
    const trust = new Trust()
    const shunned: Shunned = new Shunned(
      options.store.peers.left(),
      options.tuning.banPeriod,
      options.log,
      (id) => {
        for (const connection of host.getConnections(peerIdFromString(id)))
          connection.abort(new Error('Shunned'))
      },
    )
    const host = await createHost({ ...options, trust, shuns: (id) => shunned.has(id) })
    return new Membership(host, trust, shunned, options)
  }

  private constructor(host: Host, trust: Trust, shunned: Shunned, options: MembershipOptions) {
    const { store, tuning, log } = options
    this.#options = options
    this.#trust = trust
    this.host = host
    this.shunned = shunned
    this.position = positionOfKey(host.peerId.toMultihash().bytes)
    this.serving = options.listen.length > 0
    const roster = (this.roster = new Roster(host, trust, tuning))
    const identified = (id: PeerId): Multiaddr[] | undefined =>
      roster.identified.get(id.toString())?.addresses
    const provides = (multihash: Uint8Array): boolean => {
      const [found] = store.tables.byPosition.entries({ prefix: [positionOfKey(multihash)], limit: 1 })
      return this.serving && found !== undefined && isProvided(found.value)
    }
    const dht = (this.dht = new Dht({ host, trust, tuning, provides, identified }))
    this.dialer = new Dialer({
      self: host.peerId,
      known: store.peers,
      roster,
      dht,
      trust,
      shunned,
      tuning,
      log,
    })
    this.#addressBook = new AddressBook(host, roster, tuning, log)
    this.#explorer = new Job('joining', log, () => this.#explore().then(() => Infinity))

    roster.on('identified', (id, addresses) => {
      if (addresses.length === 0) dht.evict(id).catch(ignore)
    })
    roster.on('joined', ({ name }) => log.debug({ peer: name }, 'a peer joined'))
    roster.on('left', ({ name }) => log.debug({ peer: name }, 'a peer left'))
    // A known peer that comes up late, or after a split, may bring a whole federation with it.
    this.dialer.onConnect = () => this.#explorer.wake(STRAGGLER_MS)
  }

  /** A peer that this node dials tests its addresses at once. So one that has had the time and never came, failed. */
  get isUnreachable(): boolean {
    const due = Date.now() - this.#options.tuning.requestTimeout
    const peers = this.host
      .getConnections()
      .filter(
        ({ timeline, remotePeer }) => timeline.open < due && this.roster.peers.has(remotePeer.toString()),
      )
    return (
      this.serving &&
      peers.some(({ remotePeer }) => !this.#trust.wasReachedFromAsFarAs(remotePeer.toString()))
    )
  }

  /** Listens, and waits until the known peers are joined or the time for that is up. */
  async start(peers: Multiaddr[]): Promise<void> {
    await startHost(this.host, this.#options.listen)
    await this.#addressBook.start()
    for (const address of peers) await this.dialer.add(address)
    await within(
      this.#options.tuning.joinWait,
      this.connect().then(() => this.#explore()),
    )
  }

  /** Dials the missing known peers, and resolves soon after one has answered, or when all have failed. */
  async connect(): Promise<void> {
    const dials = this.dialer.dialAll()
    const all = Promise.all(dials)
    const anyConnected = new Promise<void>((resolve) => {
      for (const dial of dials) void dial.then(() => this.roster.identified.size > 0 && resolve())
    })
    await Promise.race([all, anyConnected])
    await within(STRAGGLER_MS, all)
  }

  async join(address: Multiaddr): Promise<string> {
    const id = await this.dialer.join(address)
    await within(this.#options.tuning.joinWait, this.#explore())
    return id
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    this.roster.stop()
    await Promise.all([this.dialer.stop(), this.#addressBook.stop(), this.#explorer.stop()])
    // Nothing is owed on the wire by now, and a graceful close would wait on every slow peer.
    for (const connection of this.host.getConnections()) connection.abort(new Error('The node is stopping'))
    await this.host.stop()
  }

  /** Kademlia's join: a walk to the node's own id, by which it meets its neighbours and they meet it. */
  #explore(): Promise<void> {
    const { signal } = this.#stopping
    const walk = async (): Promise<void> => {
      const known = [...this.roster.identified.values()].filter(({ addresses }) => addresses.length > 0)
      await withDeadline(this.#options.tuning.requestTimeout, signal, (each) =>
        Promise.any(known.map(({ id }) => this.dht.admit(id, each))),
      )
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
