/**
 * Keeps every kind of row on the peers nearest its key. It takes its work in order of need: pending withdrawals, snippets
 * with no copy, other pending snippets, and then the sweep that follows when peers come or go.
 */
import { pause, sharedController, within } from '../../common/async.js'
import type { Job } from '../../common/job.js'
import { saltOf } from '../../snippet/token.js'
import { uidKey } from '../../snippet/uid.js'
import { Need } from '../../store/index.js'
import type { Context } from '../context.js'
import { isSettled, type Outcome } from '../outcome.js'
import { Survey } from '../survey.js'
import { Backlog } from './backlog.js'
import { claimReplica } from './kinds/claim.js'
import { entryReplica } from './kinds/index.js'
import type { Occasion, Replica, ReplicaContext, Replicate } from './replica.js'
import { SpotChecks } from './spot-checks.js'
import { Sweep } from './sweep.js'
import { Uploads } from './uploads.js'

/** Of the copies that each peer says it has on one page, this many are checked. */
const SAMPLES: Record<Occasion, number> = { new: 0, retry: 0, sweep: 4, handover: Infinity }
/** A client that is stopping leaves to its next run what it has not begun to send by then. */
const FINISH_MS = 30_000
const POLL_MS = 25

export class Replicator {
  readonly context: ReplicaContext
  readonly sweep: Sweep
  readonly #job: Job
  /** By need. */
  readonly #backlogs: Backlog[]
  /** Ends the rests between slices of work. */
  readonly #finishing = sharedController()
  #isStarted = false

  constructor(context: Context) {
    this.context = { ...context, uploads: new Uploads(context), spotChecks: new SpotChecks(context) }
    this.#job = context.createJob('replication', (signal) => this.#step(signal))
    this.#backlogs = Object.values(Need).map((need) => new Backlog(context, need, this.#replicateInTurn))
    this.sweep = new Sweep(context, this.#replicateInTurn, () => this.#retry({ soon: true }))
    context.events.on('uploaded', () => this.#retry({ soon: true }))
    context.stopping.addEventListener('abort', () => this.#finishing.abort())
  }

  /** Until the node has joined its peers, the work would be done with the first of them alone. */
  start(): void {
    this.#isStarted = true
    this.#wake()
  }

  /** A snippet or a tombstone may have become pending. */
  addEntry(uid: Uint8Array, need: Need): void {
    this.#add(need, uidKey(uid), () => {
      const entry = this.context.store.snippets.entryOf(uid)
      return entry?.pending === null ? undefined : entryReplica(this.context, uid, entry)
    })
  }

  /** A claim that was passed on to this node may be news to the peers around it too. */
  addClaim(uid: Uint8Array, token: Uint8Array): void {
    const row = this.context.store.claims.find({ uid, salt: saltOf(token) })
    this.#add(Need.WITHDRAWAL, uidKey(uid) + uidKey(token), () => row && claimReplica(row))
  }

  /** Goes over all that is pending, and not just what is new. */
  revisit(): void {
    for (const backlog of this.#backlogs) backlog.revisit()
    this.#wake()
  }

  /** Has other nodes take rows that this node is about to give up. It does not count itself, and checks every copy. */
  async handOver(replicas: Replica[], signal: AbortSignal): Promise<Outcome[]> {
    return (await this.#replicate(replicas, 'handover', signal)).outcomes
  }

  /** Does what is new without the usual pause. */
  hurry(): Promise<void> {
    for (const backlog of this.#backlogs) if (backlog.freshDue < Infinity) backlog.freshDue = 0
    return this.#job.runNow()
  }

  /** For a client that is about to stop: does at once what is new or was left by earlier runs, while that gets somewhere. */
  async finish(): Promise<void> {
    this.#finishing.abort()
    const { uploads } = this.context
    const finishing = this.hurry().then(() => uploads.settled())
    await within(FINISH_MS, finishing)
    await uploads.close()
  }

  /** Resolves when nothing is left to do but later retries. */
  async idle(): Promise<void> {
    const isBusy = (): boolean =>
      this.sweep.due < Infinity || this.#backlogs.some(({ freshDue }) => freshDue < Infinity)
    do await Promise.all([this.#job.runNow(), this.context.uploads.settled(), pause(POLL_MS)])
    while (this.#sources.length > 0 && !this.#finishing.signal.aborted && isBusy())
  }

  /** The sources of work, the most urgent first. Without peers there are none. */
  get #sources(): (Backlog | Sweep)[] {
    if (!this.#isStarted || this.context.network.peerTable.peers.size === 0) return []
    return this.sweep.hasProgressed || !this.#finishing.signal.aborted
      ? [...this.#backlogs, this.sweep]
      : this.#backlogs
  }

  get #delay(): number {
    return Math.min(...this.#sources.map(({ due }) => due)) - performance.now()
  }

  #add(need: Need, key: string, read: () => Replica | undefined): void {
    this.#backlogs[need]?.add(key, read)
    this.#wake()
  }

  #retry(options?: { soon: boolean }): void {
    for (const backlog of this.#backlogs) backlog.retry(options)
    this.#wake()
  }

  #wake(): void {
    this.#job.wake(this.#delay)
  }

  async #step(signal: AbortSignal): Promise<number> {
    await this.context.store.writer.flush()
    await this.#sources.find(({ due }) => due <= performance.now())?.step(signal)
    return this.#delay
  }

  readonly #replicateInTurn: Replicate = async (replicas, ...rest) => {
    if (replicas.length === 0) return { outcomes: [], silent: [], hasSent: false }
    const result = await this.context.throttle.slice(this.#finishing.signal, () =>
      this.#replicate(replicas, ...rest),
    )
    if (!result.outcomes.every(isSettled)) this.#retry()
    return result
  }

  readonly #replicate: Replicate = async (replicas, occasion, signal) => {
    const { spotChecks, uploads } = this.context
    const { stored } = uploads
    const survey = new Survey(this.context, (peer, asked) =>
      spotChecks.correct(peer, asked, SAMPLES[occasion]),
    )
    const page = { ...this.context, survey, occasion }
    const outcomes = await within(Infinity, Promise.all(replicas.map((each) => each.replicate(page))), signal)
    signal.throwIfAborted()
    return { outcomes: outcomes ?? [], silent: survey.silent, hasSent: uploads.stored > stored }
  }
}
