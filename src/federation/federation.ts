import type { Progress } from '../common/progress.js'
import { SpoolSpace } from '../common/spool.js'
import { positionOfKey } from '../snippet/key.js'
import type { Snippet } from '../snippet/record.js'
import { isProvided, type Entry } from '../store/entry.js'
import { pathsOf } from '../store/paths.js'
import type { Store } from '../store/store.js'
import type { PeerAddress } from './addresses.js'
import { Announcer } from './announcer.js'
import { ignore, sharedController, withDeadline, within } from '../async.js'
import { Finder } from './finder.js'
import { Handlers } from './handlers.js'
import { loadKey } from './identity.js'
import { Job } from './job.js'
import { Limits } from './limits.js'
import { Membership, type MembershipOptions } from './membership.js'
import { INLINE_BYTES, SNIPPETS_PROTOCOL } from './messages.js'
import { Pace } from './pace.js'
import { Placement, type PlacementOptions } from './placement.js'
import { Repair } from './repair.js'
import { obeyWithdrawal } from './restore.js'
import { createServer } from './server.js'
import { survey, tokensIn } from './survey.js'
import { spreadWithdrawal } from './withdrawal.js'

export interface FederationOptions extends Pick<
  MembershipOptions,
  'listen' | 'announce' | 'tuning' | 'metrics' | 'log'
> {
  store: Store
  peers: PeerAddress[]
  /** Copies that each snippet should have. */
  copies: number
  offline: boolean
}

const RECHECK_WIDTH = 6
const RECHECK_WAIT_MS = 1000
/** Entries that one transaction expires or evicts. */
const UPKEEP_BATCH = 256

const keyOf = (uid: Uint8Array): string => Buffer.from(uid).toString('latin1')

/** All that a node does with its peers, and the owner of its background work. */
export class Federation {
  readonly membership: Membership
  readonly announcer: Announcer | undefined
  readonly finder: Finder
  /** Where records and HTTP uploads wait while they arrive. */
  readonly spools: SpoolSpace
  readonly pace = new Pace()
  readonly options: FederationOptions
  readonly #repair: Repair
  readonly #upkeep: Job
  readonly #placing = new Map<string, Promise<void>>()
  /** The backlog at each of the last rounds of upkeep. */
  #backlogs: number[] = []
  readonly #stopping = sharedController()

  static async start(options: FederationOptions): Promise<Federation> {
    const { root, datastore, peers: known, tables } = options.store
    const provides = (multihash: Uint8Array): boolean => {
      const [found] = tables.byPosition.entries({ prefix: [positionOfKey(multihash)], limit: 1 })
      return options.listen.length > 0 && found !== undefined && isProvided(found.value)
    }
    const privateKey = await loadKey(root)
    const federation = new Federation(
      await Membership.create({ ...options, privateKey, datastore, known, provides }),
      options,
    )
    try {
      if (!options.offline) await federation.#start()
      return federation
    } catch (error) {
      await federation.stop()
      throw error
    }
  }

  private constructor(membership: Membership, options: FederationOptions) {
    const { store, tuning, log, copies } = options
    const { host, dht, roster, serving, position } = membership
    const { pace } = this
    this.membership = membership
    this.options = options
    this.finder = new Finder(membership, tuning)
    this.spools = new SpoolSpace(pathsOf(store.root).run, tuning.spoolMemory, tuning.spoolDisk)
    this.announcer = serving ? new Announcer({ host, dht, store, roster, pace, tuning, log }) : undefined
    const isPlacing = (uid: Uint8Array): boolean => this.#placing.has(keyOf(uid))
    const self = serving ? position : undefined
    this.#repair = new Repair({ store, roster, pace, wanted: copies, self, isPlacing, tuning, log })
    this.#upkeep = new Job('upkeep', log, async () => {
      const removed =
        (await store.snippets.sweepExpired(UPKEEP_BATCH)) + (await store.snippets.trim(UPKEEP_BATCH))
      if (removed > 0) return 10
      this.#backlogs = [
        ...this.#backlogs.slice(-3),
        store.tables.owed.count() + (serving ? store.tables.unannounced.count() : 0),
      ]
      return tuning.expiryPeriod
    })
  }

  /** With too few peers it is bound to grow, which is another problem. */
  get isBacklogGrowing(): boolean {
    const counts = this.#backlogs
    const enoughPeers = this.membership.roster.peers.size >= Math.max(1, this.options.copies)
    return (
      enoughPeers && counts.length === 4 && counts.every((count, index) => count > (counts[index - 1] ?? -1))
    )
  }

  /** Has repair go over all that is owed, and not just what is new. */
  revisitOwed(): void {
    if (!this.options.offline) this.#repair.revisit()
  }

  /** Pushes copies of an own snippet, and returns how many were on disk when the wait ended. The rest follow. */
  place({ uid, record }: Snippet, signal?: AbortSignal, onProgress?: Progress): Promise<number> {
    // A slow holder may take minutes, for which the text must not stay in memory.
    const source =
      record.length > INLINE_BYTES ? this.options.store.snippets.sourceOf(uid, record.length) : record
    return this.#place({ uid, record: source, onProgress }, signal)
  }

  async #place(offer: Omit<PlacementOptions, 'wanted' | 'roster'>, signal?: AbortSignal): Promise<number> {
    const { store, copies: wanted, tuning } = this.options
    const { roster, dialer } = this.membership
    const note = (copies: number): void =>
      store.snippets.note(offer.uid, { role: 'own', state: 'held' }, { copies, settled: copies >= wanted })
    if (wanted === 0) {
      note(0)
      this.announcer?.wake({ urgent: true })
      return 0
    }
    // On a slow line, joining can outlast the wait for it at the start.
    if (roster.peers.size === 0 && dialer.targets.some(({ dialling, error }) => dialling && !error))
      await within(tuning.copyWait, this.membership.connect(), signal)
    if (roster.peers.size === 0) return 0

    const key = keyOf(offer.uid)
    const placement = new Placement({ ...offer, wanted, roster })
    const done = placement.done.then(() => {
      note(placement.copies)
      this.#placing.delete(key)
    })
    this.#placing.set(key, done)
    await within(tuning.copyWait, done, signal)
    return placement.copies
  }

  /** Whether a snippet held here may have been withdrawn without this node hearing of it. */
  isInDoubt(uid: Uint8Array): boolean {
    const entry = this.membership.roster.peers.size > 0 && this.options.store.tables.entries.find(uid)
    if (!entry) return false
    const { role, checked } = entry
    if (role === 'cache') return Date.now() - checked > this.options.tuning.recheckAge
    return checked < this.#repair.doubtBefore
  }

  /** Asks the nearest peers whether a snippet was withdrawn, and buries it if one shows its token. */
  async recheck(uid: Uint8Array, entry: Entry): Promise<void> {
    const { snippets, writer } = this.options.store
    const { answers, done } = survey(
      this.membership.roster,
      [{ uid, position: entry.position }],
      RECHECK_WIDTH,
    )
    await within(RECHECK_WAIT_MS, done, this.#stopping.signal)
    if (await obeyWithdrawal(snippets, uid, answers.flatMap(tokensIn))) return
    if (answers.some(({ size }) => size > 0)) {
      snippets.note(uid, entry, { checked: Date.now() })
      await writer.flush()
    }
  }

  /** Tells the holders now, waiting as long as an add would. Repair reaches those that this misses. */
  async withdraw(uid: Uint8Array, token: Uint8Array, caller?: AbortSignal): Promise<void> {
    const { requestTimeout, copyWait } = this.options.tuning
    const spreading = withDeadline(requestTimeout, this.#stopping.signal, (signal) =>
      spreadWithdrawal(uid, token, { ...this.membership, signal }),
    )
    await within(copyWait, spreading.catch(ignore), caller)
  }

  /** A client may never run again, so before it stops it finishes its transfers and tries what it owes. */
  async finishUp(): Promise<void> {
    if (this.membership.serving || this.membership.roster.peers.size === 0) return
    const { signal } = this.#stopping
    await within(Infinity, Promise.all(this.#placing.values()), signal)
    await within(this.options.tuning.requestTimeout, this.#repair.firstPass, signal)
    await within(Infinity, this.#repair.uploads.settled(), signal)
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    await Promise.all([
      this.#repair.stop(),
      this.announcer?.stop(),
      this.#upkeep.stop(),
      this.membership.stop(),
    ])
  }

  async #start(): Promise<void> {
    const { store, tuning, log, peers } = this.options
    const { host, roster, shunned, position, serving } = this.membership
    store.snippets.onOwing = () => {
      this.#repair.wake()
      this.announcer?.wake()
    }
    if (serving) {
      const limits = new Limits(tuning)
      const { snippets } = store
      const handlers = new Handlers({
        snippets,
        roster,
        limits,
        shunned,
        pace: this.pace,
        position,
        recheckAge: tuning.recheckAge,
      })
      const { spools } = this
      await host.handle(
        SNIPPETS_PROTOCOL,
        createServer({ handlers, limits, spools, timeout: tuning.requestTimeout, log }),
      )
    }
    await this.membership.start(peers)
    this.#repair.start()
    this.announcer?.wake({ urgent: true })
    this.#upkeep.wake()
  }
}
