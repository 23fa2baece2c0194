/**
 * The node's use of kad-dht. This is the one file that reaches past that package's public interface,
 * which is why package.json names its exact version.
 */
import type { PeerId, PeerInfo } from '@libp2p/interface'
import {
  kadDHT,
  MessageType,
  passthroughMapper,
  type KadDHT,
  type KadDHTComponents,
  type QueryEvent,
} from '@libp2p/kad-dht'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { CID } from 'multiformats/cid'
import { decode } from 'multiformats/hashes/digest'
import { multihashOf } from '../snippet/key.js'
import { ignore, withDeadline } from '../async.js'
import type { Host } from './host.js'
import type { Trust } from './trust.js'
import type { Tuning } from './tuning.js'

export const KAD_PROTOCOL = '/pass-tech/kad/1.0.0'

/** Kademlia's k: a walk ends with this many peers, and a key is announced to them all. */
export const K = 20

interface Message {
  type: MessageType
  key?: Uint8Array
  providers: { id: Uint8Array; multiaddrs: Uint8Array[] }[]
}

interface Internals extends KadDHT {
  routingTable: {
    size: number
    find(id: PeerId): Promise<PeerId | undefined>
    add(id: PeerId, options: { signal: AbortSignal }): Promise<void>
    remove(id: PeerId): Promise<void>
    queueRoutingTableUpdate(id: PeerId, options: { activeTimeout: number }): void
    routingTableUpdateQueue: { onIdle(options: { signal: AbortSignal }): Promise<void> }
    closestPeers(position: Uint8Array, options: { count: number }): PeerId[]
  }
  providers: {
    addProvider(key: CID, id: PeerId): Promise<void>
    getProviders(key: CID): Promise<PeerId[]>
  }
  network: EventTarget & {
    safeDispatchEvent(): boolean
    sendRequest(to: PeerId, message: unknown, options: unknown): AsyncGenerator<QueryEvent>
  }
  rpc: { handleMessage(from: PeerId, message: Message): Promise<Message | undefined> }
}

export function dhtKey(uid: Uint8Array): CID {
  return keyOf(multihashOf(uid))
}

function keyOf(multihash: Uint8Array): CID {
  const RAW = 0x55
  return CID.createV1(RAW, decode(multihash))
}

export function kadService({
  serving,
  tuning,
}: {
  serving: boolean
  tuning: Tuning
}): (components: KadDHTComponents) => KadDHT {
  return kadDHT({
    protocol: KAD_PROTOCOL,
    // Without these two, the routing table stays empty on loopback and on a LAN.
    clientMode: !serving,
    peerInfoMapper: passthroughMapper,
    // Otherwise a query on an empty table waits three minutes. Callers check that somebody answered.
    allowQueryWithZeroPeers: true,
    // Joining does the first walk, as soon as there is a peer to ask.
    initialQuerySelfInterval: 60_000,
    maxInboundStreams: 128,
    maxOutboundStreams: 128,
    // The reprovider only deletes old records here: the announcer renews, and stores no record of its own.
    reprovide: { validity: tuning.recordValidity, interval: tuning.recordValidity / 48 },
  })
}

export interface DhtOptions {
  host: Host
  trust: Trust
  tuning: Tuning
  /** Whether this node holds the snippet with this DHT key. */
  provides: (multihash: Uint8Array) => boolean
  /** A peer's own word on its addresses, while it is connected. */
  identified: (id: PeerId) => Multiaddr[] | undefined
}

export class Dht {
  readonly #kad: Internals
  readonly #options: DhtOptions

  constructor(options: DhtOptions) {
    this.#kad = options.host.services.dht as Internals
    this.#options = options
    this.#filterReplies()
    this.#filterRequests()
    this.#mendProviderLists()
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

  /** Each answer of a provider search, this node's own first. An answer may name no provider. */
  async *searchProviders(
    uid: Uint8Array,
    signal: AbortSignal,
  ): AsyncGenerator<{ providers: PeerInfo[]; remote: boolean }> {
    const self = this.#options.host.peerId
    for await (const event of this.#kad.findProviders(dhtKey(uid), { signal })) {
      if (event.name !== 'PEER_RESPONSE') continue
      yield {
        providers: event.providers.filter(({ id }) => !id.equals(self)),
        remote: !event.from.equals(self),
      }
    }
  }

  get isEmpty(): boolean {
    return this.#kad.routingTable.size === 0
  }

  /** Every peer in the routing table. */
  table(): PeerId[] {
    return this.#kad.routingTable.closestPeers(new Uint8Array(32), { count: Infinity })
  }

  /** Resolves when the peer is in the routing table, or has been turned down. */
  admit(id: PeerId, signal: AbortSignal): Promise<void> {
    return this.#kad.routingTable.add(id, { signal })
  }

  /** `admit`, in the background. kad-dht passes over a peer that names no usable address, though it was dialled at one. */
  consider(id: PeerId): void {
    this.#kad.routingTable.queueRoutingTableUpdate(id, { activeTimeout: this.#options.tuning.requestTimeout })
  }

  /** Resolves when the peers that replies have named so far have been dialled. */
  settled(signal: AbortSignal): Promise<void> {
    return this.#kad.routingTable.routingTableUpdateQueue.onIdle({ signal })
  }

  /** kad-dht keeps a dead peer until its bucket is full, and every walk waits for it. */
  evict(id: PeerId): Promise<void> {
    return this.#kad.routingTable.remove(id)
  }

  /** kad-dht stores and dials every address in a reply, without regard to who sent it. */
  #filterReplies(): void {
    const { network, routingTable } = this.#kad
    const { host, trust, tuning, identified } = this.#options
    const send = network.sendRequest.bind(network)
    network.safeDispatchEvent = () => true
    network.sendRequest = async function* (to, message, options) {
      const learn = (peers: PeerInfo[]): PeerInfo[] =>
        peers.slice(0, 2 * K).map(({ id, multiaddrs }) => ({
          id,
          multiaddrs: identified(id) ?? trust.learn(multiaddrs, to.toString()),
        }))
      const isDialable = ({ multiaddrs }: PeerInfo): boolean => multiaddrs.length > 0
      for await (const event of send(to, message, options)) {
        if (event.name === 'PEER_RESPONSE') {
          event.closer = learn(event.closer).filter(isDialable)
          // A provider that cannot be dialled still shows that the snippet exists.
          event.providers = learn(event.providers)
          for (const peer of [...event.closer, ...event.providers.filter(isDialable)]) {
            if (peer.id.equals(host.peerId)) continue
            if (!identified(peer.id)) network.dispatchEvent(new CustomEvent('peer', { detail: peer }))
            else if (!(await routingTable.find(peer.id))) {
              routingTable.queueRoutingTableUpdate(peer.id, { activeTimeout: tuning.requestTimeout })
            }
          }
        }
        yield event
      }
    }
  }

  /** kad-dht stores any number of values, and any address that comes with a provider record. */
  #filterRequests(): void {
    const { rpc, providers } = this.#kad
    const { host, trust, identified } = this.#options
    const handle = rpc.handleMessage.bind(rpc)
    rpc.handleMessage = async (from, message) => {
      if (message.type === MessageType.PUT_VALUE) throw new Error('This DHT stores no values')
      if (message.type === MessageType.GET_PROVIDERS) return this.#addUndialable(await handle(from, message))
      if (message.type !== MessageType.ADD_PROVIDER) return handle(from, message)
      const claim = message.providers.find(({ id }) => from.equals(id))
      if (!claim || message.key?.length !== 34) return undefined
      if (!identified(from)) {
        const multiaddrs = trust.learn(
          claim.multiaddrs.map((bytes) => multiaddr(bytes)),
          from.toString(),
        )
        await host.peerStore.merge(from, { multiaddrs })
      }
      await providers.addProvider(keyOf(message.key), from)
      return undefined
    }
  }

  /** kad-dht leaves out a provider with no address, such as an author behind NAT. Its reader would hear "not found". */
  async #addUndialable(reply: Message | undefined): Promise<Message | undefined> {
    if (reply?.key?.length !== 34 || reply.providers.length > 0) return reply
    const listed = await this.#kad.providers.getProviders(keyOf(reply.key))
    return { ...reply, providers: listed.map((id) => ({ id: id.toMultihash().bytes, multiaddrs: [] })) }
  }

  /** One listed provider that has left the peer store fails kad-dht's whole reply. And it omits this node. */
  #mendProviderLists(): void {
    const { providers } = this.#kad
    const { host, provides, identified } = this.#options
    const list = providers.getProviders.bind(providers)
    providers.getProviders = async (key) => {
      const listed = await list(key)
      const usable = provides(key.multihash.bytes) ? [host.peerId] : []
      // Connected providers first, since a search stops once it has K of them, dead or not.
      for (const id of listed.toSorted((a, b) => Number(!identified(a)) - Number(!identified(b)))) {
        if (usable.length < K && (identified(id) || (await host.peerStore.has(id)))) usable.push(id)
      }
      return usable
    }
  }
}
