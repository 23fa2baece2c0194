/**
 * Keeps every snippet's copies on the peers nearest it, a page of snippets at a time. It has three sources of work, in
 * order of urgency: snippets that have just been stored or withdrawn; a sweep over all of them after peers came or went;
 * and retries of those that still lack something.
 */
import pLimit from 'p-limit'
import { within } from '../../common/async.js'
import { Job } from '../../common/job.js'
import { distance, K } from '../../common/keyspace.js'
import type { Logger } from '../../common/log.js'
import type { Tuning } from '../../common/tuning.js'
import type { PeerTable } from '../../network/index.js'
import type { IndexEntry, Tuple } from '../../okvs/index.js'
import type { SnippetsClient } from '../../protocol/index.js'
import { Share, type Entry, type Store } from '../../store/index.js'
import type { Throttle } from '../throttle.js'
import { takeInventory, type Answers } from './inventory.js'
import { reconcile } from './reconcile.js'
import { Uploads } from './uploads.js'

type Row = IndexEntry<Uint8Array, Entry>

export interface ReplicatorOptions {
  store: Store
  peerTable: PeerTable
  client: SnippetsClient
  throttle: Throttle
  /** Copies that each snippet should have. */
  wanted: number
  /** This node's position, if it can be a holder. */
  self: number | undefined
  /** Whether an add is still placing this snippet's copies. */
  isPlacing: (uid: Uint8Array) => boolean
  tuning: Tuning
  log: Logger
}

/** One pass over the whole key space. It starts where the last one stopped, and wraps around at the end. */
interface Sweep {
  end: number
  wrapped: boolean
  /**
   * The peers that came or went. A snippet is looked at only if one of them is among its `rank` nearest peers.
   * Without this list, every snippet is.
   */
  changes: { position: number; rank: number }[] | undefined
}

const PAGE = 256
/** Peers asked beyond those that should hold a copy: stand-ins for ones that refuse, and former holders. */
const MARGIN = 3
const MAX_RETRY_MS = 3_600_000
const MAX_CHANGES = 64

export class Replicator {
  /**
   * A snippet that was last checked before this time may have been withdrawn while the node was away. A finished sweep
   * has asked about them all, and sets it to 0.
   */
  recheckBefore = Date.now()
  /** Resolves when what the last run left owed has been tried once. */
  readonly firstPass: Promise<void>
  readonly uploads: Uploads
  readonly #options: ReplicatorOptions
  readonly #job: Job
  readonly #periodic: NodeJS.Timeout
  #freshCursor: Tuple | undefined
  #sweepCursor: Tuple
  #sweep: Sweep | undefined
  #sweepDue = 0
  #retryCursor: Tuple | undefined
  #retryDue = Infinity
  #retryDelay: number

  constructor(options: ReplicatorOptions) {
    const { store, peerTable, tuning, wanted, log } = options
    this.#options = options
    const { promise, resolve } = Promise.withResolvers<void>()
    this.firstPass = promise
    this.#job = new Job('replication', log, (signal) => this.#step(signal).finally(resolve))
    this.uploads = new Uploads(options.client, tuning.copyPatience, () => {
      this.#retryDelay = tuning.replicationDelay
      this.#retryLater()
      this.#job.wake(tuning.replicationDelay)
    })
    this.#sweepCursor = store.meta.find('swept-to') ?? [0]
    this.#retryDelay = tuning.replicationDelay
    this.#periodic = setInterval(() => this.#startSweep(), tuning.sweepPeriod).unref()
    peerTable.on('joined', ({ position }) => this.#startSweep({ position, rank: wanted + MARGIN }))
    // A holder can be far down the ranking, if nearer peers refused.
    peerTable.on('left', ({ position }) => {
      if (peerTable.peers.size === 0) this.recheckBefore = Date.now()
      this.#startSweep({ position, rank: wanted + K })
    })
    this.#startSweep()
  }

  /** Starts on what the last run left owed. */
  start(): void {
    this.#sweepDue = 0
    this.#job.wake()
  }

  /** Something new is owed. The delay lets a batch gather, and an author finish placing. */
  wake(): void {
    this.#job.wake(this.#options.tuning.replicationDelay / 3)
  }

  /** Goes over all that is owed, and not just what is new. */
  revisit(): void {
    this.#freshCursor = undefined
    this.wake()
  }

  stop(): Promise<void> {
    clearInterval(this.#periodic)
    return this.#job.stop()
  }

  #startSweep(change?: { position: number; rank: number }): void {
    const { replicationDelay } = this.#options.tuning
    const earlier = this.#sweep ? this.#sweep.changes : []
    const changes = change && earlier && earlier.length < MAX_CHANGES ? [...earlier, change] : undefined
    if (!this.#sweep) this.#sweepDue = performance.now() + replicationDelay
    this.#sweep = { end: this.#sweepCursor[0] as number, wrapped: false, changes }
    this.#retryDelay = replicationDelay
    this.#job.wake(replicationDelay)
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { store, peerTable } = this.#options
    if (peerTable.peers.size === 0) return Infinity
    await store.writer.flush()
    const fresh = [...store.tables.owed.entries({ gt: this.#freshCursor, limit: PAGE })]
    const now = performance.now()
    if (fresh.length > 0) {
      this.#freshCursor = fresh.at(-1)?.cursor
      await this.#replicate(
        fresh,
        'first',
        fresh.length === PAGE || (!!this.#sweep && now >= this.#sweepDue),
        signal,
      )
      if (fresh.length === PAGE) return 0
    }
    if (this.#sweep && now >= this.#sweepDue) await this.#continueSweep(this.#sweep, signal)
    else if (now >= this.#retryDue) await this.#retry(signal)
    return Math.min(this.#sweep ? this.#sweepDue : Infinity, this.#retryDue) - performance.now()
  }

  async #continueSweep(sweep: Sweep, signal: AbortSignal): Promise<void> {
    const { store } = this.#options
    const lt = sweep.wrapped ? [sweep.end + 1] : undefined
    const rows = [...store.tables.byPosition.entries({ gt: this.#sweepCursor, lt, limit: PAGE })]
    await this.#replicate(
      rows.filter(({ value }) => this.#concerns(sweep, value)),
      'first',
      rows.length === PAGE,
      signal,
    )
    // A sweep that was restarted meanwhile begins at this page, so the cursor stays.
    if (this.#sweep !== sweep) return

    const last = rows.at(-1)
    if (last) this.#sweepCursor = last.cursor
    if (last && rows.length === PAGE)
      store.writer.later(() => store.meta.set('swept-to', [last.value.position]))
    else if (sweep.wrapped) {
      this.#sweep = undefined
      this.recheckBefore = 0
    } else {
      sweep.wrapped = true
      this.#sweepCursor = [0]
    }
  }

  #concerns({ changes }: Sweep, { position }: Entry): boolean {
    if (!changes) return true
    const near = this.#options.peerTable.nearest(position, this.#options.wanted + K)
    return changes.some((change) => {
      const last = near[change.rank - 1]
      return !last || distance(change.position, position) <= distance(last.position, position)
    })
  }

  async #retry(signal: AbortSignal): Promise<void> {
    const { store, peerTable } = this.#options
    const rows = [...store.tables.owed.entries({ gt: this.#retryCursor, limit: PAGE })]
    this.#retryCursor = rows.length === PAGE ? rows.at(-1)?.cursor : undefined
    if (!this.#retryCursor) {
      this.#retryDue = Infinity
      this.#retryDelay = Math.min(MAX_RETRY_MS, this.#retryDelay * 2)
    }
    await this.#replicate(
      rows.filter(({ value }) => !this.#isEverywhere(value, peerTable)),
      'again',
      rows.length === PAGE,
      signal,
    )
    if (store.tables.owed.count() > 0) this.#retryLater()
  }

  /** In a federation too small for all its copies, there is nothing to try until a peer joins. */
  #isEverywhere({ role, state, copies }: Entry, { peers }: PeerTable): boolean {
    return state === 'held' && copies >= peers.size + (role === 'own' ? 0 : 1)
  }

  #retryLater(): void {
    this.#retryDue = Math.min(this.#retryDue, performance.now() + this.#retryDelay)
  }

  /** Work is in a `hurry` when more waits behind it. */
  async #replicate(
    page: Row[],
    attempt: 'first' | 'again',
    hurry: boolean,
    signal: AbortSignal,
  ): Promise<void> {
    const { store, client, throttle, wanted, self, isPlacing } = this.#options
    // A client is no holder, and cannot tell whether the copies that peers left in its folder are needed.
    const mine = page.filter(
      ({ value }) =>
        self !== undefined ||
        value.role === 'own' ||
        value.from === Share.NOBODY ||
        value.state === 'withdrawn',
    )
    const rows = mine.filter(({ key }) => !isPlacing(key))
    if (rows.length < mine.length) this.#retryLater()
    if (rows.length === 0) return

    await throttle.batch(signal, async (waitForIdle) => {
      if (!hurry) await waitForIdle()
      const subjects = rows.map(({ key, value }) => ({ uid: key, position: value.position }))
      const { answers, done } = takeInventory(
        this.#options,
        subjects,
        wanted + (attempt === 'first' ? MARGIN : K),
      )
      await within(Infinity, done, signal)
      signal.throwIfAborted()
      // Each offer begins by hashing its record, so pages with large ones go two at a time.
      const slots = pLimit(rows.some(({ value }) => value.size > 1024 * 1024) ? 2 : 32)
      const { uploads } = this
      const options = {
        snippets: store.snippets,
        uploads,
        wanted,
        self,
        client,
        leaveToNearer: attempt === 'first',
        signal,
      }
      const replicateOne = async ({ key, value }: Row, index: number): Promise<void> => {
        if (!(await reconcile(key, value, answers[index] ?? (new Map() as Answers), options)))
          this.#retryLater()
      }
      await within(
        Infinity,
        Promise.all(rows.map((row, index) => slots(() => replicateOne(row, index)))),
        signal,
      )
      await store.writer.flush()
    })
  }
}
