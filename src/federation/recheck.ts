/** Keeps a node from serving a snippet that was withdrawn without its hearing of it. */
import { ignore, pause, within } from '../common/async.js'
import { uidKey } from '../snippet/uid.js'
import type { Context } from './context.js'
import type { Sweep } from './replication/sweep.js'
import { applyWithdrawal, patienceOf, Survey, WITHDRAWAL_COPIES } from './survey.js'

const TICK_MS = 1000
/** A longer gap between two ticks, by the wall clock, means that the machine or the process has slept. */
const SLEEP_MS = 5000

export class Rechecker {
  readonly #context: Context
  readonly #sweep: Sweep
  readonly #running = new Map<string, Promise<void>>()
  /** These two are in Unix milliseconds. What was confirmed before `awayAt` may have been withdrawn since. */
  #awayAt: number | undefined
  #awakeAt: number

  constructor(context: Context, sweep: Sweep) {
    const { store, network } = context
    this.#context = context
    this.#sweep = sweep
    this.#awayAt = this.#awakeAt = store.snippets.now()
    network.peerTable.on('left', () => {
      if (network.peerTable.peers.size === 0) this.#awayAt = store.snippets.now()
    })
    const timer = setInterval(() => this.#noticeSleep(), TICK_MS).unref()
    context.stopping.addEventListener('abort', () => clearInterval(timer))
  }

  /** From a start, a sleep or a time without peers, until this node and its peers have had the time to compare what they hold. */
  get isCatchingUp(): boolean {
    this.#noticeSleep()
    if (this.#sweep.idleFor > this.#context.tuning.recheckAge) this.#awayAt = undefined
    return this.#awayAt !== undefined
  }

  /** Nobody tells a cache of a withdrawal, so it asks from time to time. A holder asks when it has been away. */
  isDue(uid: Uint8Array): boolean {
    const { store, network, tuning } = this.#context
    const { isCatchingUp } = this
    const entry = (network.peerTable.peers.size > 0 || network.isConnecting) && store.snippets.entryOf(uid)
    if (!entry || entry.state !== 'held') return false
    if (entry.role === 'cache') return store.snippets.isStaleCache(entry, tuning.recheckAge)
    return isCatchingUp && (entry.checked < (this.#awayAt ?? 0) || entry.checked > this.#awakeAt)
  }

  /** Asks the nearest peers, and withdraws the snippet here if one shows its token. */
  recheck(uid: Uint8Array): Promise<void> {
    const key = uidKey(uid)
    const running = this.#running.get(key) ?? this.#recheck(uid).finally(() => this.#running.delete(key))
    this.#running.set(key, running)
    return running
  }

  #noticeSleep(): void {
    const now = this.#context.store.snippets.now()
    const hasSlept = now - this.#awakeAt > SLEEP_MS
    this.#awakeAt = now
    if (!hasSlept) return
    this.#awayAt = now
    this.#context.network.wakeUp()
    this.#sweep.startRound({ wasAway: true })
  }

  async #recheck(uid: Uint8Array): Promise<void> {
    const { network, stopping } = this.#context
    if (await this.#ask(uid)) return
    // Connections that died in a sleep close only when they are used, which takes a turn of the event loop.
    await pause(0)
    if (network.isConnecting) await within(Infinity, network.connect(), stopping)
    await this.#ask(uid)
  }

  /** Waits for a first answer as long as one may come, and for each other as long as its line needs. Says whether one came. */
  async #ask(uid: Uint8Array): Promise<boolean> {
    const { store, stopping } = this.#context
    const { snippets, writer } = store
    const entry = !stopping.aborted && snippets.entryOf(uid)
    if (!entry) return false
    const subject = { uid, position: entry.position }
    const { walk, answers } = new Survey(this.#context).begin(
      subject,
      WITHDRAWAL_COPIES,
      patienceOf(this.#context),
    )
    const isHeard = (): boolean => walk.isOver || (walk.count('answered') > 0 && walk.count('asked') === 0)
    await within(Infinity, walk.until(isHeard), stopping)
    const apply = (): Promise<boolean> => applyWithdrawal(snippets, uid, answers)
    if (stopping.aborted || (await apply())) return true
    // A token that comes later still counts for the next read.
    walk.until().then(apply).catch(ignore)
    if (walk.count('answered') === 0) return false
    snippets.note(uid, entry, { checked: Math.floor(snippets.now()) })
    await writer.flush()
    return true
  }
}
