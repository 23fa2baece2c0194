/** Keeps a node from serving a snippet that was withdrawn without its hearing of it. */
import { ignore, within } from '../common/async.js'
import type { Tuning } from '../common/tuning.js'
import { uidKey } from '../snippet/uid.js'
import type { Store } from '../store/index.js'
import { takeInventory, tokensIn } from './replication/inventory.js'
import { WITHDRAWAL_WIDTH } from './replication/page.js'
import type { Replicator } from './replication/replicator.js'
import { applyWithdrawal } from './withdrawal.js'

export class Rechecker {
  readonly #store: Store
  readonly #replicator: Replicator
  readonly #tuning: Tuning
  readonly #signal: AbortSignal
  readonly #running = new Map<string, Promise<void>>()

  constructor(store: Store, replicator: Replicator, tuning: Tuning, signal: AbortSignal) {
    this.#store = store
    this.#replicator = replicator
    this.#tuning = tuning
    this.#signal = signal
  }

  /** Nobody tells a cache of a withdrawal, so it asks from time to time. A holder asks when it has been away. */
  isDue(uid: Uint8Array): boolean {
    const { snippets } = this.#store
    const entry = this.#replicator.tools.network.peerTable.peers.size > 0 && snippets.entryOf(uid)
    if (!entry || entry.state !== 'held') return false
    if (entry.role === 'cache') return Math.abs(snippets.now() - entry.checked) > this.#tuning.recheckAge
    return this.#replicator.mayHaveMissed(entry)
  }

  /** Asks the nearest peers, and withdraws the snippet here if one shows its token. */
  recheck(uid: Uint8Array): Promise<void> {
    const key = uidKey(uid)
    const running = this.#running.get(key) ?? this.#ask(uid).finally(() => this.#running.delete(key))
    this.#running.set(key, running)
    return running
  }

  async #ask(uid: Uint8Array): Promise<void> {
    const { snippets, writer } = this.#store
    const entry = snippets.entryOf(uid)
    if (!entry) return
    const { answers, done } = takeInventory(
      this.#replicator.tools,
      [{ uid, position: entry.position }],
      WITHDRAWAL_WIDTH,
    )
    await within(this.#tuning.confirmWait, done, this.#signal)
    const apply = (): Promise<boolean> => applyWithdrawal(snippets, uid, answers.flatMap(tokensIn))
    if (await apply()) return
    // On a slow line the token may come after the reader has gone on, and then counts for the next read.
    done.then(apply).catch(ignore)
    if (answers.some((each) => [...each.values()].some((status) => status !== 'silent'))) {
      snippets.note(uid, entry, { checked: Math.floor(snippets.now()) })
      await writer.flush()
    }
  }
}
