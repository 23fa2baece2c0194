/**
 * Tells the DHT of the snippets here that need provider records. New snippets come from a persistent queue, and go first.
 * To renew the others, the key space is cut into slices, and one slice after another falls due, so that the work is
 * spread evenly. All are renewed in a little under half a record's validity.
 */
import { within } from '../common/async.js'
import { Job } from '../common/job.js'
import { POSITION_BITS } from '../common/keyspace.js'
import type { Logger } from '../common/log.js'
import type { Tuning } from '../common/tuning.js'
import type { Network } from '../network/index.js'
import type { Tuple } from '../okvs/index.js'
import { multihashOf } from '../snippet/key.js'
import type { Store } from '../store/index.js'
import type { Providers } from './providers.js'
import type { Throttle } from './throttle.js'

export interface AnnouncerOptions {
  network: Network
  store: Store
  providers: Providers
  throttle: Throttle
  /** The placement of a new snippet's copies, if it is under way. */
  placementOf: (uid: Uint8Array) => Promise<void> | undefined
  tuning: Tuning
  log: Logger
}

const BATCH = 128
const RETRY_MS = 1000
const SLICES = 128
const SLICE_WIDTH = 2 ** POSITION_BITS / SLICES

export class Announcer {
  readonly #options: AnnouncerOptions
  readonly #job: Job
  /** Unix milliseconds. The slices that fell due before then are renewed. */
  #renewedUntil: number
  #sliceCursor: Tuple | undefined
  #lastBatch = -Infinity
  /** Keeps the nodes from all announcing at the same moment. */
  readonly #jitter = 0.5 + Math.random()

  constructor(options: AnnouncerOptions) {
    const { network, store, log } = options
    this.#options = options
    this.#job = new Job('announcing', log, (signal) => this.#step(signal))
    const [saved] = store.meta.find('renewed-until') ?? []
    this.#renewedUntil = saved ?? Date.now()
    if (saved === undefined) this.#saveProgress()
    network.peerTable.on('identified', ({ addresses }) => {
      if (addresses.length > 0) this.wake()
    })
  }

  /** A snippet with copies is found without the DHT, so it can wait for others to share its messages. */
  wake({ urgent = false } = {}): void {
    const { announceDelay } = this.#options.tuning
    if (urgent) this.#job.wake(Math.max(0, this.#lastBatch + announceDelay / 10 - performance.now()))
    else this.#job.wake(announceDelay * this.#jitter)
  }

  stop(): Promise<void> {
    return this.#job.stop()
  }

  /** Returns, for each uid, whether a peer acknowledged its provider record. */
  announce(uids: Uint8Array[], signal: AbortSignal): Promise<boolean[]> {
    return this.#options.network.providerSender.send(uids.map(multihashOf), signal)
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { store, network, throttle, placementOf, tuning } = this.#options
    if (network.peerTable.isEmpty) return Infinity
    // While the node is joining, records would reach only the peers that it has met so far.
    await within(Infinity, Promise.all([network.explored(), store.writer.flush()]), signal)
    signal.throwIfAborted()
    const queued = store.tables.unannounced.peek(BATCH)
    if (queued.length > 0) {
      // Only the end of a placement shows whether the snippet needs records at all.
      const placements = queued.flatMap(([, uid]) => placementOf(uid) ?? [])
      await within(tuning.copyWait, Promise.allSettled(placements), signal)
      const done = await throttle.slice(signal, () => this.#announceQueued(queued, signal))
      this.#lastBatch = performance.now()
      if (!done) return RETRY_MS
      if (queued.length === BATCH) return 0
    }
    return this.#renew(signal)
  }

  async #announceQueued(queued: [number, Uint8Array][], signal: AbortSignal): Promise<boolean> {
    const { store, providers } = this.#options
    const { tables, writer } = store
    const due = queued.filter(([, uid]) => {
      const entry = tables.entries.find(uid)
      return !providers.takeNamed(uid) && entry && providers.needsRecords(entry)
    })
    const results = await this.announce(
      due.map(([, uid]) => uid),
      signal,
    )
    const failed = due.filter((_, index) => !results[index])
    if (failed.length === queued.length) return false
    const dequeue = (): void => {
      for (const [number] of queued) tables.unannounced.delete(number)
      for (const [, uid] of failed) tables.unannounced.append(uid)
    }
    // The next batch follows a full one at once, and would be this one again if the write had failed unnoticed.
    if (queued.length === BATCH) await writer.commit(dequeue)
    else writer.later(dequeue)
    return failed.length === 0
  }

  /** Renews a page of the slice that is due, and returns the time until there is more to do. */
  async #renew(signal: AbortSignal): Promise<number> {
    const { store, network, providers, throttle, tuning } = this.#options
    const tick = Math.ceil((tuning.recordValidity * 0.45) / SLICES)
    const now = Math.floor(Date.now() / tick)
    // After a long absence each slice is renewed once. A clock that was set back must not stop the renewals.
    const due = Math.min(now, Math.max(now - SLICES, Math.floor(this.#renewedUntil / tick)))
    if (due === now) {
      this.#renewedUntil = Math.min(this.#renewedUntil, now * tick)
      return (now + 0.5 + this.#jitter) * tick - Date.now()
    }

    // Each node starts with the slice at its own position, so that the nodes do not all call on the same peers.
    const slice = (due + Math.floor(network.position / SLICE_WIDTH)) % SLICES
    const range = {
      gte: [slice * SLICE_WIDTH],
      gt: this.#sliceCursor,
      lt: [(slice + 1) * SLICE_WIDTH],
      limit: BATCH,
    }
    const rows = [...store.tables.byPosition.entries(range)]
    const uids = rows.filter(({ value }) => providers.needsRecords(value)).map(({ key }) => key)
    if (uids.length > 0 && !(await throttle.slice(signal, () => this.announce(uids, signal))).includes(true))
      return RETRY_MS

    this.#sliceCursor = rows.length === BATCH ? rows.at(-1)?.cursor : undefined
    if (!this.#sliceCursor) {
      this.#renewedUntil = (due + 1) * tick
      this.#saveProgress()
    }
    return 0
  }

  #saveProgress(): void {
    const { meta, writer } = this.#options.store
    writer.later(() => meta.set('renewed-until', [this.#renewedUntil]))
  }
}
