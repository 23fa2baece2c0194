/**
 * Keeps every snippet's copies, and every withdrawal, on the peers nearest it. It has three sources of work, in order of
 * urgency: snippets that have just been stored or withdrawn; a sweep over all of them after peers came or went; and
 * retries of those that still lack something.
 */
import { Job } from '../../common/job.js'
import { K } from '../../common/keyspace.js'
import type { Logger } from '../../common/log.js'
import type { Tuning } from '../../common/tuning.js'
import type { Network } from '../../network/index.js'
import type { Tuple } from '../../okvs/index.js'
import type { SnippetsClient } from '../../protocol/index.js'
import { hasExpired } from '../../snippet/record.js'
import { rangeOf, Share, type Entry, type Store } from '../../store/index.js'
import type { Providers } from '../providers.js'
import type { Shortfall } from '../shortfall.js'
import type { Throttle } from '../throttle.js'
import { Ledger } from './ledger.js'
import {
  MARGIN,
  PAGE,
  replicatePage,
  WITHDRAWAL_WIDTH,
  type Counted,
  type Result,
  type Row,
  type Tools,
} from './page.js'
import { SpotChecks } from './spot-checks.js'
import { Sweep } from './sweep.js'
import { Uploads } from './uploads.js'

export interface ReplicatorOptions {
  store: Store
  network: Network
  client: SnippetsClient
  providers: Providers
  throttle: Throttle
  /** Copies that each snippet should have. */
  wanted: number
  /** Whether an add is still placing this snippet's copies. */
  isPlacing: (uid: Uint8Array) => boolean
  /** Told of each count of a snippet's copies. */
  onCounted: (uid: Uint8Array, shortfall: Shortfall | undefined) => void
  tuning: Tuning
  log: Logger
}

type Source = 'fresh' | 'sweep' | 'retry'

const MAX_RETRY_MS = 3_600_000
/** Of each peer's claims on one page of a sweep, this many are checked. */
const SWEEP_SAMPLES = 4

export class Replicator {
  /** Resolves when what the last run left owed has been tried once. */
  readonly firstPass: Promise<void>
  readonly tools: Tools
  readonly sweep: Sweep<Entry>
  readonly #options: ReplicatorOptions
  readonly #job: Job
  #awaySince: number | undefined
  #freshCursor: Tuple | undefined
  #retryCursor: Tuple | undefined
  #retryDue = Infinity
  #retryDelay: number

  constructor(options: ReplicatorOptions) {
    const { store, network, client, providers, tuning, wanted, log } = options
    const { snippets } = store
    this.#options = options
    this.#awaySince = snippets.now()
    this.#retryDelay = tuning.replicationDelay
    const { promise, resolve } = Promise.withResolvers<void>()
    this.firstPass = promise
    this.#job = new Job('replication', log, (signal) => this.#step(signal).finally(resolve))
    const tryAgainSoon = (): void => {
      this.#retryDelay = tuning.replicationDelay
      this.#job.wake(tuning.replicationDelay)
    }
    const [from = 0] = store.meta.find('swept-to') ?? []
    const width = Math.max(wanted + MARGIN, WITHDRAWAL_WIDTH)
    this.sweep = new Sweep({
      index: store.tables.byPosition,
      network,
      width,
      from,
      tuning,
      onDue: tryAgainSoon,
      // A client has few snippets and a short life.
      comparing: network.serving
        ? {
            ledger: new Ledger(client, store.tables.digests),
            rangeOf,
            // A copy that was never counted here was left to its author, who may have gone before the others were made.
            reliesOn: ({ origin, copies }) => (copies === 0 ? origin : null),
            isEntrusted: ({ role, state, owed }) => role === 'own' && state === 'held' && owed === null,
          }
        : undefined,
    })
    const uploads = new Uploads(
      client,
      (uid) => providers.originOf(uid),
      tuning.copyPatience,
      () => {
        tryAgainSoon()
        this.#retryLater()
      },
    )
    const onCaught = this.sweep.recount.bind(this.sweep)
    const spotChecks = new SpotChecks({ client, snippets, period: tuning.spotCheckPeriod, onCaught })
    this.tools = { network, client, snippets, uploads, spotChecks }
    network.peerTable.on('left', () => {
      if (network.peerTable.peers.size === 0) this.#awaySince = snippets.now()
    })
  }

  /** Whether a snippet may have been withdrawn while the node was away. A finished sweep has asked about them all. */
  mayHaveMissed({ checked }: Entry): boolean {
    return this.#awaySince !== undefined && (checked < this.#awaySince || checked > this.tools.snippets.now())
  }

  get isCatchingUp(): boolean {
    return this.#awaySince !== undefined
  }

  /** Starts on what the last run left owed. */
  start(): void {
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
    this.sweep.stop()
    return this.#job.stop()
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { store, network } = this.#options
    if (network.peerTable.peers.size === 0) return Infinity
    await store.writer.flush()
    const fresh = [...store.tables.owed.entries({ gt: this.#freshCursor, limit: PAGE })]
    const now = performance.now()
    const isSweepDue = now >= this.sweep.due
    if (fresh.length > 0) {
      this.#freshCursor = fresh.at(-1)?.cursor
      await this.#replicate(fresh, 'fresh', signal)
      if (fresh.length === PAGE) return 0
    }
    if (isSweepDue) await this.#continueSweep(signal)
    else if (now >= this.#retryDue) await this.#retry(signal)
    return Math.min(this.sweep.due, this.#retryDue) - performance.now()
  }

  async #continueSweep(signal: AbortSignal): Promise<void> {
    const { meta, writer } = this.#options.store
    await this.sweep.step(signal, async (rows, isFull) => {
      await this.#replicate(rows, 'sweep', signal)
      if (isFull) writer.later(() => meta.set('swept-to', [this.sweep.position]))
    })
    if (!this.sweep.isWholeDue) this.#awaySince = undefined
  }

  async #retry(signal: AbortSignal): Promise<void> {
    const { store } = this.#options
    const rows = [...store.tables.owed.entries({ gt: this.#retryCursor, limit: PAGE })]
    this.#retryCursor = rows.length === PAGE ? rows.at(-1)?.cursor : undefined
    if (!this.#retryCursor) {
      this.#retryDue = Infinity
      this.#retryDelay = Math.min(MAX_RETRY_MS, this.#retryDelay * 2)
    }
    const lacking = rows.filter(({ value }) => !this.#isEverywhere(value))
    await this.#replicate(lacking, 'retry', signal)
    if (store.tables.owed.count() > 0) this.#retryLater()
  }

  /** In a federation too small for all its copies, there is nothing to try until a peer joins. */
  #isEverywhere({ role, state, copies }: Entry): boolean {
    return state === 'held' && copies >= this.#options.network.peerTable.peers.size + (role === 'own' ? 0 : 1)
  }

  #retryLater(): void {
    this.#retryDue = Math.min(this.#retryDue, performance.now() + this.#retryDelay)
  }

  async #replicate(page: Row[], source: Source, signal: AbortSignal): Promise<void> {
    const { store, network, throttle, wanted, isPlacing } = this.#options
    // A client is no holder, and cannot tell whether the copies that peers left in its folder are needed.
    const mine = page.filter(
      ({ value }) => network.serving || value.role === 'own' || value.from === Share.NOBODY,
    )
    // Every peer would be sent an expired record, and refuse it.
    const now = store.snippets.now()
    const rows = mine.filter(
      ({ key, value }) => !isPlacing(key) && !(value.state === 'held' && hasExpired(value, now)),
    )
    if (rows.length < mine.length) this.#retryLater()
    if (rows.length === 0) return

    await throttle.slice(signal, async () => {
      const self = network.serving && !store.snippets.isDraining ? network.position : undefined
      const round = {
        wanted,
        width: wanted + (source === 'retry' ? K : MARGIN),
        self,
        leaveToNearer: source !== 'retry',
        samples: source === 'sweep' ? SWEEP_SAMPLES : 0,
        signal,
      }
      const results = await replicatePage(rows, round, this.tools)
      rows.forEach(
        (row, index) =>
          this.#record(row, results[index] as Result, source, self !== undefined) || this.#retryLater(),
      )
      await store.writer.flush()
    })
  }

  /** Returns whether nothing more is owed. */
  #record({ key: uid, value: entry }: Row, result: Result, source: Source, isHolder: boolean): boolean {
    const { store, wanted, onCounted } = this.#options
    if (result.kind === 'changed') return false
    if (result.kind === 'withdrawal') {
      const { isComplete: settled, isTold } = result
      const copies = isTold ? 0 : entry.copies
      if (settled !== (entry.owed === null) || copies !== entry.copies)
        store.snippets.note(uid, entry, { settled, copies })
      return settled
    }
    const { copies, shortfall } = result
    const settled = copies >= wanted
    const needed = isHolder && entry.role !== 'own' && wanted > 0 ? result.needed : undefined
    const changesRole = needed !== undefined && needed !== (entry.role === 'copy')
    if (copies !== entry.copies || settled !== (entry.owed === null) || changesRole)
      store.snippets.note(uid, entry, { copies, settled, needed })
    if (!changesRole && this.#mayBeMissed(entry, result, source)) store.snippets.announceAgain(uid)
    onCounted(uid, shortfall)
    return settled
  }

  /** Whether a search may no longer find a snippet here that has had no provider records so far. */
  #mayBeMissed(entry: Entry, count: Counted, source: Source): boolean {
    const { store, providers, wanted, tuning } = this.#options
    // Only a count shows that the nearer peers will not take this copy, and that they are still there.
    if (entry.role === 'copy')
      return (source === 'retry' ? count.copies >= wanted : !count.isUnderWay) && !providers.isNearest(entry)
    // An author is named by its holders until its first renewal, but not by those of the first release.
    const isYoung = store.snippets.now() - entry.created * 1000 < tuning.recordValidity
    const isUnnamed = (count.copies < wanted && !count.isUnderWay) || count.hasOldPeer
    return entry.role === 'own' && isYoung && entry.owed === null && isUnnamed
  }
}
