/**
 * INTERNALS of @libp2p/kad-dht. This is all that reaches past its public interface, which is why package.json names its
 * exact version. test/network/internals.test.js fails when one of these members changes.
 */
import type { PeerId } from '@libp2p/interface'
import type { KadDHT, MessageType, PeerResponseEvent, QueryEvent } from '@libp2p/kad-dht'
import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'
import { ignore } from '../../common/async.js'
import { internalsOfLibrary } from './members.js'

export interface DhtMessage {
  type: MessageType
  key?: Uint8Array
  providers: { id: Uint8Array; multiaddrs: Uint8Array[] }[]
}

export interface RoutingTable {
  size: number
  find(id: PeerId): Promise<PeerId | undefined>
  add(id: PeerId, options: { signal: AbortSignal }): Promise<void>
  remove(id: PeerId): Promise<void>
  queueRoutingTableUpdate(id: PeerId, options: { activeTimeout: number }): void
  routingTableUpdateQueue: { onIdle(options: { signal: AbortSignal }): Promise<void> }
  closestPeers(position: Uint8Array, options: { count: number }): PeerId[]
}

export interface ProviderRecords {
  addProvider(key: CID, id: PeerId): Promise<void>
  getProviders(key: CID): Promise<PeerId[]>
}

export type RequestHandler = (from: PeerId, message: DhtMessage) => Promise<DhtMessage | undefined>

type AdaptiveTimeout = Record<'success' | 'failure' | 'next', { push(value: number, time: number): void }>

interface Internals {
  routingTable: RoutingTable & {
    pingNewContactTimeout: AdaptiveTimeout
    pingOldContactTimeout: AdaptiveTimeout
    afterStart(): Promise<void>
    closestPeerTagger: { start(): Promise<void> }
    kb: { verify(contact: { peerId: PeerId }, options: unknown): Promise<boolean> }
  }
  routingTableRefresh: { afterStart(): Promise<void> }
  querySelf: { start(): void }
  reprovider: { start(): void }
  providers: ProviderRecords
  network: {
    timeout: AdaptiveTimeout
    safeDispatchEvent(): boolean
    sendRequest(to: PeerId, message: unknown, options: unknown): AsyncGenerator<QueryEvent>
  }
  rpc: { handleMessage: RequestHandler }
}

const internalsOf = internalsOfLibrary<Internals>('@libp2p/kad-dht', [
  'routingTable.size',
  'routingTable.find()',
  'routingTable.add()',
  'routingTable.remove()',
  'routingTable.queueRoutingTableUpdate()',
  'routingTable.routingTableUpdateQueue.onIdle()',
  'routingTable.closestPeers()',
  'routingTable.afterStart()',
  'routingTable.closestPeerTagger.start()',
  'routingTable.kb.verify()',
  'routingTableRefresh.afterStart()',
  'querySelf.start()',
  'reprovider.start()',
  'providers.addProvider()',
  'providers.getProviders()',
  'network.safeDispatchEvent()',
  'network.sendRequest()',
  'rpc.handleMessage()',
  ...['network.timeout', 'routingTable.pingNewContactTimeout', 'routingTable.pingOldContactTimeout'].flatMap(
    (timeout) => ['success', 'failure', 'next'].map((average) => `${timeout}.${average}.push()`),
  ),
])

export const routingTableOf = (kad: KadDHT): RoutingTable => internalsOf(kad).routingTable
export const providerRecordsOf = (kad: KadDHT): ProviderRecords => internalsOf(kad).providers

/**
 * Turns off the tagging of near peers, which nothing here reads, the walks to random keys and to the node's own, which the
 * explorer makes, the dialling of stored peers at the start, which the dialer does, and the reprovider, since the node
 * announces and expires provider records itself. Call it before the start.
 */
export function stopHousekeeping(kad: KadDHT): void {
  const { routingTable, routingTableRefresh, querySelf, reprovider } = internalsOf(kad)
  querySelf.start = reprovider.start = ignore
  routingTable.closestPeerTagger.start =
    routingTable.afterStart =
    routingTableRefresh.afterStart =
      () => Promise.resolve()
}

/**
 * kad-dht's timeouts follow averages that it weighs by the wall clock. Once that is set back by an hour they are NaN for
 * good, and every request fails. So they are weighed by the steady clock.
 */
export function useSteadyClock(kad: KadDHT): void {
  const { network, routingTable } = internalsOf(kad)
  for (const timeout of [
    network.timeout,
    routingTable.pingNewContactTimeout,
    routingTable.pingOldContactTimeout,
  ]) {
    for (const average of [timeout.success, timeout.failure, timeout.next]) {
      const push = average.push.bind(average)
      average.push = (value) => push(value, performance.now())
    }
  }
}

/** Lets peers into the routing table without the ping that kad-dht would open a stream for. */
export function skipPingOf(kad: KadDHT, isAlive: (id: PeerId) => boolean): void {
  const { kb } = internalsOf(kad).routingTable
  const verify = kb.verify.bind(kb)
  kb.verify = (contact, options) =>
    isAlive(contact.peerId) ? Promise.resolve(true) : verify(contact, options)
}

/** Sends one peer one request, with no walk. Its reply is for `interceptReplies` to see. */
export async function askOnce(
  kad: KadDHT,
  to: PeerId,
  message: Omit<DhtMessage, 'providers'>,
  signal: AbortSignal,
): Promise<void> {
  const path = { index: 0, queued: 0, running: 0, total: 0 }
  for await (const { name } of internalsOf(kad).network.sendRequest(to, message, { signal, path }))
    if (name === 'PEER_RESPONSE') return
}

/** Lets `filter` change each reply before a query sees it. kad-dht no longer stores and dials the peers in a reply. */
export function interceptReplies(kad: KadDHT, filter: (reply: PeerResponseEvent) => Promise<void>): void {
  const { network } = internalsOf(kad)
  const send = network.sendRequest.bind(network)
  network.safeDispatchEvent = () => true
  network.sendRequest = async function* (to, message, options) {
    for await (const event of send(to, message, options)) {
      if (event.name === 'PEER_RESPONSE') await filter(event)
      yield event
    }
  }
}

/** Puts a handler in front of kad-dht's own, which it is given. */
export function interceptRequests(kad: KadDHT, wrap: (handle: RequestHandler) => RequestHandler): void {
  const { rpc } = internalsOf(kad)
  rpc.handleMessage = wrap(rpc.handleMessage.bind(rpc))
}

/** Changes the list of a key's providers, both for replies to peers and for this node's own searches. */
export function interceptProviderLists(
  kad: KadDHT,
  edit: (key: CID, listed: PeerId[]) => Promise<PeerId[]>,
): void {
  const { providers } = internalsOf(kad)
  const list = providers.getProviders.bind(providers)
  providers.getProviders = async (key) => edit(key, await list(key))
}

/** The provider's id, if this is the datastore key of a provider record: a prefix, the DHT key, and that id. */
export function providerOfDatastoreKey(key: string): string | undefined {
  return key.startsWith('/dht/provider/') ? key.slice(key.lastIndexOf('/') + 1) : undefined
}

/** When a provider record was stored, in Unix milliseconds, from its value in the datastore. */
export function timeOfProviderRecord(value: Uint8Array): number {
  try {
    return varint.decode(value)[0]
  } catch {
    return 0
  }
}
