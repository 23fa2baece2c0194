/** The node's use of kad-dht: walks, provider searches, and the rules for what peers may store in it and name. */
import type { PeerId, PeerInfo } from '@libp2p/interface'
import { MessageType, type KadDHT, type PeerResponseEvent } from '@libp2p/kad-dht'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { LRUCache } from 'lru-cache'
import { CID } from 'multiformats/cid'
import { decode } from 'multiformats/hashes/digest'
import { equals } from 'uint8arrays/equals'
import { ignore, withDeadline } from '../../common/async.js'
import { K } from '../../common/keyspace.js'
import type { Tuning } from '../../common/tuning.js'
import type { DialPolicy } from '../addresses/dial-policy.js'
import type { Host } from '../host.js'
import type { Contact } from '../peer.js'
import {
  askOnce,
  interceptProviderLists,
  interceptReplies,
  interceptRequests,
  providerRecordsOf,
  routingTableOf,
  skipPingOf,
  stopHousekeeping,
  useSteadyClock,
  type DhtMessage,
  type RequestHandler,
  type RoutingTable,
} from '../internals/kad-dht.js'

/** A SHA-256 multihash, the only kind of key that this DHT has. */
const KEY_BYTES = 34

export function dhtKey(multihash: Uint8Array): CID {
  const RAW = 0x55
  return CID.createV1(RAW, decode(multihash))
}

export interface DhtOptions {
  host: Host
  policy: DialPolicy
  tuning: Tuning
  /** Whether this node is itself a provider of this key. */
  provides: (multihash: Uint8Array) => boolean
  /** A peer's own word on its addresses, while it is connected. */
  identified: (id: PeerId) => Multiaddr[] | undefined
}

const isDialable = ({ multiaddrs }: PeerInfo): boolean => multiaddrs.length > 0

export class Dht {
  /** Gives the providers of a key that this node can find although it has no records of them. */
  unrecordedProviders: (multihash: Uint8Array) => Promise<Contact[]> = () => Promise.resolve([])
  /** Told of each peer that a reply names, and that is not connected. */
  onHeard: (id: PeerId) => void = ignore
  /** The addresses that replies gave lately, which are in the peer store already. */
  readonly #stored = new LRUCache<string, string>({ max: 512, ttl: 60_000 })
  readonly #kad: KadDHT
  readonly #table: RoutingTable
  readonly #options: DhtOptions

  constructor(options: DhtOptions) {
    this.#kad = options.host.services.dht
    this.#table = routingTableOf(this.#kad)
    this.#options = options
    stopHousekeeping(this.#kad)
    useSteadyClock(this.#kad)
    skipPingOf(this.#kad, (id) => Boolean(options.identified(id)?.length))
    interceptReplies(this.#kad, (reply) => this.#filterReply(reply))
    interceptRequests(this.#kad, (handle) => (from, message) => this.#filterRequest(from, message, handle))
    interceptProviderLists(this.#kad, (key, listed) => this.#usableProviders(key, listed))
  }

  /** Walks towards a key, and returns the peers that answered. A walk that is cut short still counts. */
  async walk(multihash: Uint8Array, parent: AbortSignal): Promise<PeerId[]> {
    const found: PeerId[] = []
    await withDeadline(this.#options.tuning.requestTimeout, parent, async (signal) => {
      for await (const event of this.#kad.getClosestPeers(multihash, { signal })) {
        if (event.name === 'PEER_RESPONSE') found.push(event.from)
      }
    }).catch(ignore)
    parent.throwIfAborted()
    return found
  }

  /** Asks one peer which peers it knows near a key. `onHeard` is told of them. */
  async askForPeers(id: PeerId, key: Uint8Array, parent: AbortSignal): Promise<void> {
    await withDeadline(this.#options.tuning.requestTimeout, parent, (signal) =>
      askOnce(this.#kad, id, { type: MessageType.FIND_NODE, key }, signal),
    ).catch(ignore)
  }

  /** Each answer of a provider search, this node's own first. An answer may name no provider. */
  async *searchProviders(
    multihash: Uint8Array,
    signal: AbortSignal,
  ): AsyncGenerator<{ providers: PeerInfo[]; remote: boolean }> {
    const self = this.#options.host.peerId
    for await (const event of this.#kad.findProviders(dhtKey(multihash), { signal })) {
      if (event.name !== 'PEER_RESPONSE') continue
      yield {
        providers: event.providers.filter(({ id }) => !id.equals(self)),
        remote: !event.from.equals(self),
      }
    }
  }

  /** The other providers that this node has records of. */
  async knownProviders(multihash: Uint8Array): Promise<PeerInfo[]> {
    const { peerId: self, peerStore } = this.#options.host
    const listed = await providerRecordsOf(this.#kad).getProviders(dhtKey(multihash))
    return Promise.all(listed.filter((id) => !id.equals(self)).map((id) => peerStore.getInfo(id)))
  }

  get isEmpty(): boolean {
    return this.#table.size === 0
  }

  /** Every peer in the routing table. */
  table(): PeerId[] {
    return this.#table.closestPeers(new Uint8Array(32), { count: Infinity })
  }

  /** Resolves when the peer is in the routing table, or has been turned down. */
  admit(id: PeerId, signal: AbortSignal): Promise<void> {
    return this.#table.add(id, { signal })
  }

  /** `admit`, in the background. kad-dht passes over a peer that names no usable address, though it was dialled at one. */
  consider(id: PeerId): void {
    this.#table.queueRoutingTableUpdate(id, { activeTimeout: this.#options.tuning.requestTimeout })
  }

  /** Resolves when the peers that were to be considered have been dialled. */
  settled(signal: AbortSignal): Promise<void> {
    return this.#table.routingTableUpdateQueue.onIdle({ signal })
  }

  /** kad-dht keeps a dead peer until its bucket is full, and every walk waits for it. */
  evict(id: PeerId): Promise<void> {
    return this.#table.remove(id)
  }

  /** kad-dht would store and dial every address in a reply, without regard to who sent it. */
  async #filterReply(reply: PeerResponseEvent): Promise<void> {
    const { host, policy, identified } = this.#options
    const allowed = (peers: PeerInfo[]): PeerInfo[] =>
      peers.slice(0, 2 * K).map(({ id, multiaddrs }) => ({
        id,
        multiaddrs: identified(id) ?? policy.learn(multiaddrs, reply.from.toString()),
      }))
    reply.closer = allowed(reply.closer).filter(isDialable)
    // A provider that cannot be dialled still shows that the key has one.
    reply.providers = allowed(reply.providers)
    for (const peer of [...reply.closer, ...reply.providers.filter(isDialable)]) {
      if (peer.id.equals(host.peerId) || identified(peer.id)) continue
      // A query dials by id, so the addresses must be in the peer store first.
      const [name, addresses] = [peer.id.toString(), peer.multiaddrs.join()]
      if (this.#stored.get(name) !== addresses) {
        await host.peerStore.merge(peer.id, { multiaddrs: peer.multiaddrs }).catch(ignore)
        this.#stored.set(name, addresses)
      }
      this.onHeard(peer.id)
    }
  }

  /** kad-dht would store any number of values, and any address that comes with a provider record. */
  async #filterRequest(
    from: PeerId,
    message: DhtMessage,
    handle: RequestHandler,
  ): Promise<DhtMessage | undefined> {
    const { host, policy, identified } = this.#options
    if (message.type === MessageType.PUT_VALUE) throw new Error('This DHT stores no values')
    if (message.type === MessageType.GET_PROVIDERS)
      return this.#addUndialable(await this.#addUnrecorded(await handle(from, message)))
    if (message.type !== MessageType.ADD_PROVIDER) return handle(from, message)
    const claim = message.providers.find(({ id }) => from.equals(id))
    if (!claim || message.key?.length !== KEY_BYTES) return undefined
    if (!identified(from)) {
      const multiaddrs = policy.learn(
        claim.multiaddrs.map((bytes) => multiaddr(bytes)),
        from.toString(),
      )
      await host.peerStore.merge(from, { multiaddrs })
    }
    await providerRecordsOf(this.#kad).addProvider(dhtKey(message.key), from)
    return undefined
  }

  async #addUnrecorded(reply: DhtMessage | undefined): Promise<DhtMessage | undefined> {
    if (reply?.key?.length !== KEY_BYTES) return reply
    const more = (await this.unrecordedProviders(reply.key))
      .map(({ id, addresses }) => ({
        id: peerIdFromString(id).toMultihash().bytes,
        multiaddrs: addresses.map(({ bytes }) => bytes),
      }))
      .filter(({ id }) => !reply.providers.some((listed) => equals(listed.id, id)))
    return { ...reply, providers: [...more, ...reply.providers] }
  }

  /** kad-dht leaves out a provider with no address, such as an author behind NAT. Its reader would hear "not found". */
  async #addUndialable(reply: DhtMessage | undefined): Promise<DhtMessage | undefined> {
    if (reply?.key?.length !== KEY_BYTES || reply.providers.length > 0) return reply
    const listed = await providerRecordsOf(this.#kad).getProviders(dhtKey(reply.key))
    return { ...reply, providers: listed.map((id) => ({ id: id.toMultihash().bytes, multiaddrs: [] })) }
  }

  /** One listed provider that has left the peer store would fail kad-dht's whole reply. And it omits this node. */
  async #usableProviders(key: CID, listed: PeerId[]): Promise<PeerId[]> {
    const { host, provides, identified } = this.#options
    const usable = provides(key.multihash.bytes) ? [host.peerId] : []
    // Connected providers first, since a search stops once it has K of them, dead or not.
    for (const id of listed.toSorted((a, b) => Number(!identified(a)) - Number(!identified(b)))) {
      if (usable.length < K && (identified(id) || (await host.peerStore.has(id)))) usable.push(id)
    }
    return usable
  }
}
