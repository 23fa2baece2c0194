import type { Connection, PeerId, StreamHandler } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import type { Multiaddr } from '@multiformats/multiaddr'
import { shortForm } from '../common/net/address.js'
import { Job } from '../common/job.js'
import type { Logger } from '../common/log.js'
import type { PeerMemory } from '../store/index.js'
import { AddressBook } from './addresses/address-book.js'
import { withoutId, type PeerAddress } from './addresses/parse.js'
import { ignore, sharedController, withDeadline, within } from '../common/async.js'
import { makeRoom, type Standing } from './connection-limit.js'
import { Dht } from './dht/dht.js'
import { Explorer } from './dht/explorer.js'
import { ProviderSender } from './dht/provider-sender.js'
import { Dialer } from './dialer.js'
import { createHost, startHost, type Host, type HostOptions } from './host.js'
import { Machines } from './machines.js'
import type { OwnAddresses } from './addresses/own-addresses.js'
import { PeerTable, positionOfPeer } from './peer-table.js'
import type { Contact } from './peer.js'
import { BanList } from './ban-list.js'
import { DialPolicy } from './addresses/dial-policy.js'

export interface NetworkOptions extends HostOptions {
  known: PeerMemory
  /** The protocol that members serve. */
  protocol: string
  /** Whether this node is itself a provider of this DHT key. */
  provides: (multihash: Uint8Array) => boolean
  log: Logger
}

interface Parts {
  host: Host
  ownAddresses: OwnAddresses
  hasAccepted: (peer: string) => boolean
  policy: DialPolicy
  banList: BanList
}

/** Once one known peer has answered, the others get this much longer before the node goes on without them. */
const STRAGGLER_MS = 250

/** The node's place among its peers: whom it is connected to, and how it finds them again. */
export class Network {
  readonly host: Host
  readonly ownAddresses: OwnAddresses
  /** Whether a socket that this node opened to a peer is open, even if the handshake is not over. */
  readonly hasAccepted: (peer: string) => boolean
  readonly policy: DialPolicy
  readonly peerTable: PeerTable
  readonly machines: Machines
  readonly dht: Dht
  readonly providerSender: ProviderSender
  readonly dialer: Dialer
  readonly banList: BanList
  readonly position: number
  /** Whether peers can dial this node. One that listens nowhere is a client: it holds no copies. */
  readonly serving: boolean
  /** This node as a contact, if it serves. Its peers know its addresses. */
  readonly self: Contact | undefined
  readonly #options: NetworkOptions
  readonly #addressBook: AddressBook
  readonly #explorer: Explorer
  readonly #trimming: Job
  readonly #stopping = sharedController()

  static async create(options: NetworkOptions): Promise<Network> {
    const policy = new DialPolicy()
    const banList = new BanList(options.known.left(), options.tuning.banPeriod, options.log)
    return new Network({ ...(await createHost(options, policy, banList)), policy, banList }, options)
  }

  private constructor({ host, ownAddresses, hasAccepted, policy, banList }: Parts, options: NetworkOptions) {
    const { known, protocol, provides, tuning, log } = options
    this.#options = options
    this.host = host
    this.ownAddresses = ownAddresses
    this.hasAccepted = hasAccepted
    this.policy = policy
    this.banList = banList
    this.position = positionOfPeer(host.peerId)
    this.serving = options.listen.length > 0
    this.self = this.serving ? { id: this.peerId, position: this.position, addresses: [] } : undefined
    const peerTable = (this.peerTable = new PeerTable({ host, policy, protocol, tuning }))
    this.machines = new Machines(peerTable, ownAddresses)
    const identified = (id: PeerId): Multiaddr[] | undefined =>
      peerTable.identified.get(id.toString())?.addresses
    const dht = (this.dht = new Dht({ host, policy, tuning, provides, identified }))
    this.providerSender = new ProviderSender(host, dht, peerTable, 2 * tuning.requestTimeout)
    this.dialer = new Dialer({
      self: host.peerId,
      ownAddresses,
      known,
      peerTable,
      dht,
      policy,
      banList,
      tuning,
      log,
    })
    this.#addressBook = new AddressBook(host, peerTable, tuning, log)
    this.#explorer = new Explorer({
      self: host.peerId,
      serving: this.serving,
      dht,
      peerTable,
      seed: () => this.seedDht(),
      tuning,
      log,
    })

    this.#trimming = new Job('closing connections', log, () =>
      Promise.resolve(this.#makeRoom()).then(() => Infinity),
    )

    banList.hangUp = (id) => peerTable.hangUp(id, new Error('this node has banned or left that peer'))
    host.addEventListener('connection:open', ({ detail }) => this.#makeRoom(detail))
    peerTable.on('identified', ({ peerId, addresses, servesDht }) => {
      if (addresses.length === 0) dht.evict(peerId).catch(ignore)
      else if (servesDht) dht.consider(peerId)
    })
    peerTable.on('joined', ({ id }) => log.debug({ peer: id }, 'a peer joined'))
    peerTable.on('left', ({ id }) => log.debug({ peer: id }, 'a peer left'))
    ownAddresses.onChange = (learnt) => {
      log.info({ addresses: learnt.map(shortForm) }, 'the outside addresses that peers reach have changed')
      this.#addressBook.noteOwnAddresses().catch(ignore)
      host.services.identifyPush.push().catch(ignore)
    }
    // A known peer that comes up late, or after a split, may bring a whole federation with it.
    this.dialer.onConnect = () => this.#explorer.wake(STRAGGLER_MS)
  }

  get peerId(): string {
    return this.host.peerId.toString()
  }

  /** Where peers can dial this node, as multiaddrs with its id, the farthest-reaching first. */
  get addresses(): string[] {
    return this.host.getMultiaddrs().map(String)
  }

  /** Whether a first dial of some known peer is still under way. */
  get isConnecting(): boolean {
    return this.dialer.targets.some(({ dialling, error }) => dialling !== undefined && !error)
  }

  /** Whether this node has no peer to ask, and knows of none. */
  get isAlone(): boolean {
    return (
      this.dialer.targets.length === 0 &&
      ![...this.peerTable.identified.values()].some(({ addresses }) => addresses.length > 0)
    )
  }

  /** A peer that this node dials tests its addresses at once. So one that has had the time and never came, failed. */
  get isUnreachable(): boolean {
    const due = Date.now() - this.#options.tuning.requestTimeout
    const peers = this.host
      .getConnections()
      .filter(
        ({ timeline, remotePeer }) => timeline.open < due && this.peerTable.peers.has(remotePeer.toString()),
      )
    return this.serving && peers.some(({ remotePeer }) => !this.wasReachedFromAsFarAs(remotePeer.toString()))
  }

  wasReachedFromAsFarAs(peer: string): boolean {
    return this.ownAddresses.wasReachedFrom(this.policy.scopeOf(peer) ?? 'loopback')
  }

  /** Answers the streams that peers open for the members' protocol. */
  handle(handler: StreamHandler): Promise<void> {
    return this.host.handle(this.#options.protocol, handler)
  }

  /** Each answer of a provider search, this node's own first. An answer may name no provider. */
  async *findProviders(
    multihash: Uint8Array,
    signal: AbortSignal,
  ): AsyncGenerator<{ providers: Contact[]; remote: boolean }> {
    for await (const { providers, remote } of this.dht.searchProviders(multihash, signal)) {
      yield {
        providers: providers.map(({ id, multiaddrs }) => this.peerTable.contact(id.toString(), multiaddrs)),
        remote,
      }
    }
  }

  /** The providers that this node has records of, which it has for the keys near it. It asks nobody. */
  async knownProviders(multihash: Uint8Array): Promise<Contact[]> {
    const providers = await this.dht.knownProviders(multihash)
    return providers.map(({ id, multiaddrs }) => this.peerTable.contact(id.toString(), multiaddrs))
  }

  /** Keeps the addresses of a peer that another has named, for `recall`. */
  remember({ id, addresses }: Contact): void {
    if (!this.peerTable.has(id))
      this.host.peerStore.merge(peerIdFromString(id), { multiaddrs: addresses.map(withoutId) }).catch(ignore)
  }

  /** A peer by its id, if an address of it is known. */
  async recall(id: string): Promise<Contact | undefined> {
    const member = this.peerTable.peers.get(id)
    const info = member ? undefined : await this.host.peerStore.getInfo(peerIdFromString(id)).catch(ignore)
    return info?.multiaddrs.length ? this.peerTable.contact(id, info.multiaddrs) : member
  }

  /** Listens, and waits until the known peers are joined or the time for that is up. */
  async start(peers: PeerAddress[], signal?: AbortSignal): Promise<void> {
    await startHost(this.host, this.#options.listen)
    await this.#addressBook.start()
    this.#explorer.wake(this.#options.tuning.explorePeriod)
    for (const address of peers) await this.dialer.add(address)
    await within(
      this.#options.tuning.joinWait,
      this.connect().then(() => this.#explorer.explore()),
      signal,
    )
  }

  /** Dials the missing known peers, and resolves soon after one has answered, or when all have failed. */
  async connect(): Promise<void> {
    const dials = this.dialer.dialAll()
    const all = Promise.all(dials)
    const anyConnected = new Promise<void>((resolve) => {
      for (const dial of dials) void dial.then(() => this.peerTable.peers.size > 0 && resolve())
    })
    await Promise.race([all, anyConnected])
    await within(STRAGGLER_MS, all)
  }

  async join(address: PeerAddress): Promise<string> {
    const id = await this.dialer.join(address)
    await within(this.#options.tuning.joinWait, this.#explorer.explore())
    return id
  }

  /** Resolves once the search for neighbours that follows a join is over. */
  explored(): Promise<void> {
    return this.#explorer.settled()
  }

  /** Resolves once the routing table has a connected peer, without which a DHT query asks nobody. */
  async seedDht(): Promise<void> {
    const servers = [...this.peerTable.identified.values()].filter(
      ({ addresses, servesDht }) => servesDht && addresses.length > 0,
    )
    await withDeadline(this.#options.tuning.requestTimeout, this.#stopping.signal, (signal) =>
      Promise.any(servers.map(({ peerId }) => this.dht.admit(peerId, signal))),
    ).catch(ignore)
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    this.peerTable.stop()
    await Promise.all([
      this.dialer.stop(),
      this.#addressBook.stop(),
      this.#explorer.stop(),
      this.#trimming.stop(),
    ])
    // Nothing is owed on the wire by now, and a graceful close would wait on every slow peer.
    for (const connection of this.host.getConnections()) connection.abort(new Error('The node is stopping'))
    await this.host.stop()
  }

  /** Connections that are spared for being in use are looked at again a little later. */
  #makeRoom(newcomer?: Connection): void {
    const { tuning } = this.#options
    const open = (): Connection[] => this.host.getConnections().filter(({ status }) => status === 'open')
    while (makeRoom(open(), newcomer, tuning, this.#standings));
    if (open().length > tuning.maxConnections) this.#trimming.wake(tuning.requestTimeout / 5)
  }

  readonly #standings = (): ((peer: string) => Standing) => {
    const { peers, identified } = this.peerTable
    const joined = this.dialer.targets.filter(({ joinedAs }) => joinedAs).map(({ id }) => id)
    const neighbours = this.serving ? this.peerTable.neighbours().map(({ id }) => id) : []
    const needed = new Set([...joined, ...neighbours])
    return (peer) =>
      needed.has(peer)
        ? 'needed'
        : peers.has(peer)
          ? 'member'
          : identified.has(peer)
            ? 'client'
            : 'unidentified'
  }
}
