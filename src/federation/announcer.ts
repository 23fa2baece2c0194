/**
 * Tells the DHT what this node holds. New snippets come from a persistent queue and go first. Renewal is a hand
 * that turns through the key space in a little under half a record's validity, so its work is spread evenly.
 */
import type { PeerId } from '@libp2p/interface'
import type { Logger } from '../log.js'
import type { Tuple } from '../okvs/index.js'
import { multihashOf, POSITION_BITS, positionOfKey } from '../snippet/key.js'
import { isProvided } from '../store/entry.js'
import type { Store } from '../store/store.js'
import { Slots, withDeadline } from '../async.js'
import type { Dht } from './dht.js'
import type { Host } from './host.js'
import { Job } from './job.js'
import type { Pace } from './pace.js'
import { providerMessages, ProviderStreams } from './provider-streams.js'
import { Regions } from './regions.js'
import type { Roster } from './roster.js'
import type { Tuning } from './tuning.js'

export interface AnnouncerOptions {
  host: Host
  dht: Dht
  store: Store
  roster: Roster
  pace: Pace
  tuning: Tuning
  log: Logger
}

const BATCH = 512
const RETRY_MS = 1000
/** A turn of the hand has this many steps, each a slice of the key space. */
const SLICES = 128
const SLICE_WIDTH = 2 ** POSITION_BITS / SLICES
/** A peer that did not acknowledge is left out for this long, so that it cannot slow every batch. */
const REST_MS = 30_000

export class Announcer {
  readonly #options: AnnouncerOptions
  readonly #regions: Regions
  readonly #streams: ProviderStreams
  readonly #job: Job
  readonly #resting = new Map<string, number>()
  /** Unix milliseconds. The slices that fell due before then are renewed. */
  #renewedUntil: number
  #sliceCursor: Tuple | undefined
  #lastBatch = -Infinity
  #urgent = false
  /** Keeps the holders of one snippet from all announcing it at the same moment. */
  readonly #jitter = 0.5 + Math.random()

  constructor(options: AnnouncerOptions) {
    const { dht, roster, store, log } = options
    this.#options = options
    this.#regions = new Regions(dht)
    this.#streams = new ProviderStreams(options.host)
    this.#job = new Job('announcing', log, (signal) => this.#step(signal))
    const [saved] = store.meta.find('renewed-until') ?? []
    this.#renewedUntil = saved ?? Date.now()
    if (saved === undefined) this.#saveProgress()
    roster.on('left', ({ id }) => this.#regions.lose(id))
    roster.on('identified', ({ id, addresses }) => {
      if (addresses.length === 0) return
      this.#regions.meet(id)
      this.#resting.delete(id.toString())
      this.wake({ urgent: roster.identified.size === 1 })
    })
  }

  /** A snippet with copies is found without the DHT, so it can wait for others to share its messages. */
  wake({ urgent = false } = {}): void {
    const { announceDelay } = this.#options.tuning
    this.#urgent ||= urgent
    if (urgent) this.#job.wake(Math.max(0, this.#lastBatch + announceDelay / 10 - performance.now()))
    else this.#job.wake(announceDelay * this.#jitter)
  }

  stop(): Promise<void> {
    return this.#job.stop()
  }

  /** Sends each uid's provider record to its nearest peers. Returns, for each, whether a peer acknowledged. */
  async announce(uids: Uint8Array[], signal: AbortSignal, lull?: () => Promise<void>): Promise<boolean[]> {
    const { host, tuning } = this.#options
    const messageFor = providerMessages(host)
    const keys = uids.map((uid) => {
      const multihash = multihashOf(uid)
      return {
        multihash,
        position: positionOfKey(multihash),
        message: messageFor(multihash),
        announced: false,
      }
    })
    for (const [name, until] of this.#resting) if (until < performance.now()) this.#resting.delete(name)

    const batches = new Map<string, { id: PeerId; keys: typeof keys }>()
    const peersFor = this.#regions.finder(signal)
    for (const key of keys) {
      const peers = await peersFor(key.multihash, key.position)
      if (peers.length === 0) break
      for (const id of peers) {
        const name = id.toString()
        if (!this.#resting.has(name) && !batches.get(name)?.keys.push(key))
          batches.set(name, { id, keys: [key] })
      }
    }

    // A backlog is in a hurry. A few keys go to one peer after another, which leaves reads the most room.
    const few = uids.length < BATCH / 4
    const slots = new Slots(few ? 1 : 8)
    const send = async ([name, batch]: [string, { id: PeerId; keys: typeof keys }]): Promise<void> => {
      if (few) await lull?.()
      const messages = batch.keys.map(({ message }) => message)
      try {
        await withDeadline(2 * tuning.requestTimeout, signal, (each) =>
          this.#streams.deliver(batch.id, messages, each),
        )
        for (const key of batch.keys) key.announced = true
      } catch {
        this.#resting.set(name, performance.now() + REST_MS)
      }
    }
    await Promise.all(Array.from(batches, (batch) => slots.run(() => send(batch))))
    return keys.map(({ announced }) => announced)
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { store, roster, pace } = this.#options
    if (roster.isEmpty) return Infinity
    const queued = store.tables.unannounced.peek(BATCH)
    const urgent = this.#urgent
    this.#urgent = false
    if (queued.length > 0) {
      const done = await pace.batch(signal, (lull) =>
        this.#announceQueued(queued, signal, urgent ? undefined : lull),
      )
      this.#lastBatch = performance.now()
      if (!done) return RETRY_MS
      if (queued.length === BATCH) return 0
    }
    return this.#renew(signal)
  }

  async #announceQueued(
    queued: [number, Uint8Array][],
    signal: AbortSignal,
    lull?: () => Promise<void>,
  ): Promise<boolean> {
    const { tables, writer } = this.#options.store
    const due = queued.filter(([, uid]) => {
      const entry = tables.entries.find(uid)
      return entry && isProvided(entry)
    })
    const results = await this.announce(
      due.map(([, uid]) => uid),
      signal,
      lull,
    )
    const failed = due.filter((_, index) => !results[index])
    if (failed.length === queued.length) return false
    await writer.commit(() => {
      for (const [number] of queued) tables.unannounced.delete(number)
      for (const [, uid] of failed) tables.unannounced.append(uid)
    })
    return failed.length === 0
  }

  /** Renews a page of the slice that is due, and returns the time until there is more to do. */
  async #renew(signal: AbortSignal): Promise<number> {
    const { store, host, pace, tuning } = this.#options
    const tick = Math.ceil((tuning.recordValidity * 0.45) / SLICES)
    const now = Math.floor(Date.now() / tick)
    // After a long absence one turn is enough, and a clock that was set back must not stop the hand.
    const due = Math.min(now, Math.max(now - SLICES, Math.floor(this.#renewedUntil / tick)))
    if (due === now) {
      this.#renewedUntil = Math.min(this.#renewedUntil, now * tick)
      return (now + 1) * tick - Date.now()
    }

    // Each node starts its turn at its own position, so that the nodes do not all call on the same peers.
    const slice = (due + Math.floor(positionOfKey(host.peerId.toMultihash().bytes) / SLICE_WIDTH)) % SLICES
    const range = {
      gte: [slice * SLICE_WIDTH],
      gt: this.#sliceCursor,
      lt: [(slice + 1) * SLICE_WIDTH],
      limit: BATCH,
    }
    const rows = [...store.tables.byPosition.entries(range)]
    const uids = rows.filter(({ value }) => isProvided(value)).map(({ key }) => key)
    if (uids.length > 0 && !(await pace.batch(signal, () => this.announce(uids, signal))).includes(true))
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
