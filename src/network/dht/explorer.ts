/**
 * Decides which peers to know. As in Kademlia, those are all of the node's nearest neighbours, and a few in each bucket.
 * A bucket is the peers whose positions begin to differ from this node's at one bit. kad-dht would dial every peer that it
 * hears of, which in a large federation never ends.
 */
import { randomBytes } from 'node:crypto'
import type { PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { LRUCache } from 'lru-cache'
import { ignore, sharedController } from '../../common/async.js'
import { Job } from '../../common/job.js'
import { distance, K, nearest, POSITION_BITS, positionOfKey } from '../../common/keyspace.js'
import type { Logger } from '../../common/log.js'
import type { Tuning } from '../../common/tuning.js'
import { positionOfPeer, type PeerTable } from '../peer-table.js'
import type { Dht } from './dht.js'

export interface ExplorerOptions {
  self: PeerId
  /** A client is nobody's neighbour. It gets to the peers it needs through the ones that replies name. */
  serving: boolean
  dht: Dht
  peerTable: PeerTable
  /** Resolves once the routing table has a peer to ask. */
  seed: () => Promise<void>
  tuning: Tuning
  log: Logger
}

interface Heard {
  id: PeerId
  position: number
}

const BUCKET_PEERS = 2
/** Finding a key in a bucket takes twice as many tries for each bit. This is enough for a million nodes. */
const MAX_BUCKET = 16
/** Peers that a search heard of are dialled after it, when it is known which of them matter. */
const MEET_DELAY_MS = 1000

export class Explorer {
  readonly #options: ExplorerOptions
  readonly #position: number
  readonly #heard = new LRUCache<string, Heard>({ max: 256 })
  readonly #walks: Job
  readonly #meetings: Job
  readonly #stopping = sharedController()
  #exploring: Promise<void> | undefined

  constructor(options: ExplorerOptions) {
    const { self, dht, tuning, log } = options
    this.#options = options
    this.#position = positionOfPeer(self)
    this.#walks = new Job('exploring', log, () => this.explore().then(() => tuning.explorePeriod))
    this.#meetings = new Job('meeting peers', log, () => Promise.resolve(this.#meet()).then(() => Infinity))
    dht.onHeard = (id) => {
      if (!this.#heard.has(id.toString()))
        this.#heard.set(id.toString(), { id, position: positionOfPeer(id) })
      if (!this.#exploring) this.#meetings.wake(MEET_DELAY_MS)
    }
  }

  /** Explores within `delay`, and periodically from then on. */
  wake(delay: number): void {
    this.#walks.wake(delay)
  }

  /** Kademlia's join: a walk to the node's own id, by which it meets its neighbours and they meet it. */
  explore(): Promise<void> {
    return (this.#exploring ??= this.#walk()
      .catch(ignore)
      .finally(() => (this.#exploring = undefined)))
  }

  /** Resolves when no exploring is under way. */
  async settled(): Promise<void> {
    await this.#exploring
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    await Promise.all([this.#walks.stop(), this.#meetings.stop()])
  }

  async #walk(): Promise<void> {
    const { self, serving, dht, peerTable, seed } = this.#options
    const { signal } = this.#stopping
    await seed()
    if (!serving) return
    await dht.walk(self.toMultihash().bytes, signal)
    await Promise.all(this.#thinBuckets().map((bucket) => this.#askAbout(bucket)))
    this.#meet()
    await dht.settled(signal)
    await peerTable.settled()
  }

  #bucketOf({ position }: { position: number }): number {
    return POSITION_BITS - 1 - Math.floor(Math.log2(distance(position, this.#position) || 1))
  }

  /** The buckets beyond the neighbours in which too few peers are known or heard of. */
  #thinBuckets(): number[] {
    const all = [...this.#options.peerTable.peers.values(), ...this.#heard.values()]
    const edge = nearest(all, this.#position, K)[K - 1]
    const depth = edge ? Math.min(MAX_BUCKET, this.#bucketOf(edge)) : 0
    return Array.from({ length: depth }, (_, bucket) => bucket).filter(
      (bucket) => all.filter((peer) => this.#bucketOf(peer) === bucket).length < BUCKET_PEERS,
    )
  }

  /** A neighbour has the same far buckets, and needs no dial. */
  async #askAbout(bucket: number): Promise<void> {
    const { dht, peerTable } = this.#options
    let key: Uint8Array
    do key = Buffer.concat([Uint8Array.of(0x12, 32), randomBytes(32)])
    while (this.#bucketOf({ position: positionOfKey(key) }) !== bucket)
    const asked = peerTable.nearest(positionOfKey(key), BUCKET_PEERS)
    await Promise.all(
      asked.map(({ id }) => dht.askForPeers(peerIdFromString(id), key, this.#stopping.signal)),
    )
  }

  /** Has the peers dialled that were heard of and are wanted. */
  #meet(): void {
    const { dht, peerTable } = this.#options
    const known = [...peerTable.peers.values()]
    const heard = [...this.#heard.values()].filter(({ id }) => !peerTable.has(id.toString()))
    this.#heard.clear()
    const neighbours = new Set(nearest([...known, ...heard], this.#position, K))
    const buckets = known.map((peer) => this.#bucketOf(peer))
    for (const peer of heard) {
      const bucket = this.#bucketOf(peer)
      if (!neighbours.has(peer) && buckets.filter((each) => each === bucket).length >= BUCKET_PEERS) continue
      buckets.push(bucket)
      dht.consider(peer.id)
    }
  }
}
