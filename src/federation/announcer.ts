/**
 * Decides which snippets need provider records, and tells the DHT of them. Those that a placement or a count has shown to
 * need them wait in a persistent queue, and go first. To renew the others, the key space is cut into slices, and one slice
 * after another falls due, so that the work is spread evenly. All are renewed in a little under half a record's validity.
 */
import { within } from '../common/async.js'
import type { Job } from '../common/job.js'
import { POSITION_BITS } from '../common/keyspace.js'
import type { Tuple } from '../okvs/index.js'
import { multihashOf } from '../snippet/key.js'
import { arrivalOf, isProvided, type Entry } from '../store/index.js'
import type { Context } from './context.js'
import { isAmongNearest } from './holders.js'
import { isSettled, type Count } from './outcome.js'

const BATCH = 128
const RETRY_MS = 1000
const SLICES = 128
const SLICE_WIDTH = 2 ** POSITION_BITS / SLICES

export class Announcer {
  readonly #context: Context
  readonly #job: Job
  /** Unix milliseconds. The slices that fell due before then are renewed. */
  #renewedUntil: number
  #sliceCursor: Tuple | undefined
  #lastBatch = -Infinity
  /** Keeps the nodes from all announcing at the same moment. */
  readonly #jitter = 0.5 + Math.random()

  constructor(context: Context) {
    const { network, store, events } = context
    this.#context = context
    this.#job = context.createJob('announcing', (signal) => this.#step(signal))
    const [saved] = store.meta.find('renewed-until') ?? []
    this.#renewedUntil = saved ?? Date.now()
    if (saved === undefined && network.serving) this.#saveProgress()
    network.peerTable.on('identified', ({ addresses }) => addresses.length > 0 && this.wake())
    events.on('counted', (uid, count, isRepeat) => isRepeat || this.#review(uid, count))
  }

  /** An own snippet has records, so that it is found even when all its holders have gone. So has a copy that nearer nodes would not take. */
  needsRecords(entry: Entry | undefined): boolean {
    return (
      !!entry &&
      isProvided(entry) &&
      (entry.role === 'own' || (entry.copies > 0 && this.#isBeyondNearest(entry)))
    )
  }

  /** A snippet with copies is found without the DHT, so it can wait for others to share its messages. */
  wake({ urgent = false } = {}): void {
    const { announceDelay } = this.#context.tuning
    if (urgent) this.#job.wake(Math.max(0, this.#lastBatch + announceDelay / 10 - performance.now()))
    else this.#job.wake(announceDelay * this.#jitter)
  }

  /** Returns, for each uid, whether a peer acknowledged its provider record. */
  announce(uids: Uint8Array[], signal: AbortSignal): Promise<boolean[]> {
    return this.#context.network.providerSender.send(uids.map(multihashOf), signal)
  }

  #isBeyondNearest({ position, origin }: Entry): boolean {
    const { network, wanted } = this.#context
    return !isAmongNearest(position, network, network.peerTable.list(origin), wanted)
  }

  /** Queues a snippet whose copies have just been counted, if a search could miss it before its next renewal. */
  #review(uid: Uint8Array, { copies, outcome, namesAuthor }: Count): void {
    const { store, network, wanted, tuning } = this.#context
    const { snippets, tables, writer } = store
    const entry = snippets.entryOf(uid)
    // A client cannot be a provider. It queues only a new snippet that is to have no copies, for when it runs as a member.
    if (!entry || (!network.serving && (wanted > 0 || entry.pending === null))) return
    const isNamed = copies > 0 && namesAuthor && (isSettled(outcome) || outcome === 'under way')
    const isRenewed = snippets.now() - arrivalOf(entry) > tuning.recordValidity
    if (entry.role === 'own' ? isNamed || isRenewed : !this.#isBeyondNearest(entry)) return
    // The count is written before this, and may have made a spare of a copy, or a copy of a spare.
    writer.later(() => this.needsRecords(snippets.entryOf(uid)) && tables.unannounced.append(uid))
    this.wake({ urgent: copies === 0 })
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { store, network, throttle } = this.#context
    const { entries, unannounced } = store.tables
    if (!network.serving || network.peerTable.isEmpty) return Infinity
    // While the node is joining, records would reach only the peers that it has met so far.
    await within(Infinity, Promise.all([network.explored(), store.writer.flush()]), signal)
    signal.throwIfAborted()
    const queued = unannounced.peek(BATCH)
    if (queued.length === 0) return this.#renew(signal)
    const due = queued.flatMap(([, uid]) => (this.needsRecords(entries.find(uid)) ? [uid] : []))
    const results = await throttle.slice(signal, () => this.announce(due, signal))
    const failed = due.filter((_, index) => !results[index])
    this.#lastBatch = performance.now()
    if (failed.length === queued.length) return RETRY_MS
    await store.writer.commit(() => {
      for (const [number] of queued) unannounced.delete(number)
      for (const uid of failed) unannounced.append(uid)
    })
    return failed.length > 0 ? RETRY_MS : queued.length === BATCH ? 0 : this.#renew(signal)
  }

  /** Renews a page of the slice that is due, and returns the time until there is more to do. */
  async #renew(signal: AbortSignal): Promise<number> {
    const { store, network, throttle, tuning } = this.#context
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
    const [gte, lt] = [[slice * SLICE_WIDTH], [(slice + 1) * SLICE_WIDTH]]
    const rows = [...store.tables.byPosition.entries({ gte, gt: this.#sliceCursor, lt, limit: BATCH })]
    const uids = rows.filter(({ value }) => this.needsRecords(value)).map(({ key }) => key)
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
    const { meta, writer } = this.#context.store
    writer.later(() => meta.set('renewed-until', [this.#renewedUntil]))
  }
}
