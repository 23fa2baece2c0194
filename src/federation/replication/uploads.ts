/**
 * Replication's offers of records that take a while to send. Few peers are sent to at a time, since on a slow line more
 * transfers would only starve each other. A slow peer's offers go on in the background, and replication goes on without it.
 */
import { LRUCache } from 'lru-cache'
import pLimit from 'p-limit'
import { within } from '../../common/async.js'
import type { ByteSource } from '../../common/byte-source.js'
import { upTo } from '../../common/lru.js'
import type { Contact, Peer } from '../../network/index.js'
import { SMALL_PAYLOAD, type Refusal, type SnippetsClient } from '../../protocol/index.js'
import { uidKey } from '../../snippet/uid.js'

export type Delivery = 'stored' | 'silent' | 'under way' | Refusal

type OriginOf = (uid: Uint8Array) => Promise<Contact | undefined>

interface Upload {
  uid: Uint8Array
  record: ByteSource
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
const MAX_QUEUED = 64
const REFUSAL_MS = 10 * 60_000

export class Uploads {
  readonly #queues = new Map<Peer, Queue>()
  readonly #turns = pLimit(PEERS_AT_ONCE)
  readonly #client: SnippetsClient
  readonly #originOf: OriginOf
  readonly #patience: number
  readonly #onCaughtUp: () => void
  readonly #draining = new Set<Promise<void>>()
  /** Uploads that failed when nobody was waiting any more. The next offer is told, so that it turns to another peer. */
  readonly #lateFailures = new LRUCache<string, Delivery>({ ...upTo(4096), ttl: REFUSAL_MS })

  /** `onCaughtUp` is called when a slow peer has been sent all that waited for it. */
  constructor(client: SnippetsClient, originOf: OriginOf, patience: number, onCaughtUp: () => void) {
    this.#client = client
    this.#originOf = originOf
    this.#patience = patience
    this.#onCaughtUp = onCaughtUp
  }

  /** Resolves when the uploads that are under way now have ended. */
  async settled(): Promise<void> {
    await Promise.all(this.#draining)
  }

  forgetRefusals(): void {
    this.#lateFailures.clear()
    this.#client.forgetRefusals()
  }

  /** With no record, the offer is of one that the peer has as a spare. */
  async offer(peer: Peer, uid: Uint8Array, record: ByteSource | undefined): Promise<Delivery> {
    if (!record || record.length <= SMALL_PAYLOAD) return this.#deliver(peer, uid, record)
    const key = uidKey(uid)
    const failure = this.#lateFailures.get(peer.id + key)
    if (failure) return failure
    const queue = this.#queues.get(peer) ?? { uploads: new Map<string, Upload>(), isSlow: false }
    const upload = queue.uploads.get(key) ?? { uid, record, done: Promise.withResolvers<Delivery>() }
    if (queue.uploads.size < MAX_QUEUED) queue.uploads.set(key, upload)
    if (!this.#queues.has(peer)) {
      this.#queues.set(peer, queue)
      const draining: Promise<void> = this.#drain(peer, queue).finally(() => this.#draining.delete(draining))
      this.#draining.add(draining)
    }
    const delivery = queue.isSlow ? undefined : await within(this.#patience, upload.done.promise)
    queue.isSlow ||= delivery === undefined
    return delivery ?? 'under way'
  }

  async #drain(peer: Peer, queue: Queue): Promise<void> {
    const { uploads } = queue
    const takeTurn = async (): Promise<void> => {
      const sending: Promise<void>[] = []
      let bytes = 0
      for (const [key, { uid, record, done }] of uploads) {
        if (sending.length >= TURN_RECORDS || bytes >= TURN_BYTES) break
        bytes += record.length
        const finish = (delivery: Delivery): void => {
          uploads.delete(key)
          const ttl = delivery === 'silent' ? 5 * this.#patience : REFUSAL_MS
          if (queue.isSlow && delivery !== 'stored') this.#lateFailures.set(peer.id + key, delivery, { ttl })
          done.resolve(delivery)
        }
        sending.push(this.#deliver(peer, uid, record).then(finish))
      }
      await Promise.all(sending)
    }
    while (uploads.size > 0) await this.#turns(takeTurn)
    this.#queues.delete(peer)
    if (queue.isSlow) this.#onCaughtUp()
  }

  async #deliver(peer: Peer, uid: Uint8Array, record: ByteSource | undefined): Promise<Delivery> {
    const origin = await this.#originOf(uid)
    return this.#client.offer(peer, uid, record, { origin }).then(
      ({ outcome }) => (outcome === 'outranked' ? 'refused' : outcome),
      () => 'silent',
    )
  }
}
