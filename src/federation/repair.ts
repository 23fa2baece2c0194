/**
 * Keeps every snippet's copies on the peers nearest it, a page at a time. In order of urgency: what has just
 * become owed, a lap over the key space after peers came or went, and what stayed owed the last time.
 */
import type { Logger } from '../log.js'
import type { IndexEntry, Tuple } from '../okvs/index.js'
import { distance } from '../snippet/key.js'
import type { Entry } from '../store/entry.js'
import type { Store } from '../store/store.js'
import { Slots, within } from '../async.js'
import { K } from './dht.js'
import { Job } from './job.js'
import type { Pace } from './pace.js'
import { restore } from './restore.js'
import type { Roster } from './roster.js'
import { survey, type Answers } from './survey.js'
import type { Tuning } from './tuning.js'
import { Uploads } from './uploads.js'

type Row = IndexEntry<Uint8Array, Entry>

export interface RepairOptions {
  store: Store
  roster: Roster
  pace: Pace
  wanted: number
  self: number | undefined
  /** Whether an add is still placing this snippet's copies. */
  isPlacing: (uid: Uint8Array) => boolean
  tuning: Tuning
  log: Logger
}

/** One turn around the key space, from wherever the last one stopped. */
interface Lap {
  end: number
  wrapped: boolean
  /** Positions of the peers that came or went, with how near a key each must be to matter. Absent: all matters. */
  changes: { position: number; rank: number }[] | undefined
}

const PAGE = 256
/** Peers asked beyond those that should hold a copy: stand-ins for ones that refuse, and former holders. */
const MARGIN = 3
const MAX_RETRY_MS = 3_600_000
const MAX_CHANGES = 64

export class Repair {
  /** What was last checked before this time may have been withdrawn while the node was away. 0 once a lap is over. */
  doubtBefore = Date.now()
  /** Resolves when what the last run left owed has been tried once. */
  readonly firstPass: Promise<void>
  readonly uploads: Uploads
  readonly #options: RepairOptions
  readonly #job: Job
  readonly #periodic: NodeJS.Timeout
  #freshCursor: Tuple | undefined
  #lapCursor: Tuple
  #lap: Lap | undefined
  #lapDue = 0
  #retryCursor: Tuple | undefined
  #retryDue = Infinity
  #retryDelay: number

  constructor(options: RepairOptions) {
    const { store, roster, tuning, wanted, log } = options
    this.#options = options
    const { promise, resolve } = Promise.withResolvers<void>()
    this.firstPass = promise
    this.#job = new Job('repair', log, (signal) => this.#step(signal).finally(resolve))
    this.uploads = new Uploads(tuning.copyPatience, () => {
      this.#retryDelay = tuning.repairDelay
      this.#retryLater()
      this.#job.wake(tuning.repairDelay)
    })
    this.#lapCursor = store.meta.find('swept-to') ?? [0]
    this.#retryDelay = tuning.repairDelay
    this.#periodic = setInterval(() => this.#startLap(), tuning.sweepPeriod).unref()
    roster.on('joined', ({ position }) => this.#startLap({ position, rank: wanted + MARGIN }))
    // A holder can be far down the ranking, if nearer peers refused.
    roster.on('left', ({ position }) => {
      if (roster.peers.size === 0) this.doubtBefore = Date.now()
      this.#startLap({ position, rank: wanted + K })
    })
    this.#startLap()
  }

  /** Starts on what the last run left owed. */
  start(): void {
    this.#lapDue = 0
    this.#job.wake()
  }

  /** Something new is owed. The delay lets a batch gather, and an author finish placing. */
  wake(): void {
    this.#job.wake(this.#options.tuning.repairDelay / 3)
  }

  revisit(): void {
    this.#freshCursor = undefined
    this.wake()
  }

  stop(): Promise<void> {
    clearInterval(this.#periodic)
    return this.#job.stop()
  }

  #startLap(change?: { position: number; rank: number }): void {
    const { repairDelay } = this.#options.tuning
    const earlier = this.#lap ? this.#lap.changes : []
    const changes = change && earlier && earlier.length < MAX_CHANGES ? [...earlier, change] : undefined
    if (!this.#lap) this.#lapDue = performance.now() + repairDelay
    this.#lap = { end: this.#lapCursor[0] as number, wrapped: false, changes }
    this.#retryDelay = repairDelay
    this.#job.wake(repairDelay)
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { store, roster } = this.#options
    if (roster.peers.size === 0) return Infinity
    await store.writer.flush()
    const fresh = [...store.tables.owed.entries({ gt: this.#freshCursor, limit: PAGE })]
    const now = performance.now()
    if (fresh.length > 0) {
      this.#freshCursor = fresh.at(-1)?.cursor
      await this.#mend(fresh, 'first', fresh.length === PAGE || (!!this.#lap && now >= this.#lapDue), signal)
      if (fresh.length === PAGE) return 0
    }
    if (this.#lap && now >= this.#lapDue) await this.#continueLap(this.#lap, signal)
    else if (now >= this.#retryDue) await this.#retry(signal)
    return Math.min(this.#lap ? this.#lapDue : Infinity, this.#retryDue) - performance.now()
  }

  async #continueLap(lap: Lap, signal: AbortSignal): Promise<void> {
    const { store } = this.#options
    const lt = lap.wrapped ? [lap.end + 1] : undefined
    const rows = [...store.tables.byPosition.entries({ gt: this.#lapCursor, lt, limit: PAGE })]
    await this.#mend(
      rows.filter(({ value }) => this.#concerns(lap, value)),
      'first',
      rows.length === PAGE,
      signal,
    )
    // A lap that was restarted meanwhile begins at this page, so the cursor stays.
    if (this.#lap !== lap) return

    const last = rows.at(-1)
    if (last) this.#lapCursor = last.cursor
    if (last && rows.length === PAGE)
      store.writer.later(() => store.meta.set('swept-to', [last.value.position]))
    else if (lap.wrapped) {
      this.#lap = undefined
      this.doubtBefore = 0
    } else {
      lap.wrapped = true
      this.#lapCursor = [0]
    }
  }

  #concerns({ changes }: Lap, { position }: Entry): boolean {
    if (!changes) return true
    const near = this.#options.roster.nearest(position, this.#options.wanted + K)
    return changes.some((change) => {
      const last = near[change.rank - 1]
      return !last || distance(change.position, position) <= distance(last.position, position)
    })
  }

  async #retry(signal: AbortSignal): Promise<void> {
    const { store, roster } = this.#options
    const rows = [...store.tables.owed.entries({ gt: this.#retryCursor, limit: PAGE })]
    this.#retryCursor = rows.length === PAGE ? rows.at(-1)?.cursor : undefined
    if (!this.#retryCursor) {
      this.#retryDue = Infinity
      this.#retryDelay = Math.min(MAX_RETRY_MS, this.#retryDelay * 2)
    }
    await this.#mend(
      rows.filter(({ value }) => !this.#isEverywhere(value, roster)),
      'again',
      rows.length === PAGE,
      signal,
    )
    if (store.tables.owed.count() > 0) this.#retryLater()
  }

  /** In a federation too small for all its copies, there is nothing to try until a peer joins. */
  #isEverywhere({ role, state, copies }: Entry, { peers }: Roster): boolean {
    return state === 'held' && copies >= peers.size + (role === 'own' ? 0 : 1)
  }

  #retryLater(): void {
    this.#retryDue = Math.min(this.#retryDue, performance.now() + this.#retryDelay)
  }

  /** Work is in a `hurry` when more waits behind it. */
  async #mend(page: Row[], attempt: 'first' | 'again', hurry: boolean, signal: AbortSignal): Promise<void> {
    const { store, roster, pace, wanted, self, isPlacing } = this.#options
    // A client is no holder, and cannot tell whether the copies that peers left in its folder are needed.
    const mine = page.filter(
      ({ value }) =>
        self !== undefined || value.role === 'own' || value.from === '' || value.state === 'withdrawn',
    )
    const rows = mine.filter(({ key }) => !isPlacing(key))
    if (rows.length < mine.length) this.#retryLater()
    if (rows.length === 0) return

    await pace.batch(signal, async (lull) => {
      if (!hurry) await lull()
      const subjects = rows.map(({ key, value }) => ({ uid: key, position: value.position }))
      const { answers, done } = survey(roster, subjects, wanted + (attempt === 'first' ? MARGIN : K))
      await within(Infinity, done, signal)
      signal.throwIfAborted()
      // Each offer begins by hashing its record, so pages with large ones go two at a time.
      const slots = new Slots(rows.some(({ value }) => value.size > 1024 * 1024) ? 2 : 32)
      const { uploads } = this
      const options = {
        snippets: store.snippets,
        uploads,
        wanted,
        self,
        patient: attempt === 'first',
        signal,
      }
      const mendOne = async ({ key, value }: Row, index: number): Promise<void> => {
        if (!(await restore(key, value, answers[index] ?? (new Map() as Answers), options)))
          this.#retryLater()
      }
      await within(
        Infinity,
        Promise.all(rows.map((row, index) => slots.run(() => mendOne(row, index)))),
        signal,
      )
      await store.writer.flush()
    })
  }
}
