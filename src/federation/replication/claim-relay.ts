/** Keeps claims on the peers nearest their keys as peers come and go, as the replicator does with copies and tombstones. */
import pLimit from 'p-limit'
import { ignore, within } from '../../common/async.js'
import { Job } from '../../common/job.js'
import type { Logger } from '../../common/log.js'
import type { Tuning } from '../../common/tuning.js'
import { saltOf } from '../../snippet/token.js'
import { uidOfClaim, type Claim, type Claims } from '../../store/index.js'
import type { Throttle } from '../throttle.js'
import { forward, type Forwarded } from './forward.js'
import { takeInventory, type Answers } from './inventory.js'
import { PAGE, WITHDRAWAL_WIDTH, type Tools } from './page.js'
import { Sweep } from './sweep.js'

export interface ClaimRelayOptions {
  claims: Claims
  tools: Tools
  throttle: Throttle
  tuning: Tuning
  log: Logger
}

export interface ClaimRow {
  key: Uint8Array
  value: Claim
}

/** New claims that may wait in memory. The next sweep carries any beyond these. */
const MAX_FRESH = 16 * PAGE
/** Of the claims on one uid, this many are shown to a peer that cannot ask for the true one. */
const MAX_SHOWN = 16

export class ClaimRelay {
  readonly #options: ClaimRelayOptions
  readonly #job: Job
  readonly #sweep: Sweep<Claim>
  readonly #fresh: ClaimRow[] = []

  constructor(options: ClaimRelayOptions) {
    const { claims, tools, tuning, log } = options
    this.#options = options
    this.#job = new Job('passing on withdrawals', log, (signal) => this.#step(signal))
    this.#sweep = new Sweep({
      index: claims.byPosition,
      network: tools.network,
      width: WITHDRAWAL_WIDTH,
      // Each node starts elsewhere, so that between them they cover all keys even if they restart often.
      from: tools.network.position,
      tuning,
      onDue: () => this.#job.wake(tuning.replicationDelay),
    })
  }

  /** A claim that was passed on to this node may be news to the peers around it too. */
  add(uid: Uint8Array, token: Uint8Array): void {
    const row = this.#options.claims.find({ uid, salt: saltOf(token) })
    if (row && this.#fresh.length < MAX_FRESH) this.#fresh.push(row)
    this.#job.wake(this.#options.tuning.replicationDelay / 3)
  }

  /** Shows a peer the claims on a snippet that it holds. */
  show(id: string, uid: Uint8Array): void {
    const { claims, tools } = this.#options
    const peer = tools.network.peerTable.peers.get(id)
    if (!peer) return
    for (const [token] of claims.on(uid, MAX_SHOWN)) tools.client.withdraw(peer, uid, token).catch(ignore)
  }

  async relay(rows: ClaimRow[], isNews: boolean, signal: AbortSignal): Promise<Forwarded[]> {
    const { tools } = this.#options
    const withdrawals = rows.map(({ key, value: [token, position, since] }) => {
      const age = Math.max(0, Math.floor((tools.snippets.now() - since) / 1000))
      return { uid: uidOfClaim(key), token, position, age, isNews }
    })
    const { answers, keepers, done } = takeInventory(tools, withdrawals, WITHDRAWAL_WIDTH)
    const relaying = done.then(() =>
      pLimit(32).map(withdrawals, (each, index) =>
        forward(each, answers[index] as Answers, { ...tools, keepers }),
      ),
    )
    const results = await within(Infinity, relaying, signal)
    signal.throwIfAborted()
    return results ?? []
  }

  stop(): Promise<void> {
    this.#sweep.stop()
    return this.#job.stop()
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { tools, throttle } = this.#options
    if (tools.network.peerTable.peers.size === 0) return Infinity
    const relay = async (rows: ClaimRow[], isNews: boolean): Promise<void> => {
      if (rows.length > 0) await throttle.slice(signal, () => this.relay(rows, isNews, signal))
    }
    await relay(this.#fresh.splice(0, PAGE), true)
    if (performance.now() >= this.#sweep.due) await this.#sweep.step(signal, (rows) => relay(rows, false))
    return this.#fresh.length > 0 ? 0 : this.#sweep.due - performance.now()
  }
}
