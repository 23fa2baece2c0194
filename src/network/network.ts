import type { PeerId, StreamHandler } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { addressParts, shortForm, webAddressOf } from '../common/net/multiaddr.js'
import type { Job } from '../common/job.js'
import type { Logger } from '../common/log.js'
import type { PeerMemory } from '../store/index.js'
import { AddressBook } from './addresses/address-book.js'
import { withoutId, type PeerAddress } from './addresses/parse.js'
import { ignore, sharedController, withDeadline, within } from '../common/async.js'
import { limitConnections, type Standing } from './connection-limit.js'
import { Dht } from './dht/dht.js'
import { Explorer } from './dht/explorer.js'
import { ProviderSender } from './dht/provider-sender.js'
import { Dialer } from './dialling/dialer.js'
import { Targets } from './dialling/targets.js'
import { createHost, startHost, type Host, type HostOptions, type HostParts } from './host.js'
import { Machines } from './machines.js'
import type { OwnAddresses } from './addresses/own-addresses.js'
import { PeerTable, positionOfPeer } from './peer-table.js'
import type { Contact } from './peer.js'
import { BanList } from './ban-list.js'
import type { GatewayUrl } from '../common/net/address.js'
import type { Reachability } from './addresses/reachability.js'
import type { Lan } from './lan.js'
import { Reservations } from './relay/reservations.js'
import { RelayService } from './relay/service.js'
import type { Upgrade } from './transports/websocket.js'
import { DialPolicy } from './addresses/dial-policy.js'

export interface NetworkOptions extends HostOptions {
  known: PeerMemory
  /** The protocol that members serve. */
  protocol: string
  /** Whether this node is itself a provider of this DHT key. */
  provides: (multihash: Uint8Array) => boolean
  /** Bytes a second that this node relays for others. */
  relay: number
  /** Whether to look for nodes on the local network. */
  lan: boolean
  log: Logger
}

interface Parts extends HostParts {
  policy: DialPolicy
  banList: BanList
}

/** Once one known peer has answered, the others get this much longer before the node goes on without them. */
const STRAGGLER_MS = 250

/** The node's place among its peers: whom it is connected to, and how it finds them again. */
export class Network {
  readonly host: Host
  readonly ownAddresses: OwnAddresses
  readonly reachability: Reachability
  readonly hasAccepted: HostParts['hasAccepted']
  readonly policy: DialPolicy
  readonly peerTable: PeerTable
  readonly machines: Machines
  readonly dht: Dht
  readonly providerSender: ProviderSender
  readonly targets: Targets
  readonly dialer: Dialer
  readonly banList: BanList
  /** These two are there if the node serves, and the second only if it relays. */
  readonly reservations: Reservations | undefined
  readonly relayService: RelayService | undefined
  position: number
  /** Whether peers can dial this node. One that listens nowhere is a client: it holds no copies. */
  readonly serving: boolean
  /** This node as a contact, if it serves. Its peers know its addresses. */
  readonly self: Contact | undefined
  readonly #options: NetworkOptions
  readonly #addressBook: AddressBook
  readonly #explorer: Explorer
  readonly #trimming: Job
  readonly #stopping = sharedController()
  #lan: Lan | undefined

  static async create(options: NetworkOptions): Promise<Network> {
    const policy = new DialPolicy()
    const banList = new BanList(options.known.left(), options.tuning.banPeriod, options.log)
    return new Network({ ...(await createHost(options, policy, banList)), policy, banList }, options)
  }

  private constructor(parts: Parts, options: NetworkOptions) {
    const { host, ownAddresses, reachability, hasAccepted, policy, banList } = parts
    const { known, protocol, provides, relay: rate, tuning, log } = options
    this.#options = options
    this.host = host
    this.ownAddresses = ownAddresses
    this.reachability = reachability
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
    const targets = (this.targets = new Targets({ self: this.peerId, known, peerTable, policy, banList }))
    this.dialer = new Dialer({ targets, reachability, peerTable, dht, policy, banList, tuning, log })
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
    this.#trimming = limitConnections(host, this.#standings, tuning, log)
    if (this.serving) this.reservations = new Reservations({ ...parts, peerTable, tuning, log })
    if (this.serving && rate > 0) this.relayService = new RelayService({ host, reachability, rate, tuning })

    policy.addressesOf = (id) =>
      id === this.peerId ? ownAddresses.list() : (peerTable.peers.get(id)?.addresses ?? [])
    banList.hangUp = (id) => peerTable.hangUp(id, new Error('this node has banned or left that peer'))
    peerTable.on('dialled', ({ connection, observedAddr }) => reachability.sawDial(connection, observedAddr))
    peerTable.on('identified', ({ peerId, addresses, servesDht }) => {
      if (addresses.length === 0) dht.evict(peerId).catch(ignore)
      else if (servesDht) dht.consider(peerId)
    })
    peerTable.on('joined', ({ id }) => log.info({ peer: id }, 'a peer joined'))
    peerTable.on('left', ({ id }) => log.info({ peer: id }, 'a peer left'))
    ownAddresses.onChange = () => this.#tellAddresses()
    // A known peer that comes up late, or after a split, may bring a whole federation with it.
    targets.onReturn = () => this.#explorer.wake(STRAGGLER_MS)
  }

  get peerId(): string {
    return this.host.peerId.toString()
  }

  /** Where peers can dial this node, as multiaddrs with its id. Those for TCP come first, and the farthest-reaching of them. */
  get addresses(): string[] {
    return this.host.getMultiaddrs().map(String)
  }

  /** Whether no member is connected, but a known peer has yet to be tried since the start, or since it left. */
  get isConnecting(): boolean {
    if (this.peerTable.peers.size > 0 || this.host.status !== 'started') return false
    return this.targets.all.some((target) => !target.error && !this.targets.isConnected(target))
  }

  /** Whether this node has no peer to ask, and knows of none. */
  get isAlone(): boolean {
    return (
      this.targets.all.length === 0 &&
      ![...this.peerTable.identified.values()].some(({ addresses }) => addresses.length > 0)
    )
  }

  /** Tells peers that this node's gateway takes them at this URL. */
  announceGateway(url: GatewayUrl): void {
    const address = webAddressOf(url)
    if (this.serving && addressParts(address)) this.ownAddresses.set('websocket', [multiaddr(address)])
  }

  async acceptWebSocket(upgrade: Upgrade): Promise<void> {
    const { acceptWebSocket } = await import('./transports/websocket.js')
    acceptWebSocket(this.host, upgrade, this.#stopping.signal)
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
    await this.relayService?.start()
    await startHost(this.host, this.#options.listen)
    await this.#addressBook.start()
    this.#explorer.wake(this.#options.tuning.explorePeriod)
    // Each goes to the front, so they end up in the order given.
    for (const address of peers.toReversed()) await this.targets.add(address)
    if (this.#options.lan) await this.#startLan()
    // A client is about to do its one job, so it waits for the local network to answer.
    const joining = Promise.all([this.connect(), !this.serving && this.#lan?.firstRound()])
    await within(
      this.#options.tuning.joinWait,
      joining.then(() => this.#explorer.explore()),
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

  /** On a slow line, joining can outlast the wait for it at the start. What has news to send waits this much longer. */
  async awaitJoin(signal?: AbortSignal): Promise<void> {
    if (this.isConnecting) await within(this.#options.tuning.copyWait, this.connect(), signal)
  }

  /** With no member to ask, it dials the known peers, and waits until those that are connected have said what they are. */
  async seekPeers(): Promise<void> {
    if (this.peerTable.peers.size === 0) await Promise.all([this.connect(), this.peerTable.settled()])
  }

  /** After a sleep, connections may have died unnoticed, and peers that could not be reached may be there. */
  wakeUp(): void {
    for (const peer of this.peerTable.peers.values()) peer.doubt()
    for (const target of this.targets.all) target.error = undefined
    if (this.host.status === 'started') void this.connect()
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
    this.relayService?.stop()
    await Promise.all([
      this.dialer.stop(),
      this.#addressBook.stop(),
      this.#explorer.stop(),
      this.#trimming.stop(),
      this.reservations?.stop(),
      this.#lan?.stop(),
    ])
    // Nothing is left to send by now, and a graceful close would wait on every slow peer.
    for (const connection of this.host.getConnections()) connection.abort(new Error('The node is stopping'))
    await this.host.stop()
  }

  async #startLan(): Promise<void> {
    const { Lan } = await import('./lan.js')
    const onConnect = (): void => this.#explorer.wake(STRAGGLER_MS)
    this.#lan = new Lan({ host: this.host, peerTable: this.peerTable, onConnect, log: this.#options.log })
  }

  #tellAddresses(): void {
    const addresses = this.ownAddresses.list()
    this.#options.log.info(
      { addresses: addresses.map(shortForm) },
      'the addresses that peers reach have changed',
    )
    this.position = positionOfPeer(this.host.peerId, addresses)
    const push = (): Promise<void> => this.host.services.identifyPush.push()
    this.#addressBook.noteOwnAddresses().then(push).catch(ignore)
    // Peers that found their own relays at the same moment were not there to be met before.
    if (this.ownAddresses.isRelayed) this.#explorer.wake(2 * STRAGGLER_MS)
  }

  readonly #standings = (): ((peer: string) => Standing) => {
    const { peers, identified } = this.peerTable
    const joined = this.targets.all.filter(({ joinedAs }) => joinedAs).map(({ id }) => id)
    const neighbours = this.serving ? this.peerTable.neighbours().map(({ id }) => id) : []
    const carrying = this.host.getConnections().map(({ remoteAddr }) => addressParts(remoteAddr)?.relay?.id)
    const reservations = [
      ...(this.reservations?.held.keys() ?? []),
      ...(this.relayService?.reservations.keys() ?? []),
    ]
    const needed = new Set([...joined, ...neighbours, ...carrying, ...reservations])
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
