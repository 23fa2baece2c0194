/**
 * Replication's offers of records that take a while to send. Few peers are sent to at a time, since on a slow line more
 * transfers would only starve each other. A slow peer's offers go on in the background, and replication goes on without it.
 */
import { LRUCache } from 'lru-cache'
import pLimit from 'p-limit'
import { within } from '../../common/async.js'
import { upTo } from '../../common/lru.js'
import type { Peer } from '../../network/index.js'
import { SMALL_PAYLOAD, type Refusal } from '../../protocol/index.js'
import { uidKey } from '../../snippet/uid.js'
import type { Context } from '../context.js'

export type Delivery = 'stored' | 'silent' | 'under way' | Refusal

interface Upload {
  uid: Uint8Array
  size: number
  done: PromiseWithResolvers<Delivery>
}

interface Queue {
  /** By uid, oldest first. */
  uploads: Map<string, Upload>
  /** Whether replication has stopped waiting for this peer. */
  isSlow: boolean
}

const PEERS_AT_ONCE = 4
/** What a peer is sent in one turn, before the next peer has one. */
const TURN_RECORDS = 32
const TURN_BYTES = 1024 * 1024
const MAX_QUEUED = 256
const REFUSAL_MS = 10 * 60_000

const silent = (): Delivery => 'silent'

export class Uploads {
  /** How many copies peers have taken. */
  stored = 0
  readonly #context: Context
  readonly #queues = new Map<Peer, Queue>()
  readonly #turns = pLimit(PEERS_AT_ONCE)
  readonly #sending = new Set<Promise<void>>()
  /** Uploads that failed when nobody was waiting any more. The next offer is told, so that it turns to another peer. */
  readonly #lateFailures = new LRUCache<string, Delivery>({ ...upTo(4096), ttl: REFUSAL_MS })
  #isClosed = false

  constructor(context: Context) {
    this.#context = context
  }

  /** Resolves when the uploads that are under way now have ended. */
  async settled(): Promise<void> {
    await Promise.all(this.#sending)
  }

  /** Lets the uploads that have begun end, and begins no more. */
  close(): Promise<void> {
    this.#isClosed = true
    return this.settled()
  }

  forgetRefusals(): void {
    this.#lateFailures.clear()
    this.#context.client.forgetRefusals()
  }

  /** A peer that `has` the record, as a spare, is not sent it again. */
  async offer(peer: Peer, uid: Uint8Array, has: boolean): Promise<Delivery> {
    const { store, tuning } = this.#context
    const size = store.snippets.sizeOf(uid)
    if (has || size <= SMALL_PAYLOAD) return this.#deliver(peer, uid, has).catch(silent)
    const key = uidKey(uid)
    const failure = this.#lateFailures.get(peer.id + key)
    if (failure) return failure
    const queue = this.#queues.get(peer) ?? { uploads: new Map<string, Upload>(), isSlow: false }
    const upload = queue.uploads.get(key) ?? { uid, size, done: Promise.withResolvers<Delivery>() }
    if (queue.uploads.size < MAX_QUEUED) queue.uploads.set(key, upload)
    if (!this.#queues.has(peer)) {
      this.#queues.set(peer, queue)
      const sending: Promise<void> = this.#sendAll(peer, queue).finally(() => this.#sending.delete(sending))
      this.#sending.add(sending)
    }
    const delivery = queue.isSlow ? undefined : await within(tuning.copyPatience, upload.done.promise)
    queue.isSlow ||= delivery === undefined
    return delivery ?? 'under way'
  }

  async #sendAll(peer: Peer, queue: Queue): Promise<void> {
    const { uploads } = queue
    const takeTurn = async (): Promise<void> => {
      const sending: Promise<void>[] = []
      let bytes = 0
      for (const [key, { uid, size, done }] of uploads) {
        if (sending.length >= TURN_RECORDS || bytes >= TURN_BYTES) break
        bytes += size
        const finish = (delivery: Delivery): void => {
          uploads.delete(key)
          const ttl = delivery === 'silent' ? 5 * this.#context.tuning.copyPatience : REFUSAL_MS
          // A lack of room is remembered by the client, until the peer has more.
          if (queue.isSlow && delivery !== 'stored' && delivery !== 'full')
            this.#lateFailures.set(peer.id + key, delivery, { ttl })
          done.resolve(delivery)
        }
        sending.push(this.#deliver(peer, uid, false).catch(silent).then(finish))
      }
      await Promise.all(sending)
    }
    while (uploads.size > 0 && !this.#isClosed) await this.#turns(takeTurn)
    this.#queues.delete(peer)
    if (queue.isSlow) this.#context.events.emit('uploaded')
  }

  async #deliver(peer: Peer, uid: Uint8Array, has: boolean): Promise<Delivery> {
    const { network, client, store, wanted: copies } = this.#context
    const { role, origin: author } = store.snippets.entryOf(uid) ?? {}
    const origin = role === 'own' ? network.self : author ? await network.recall(author) : undefined
    // Opening a record hashes it, so that waits until the peer's turn, and is spared if the peer has no room.
    if (!has && !client.roomOf(peer).fits(store.snippets.sizeOf(uid))) return 'full'
    const record = has ? undefined : store.snippets.openRecord(uid)
    if (!has && !record) return 'refused'
    const { outcome } = await client.offer(peer, uid, record, { origin, copies, condition: 'repair' })
    this.stored += Number(outcome === 'stored')
    return outcome === 'outranked' ? 'refused' : outcome
  }
}
