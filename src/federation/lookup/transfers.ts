/**
 * Fetches one large record from whichever of its holders is quickest. Transfers that run side by side share the
 * reader's line, so a second one starts only when the first looks slow, and the slower of the two is then set aside.
 */
import type { Progress } from '../../common/progress.js'
import type { Peer } from '../../network/index.js'
import type { Fetched, SnippetsClient } from '../../protocol/index.js'

const REVIEW_MS = 1000
/** How long a transfer runs before it may be set aside. */
const TRIAL_MS = 1900
/** What a holder that has not been tried is expected to need. */
const UNTRIED_MS = 2500
/** A trial that brings no gain suggests that the reader's own line is the limit, so the next needs this much more cause. */
const BACKOFF = 6

interface Run {
  cancel: AbortController
  since: number
  /** The share of the record that has come. */
  fraction: number
}

interface Holder {
  peer: Peer
  /** The size that it gave for the record. */
  size: number
  answer: PromiseWithResolvers<Fetched>
  /** The milliseconds that the whole record is expected to take from it, once it has been tried. */
  expected?: number
  run?: Run
}

/** At its speed so far. Infinity while nothing has come. */
const wholeTime = ({ since, fraction }: Run): number => (performance.now() - since) / fraction
const timeLeft = (run: Run): number => wholeTime(run) * (1 - run.fraction)

export class Transfers {
  readonly #client: SnippetsClient
  readonly #uid: Uint8Array
  readonly #onProgress: Progress
  readonly #holders = new Set<Holder>()
  readonly #timer = setInterval(() => this.#review(), REVIEW_MS)
  /** Whether a transfer has just ended. If it brought the record, the lookup is about to close this. */
  #justEnded = false
  #untried = UNTRIED_MS

  constructor(client: SnippetsClient, uid: Uint8Array, onProgress: Progress) {
    this.#client = client
    this.#uid = uid
    this.#onProgress = onProgress
  }

  /** The holder's answer, once it has had its turn. It rejects if the transfer fails, or on `close`. */
  fetch(peer: Peer, size: number): Promise<Fetched> {
    const holder = { peer, size, answer: Promise.withResolvers<Fetched>() }
    this.#holders.add(holder)
    if (this.#runs().length === 0) this.#review()
    return holder.answer.promise
  }

  close(reason: Error): void {
    clearInterval(this.#timer)
    for (const { run, answer } of this.#holders) {
      run?.cancel.abort(reason)
      answer.reject(reason)
    }
    this.#holders.clear()
  }

  #runs(): Run[] {
    return [...this.#holders].flatMap(({ run }) => run ?? [])
  }

  #review(): void {
    if (this.#justEnded) return
    const now = performance.now()
    const [leader] = this.#runs().sort((a, b) => timeLeft(a) - timeLeft(b) || 0)
    const best = leader ? timeLeft(leader) : Infinity
    for (const holder of this.#holders) {
      const { run } = holder
      if (!run || run === leader || best === Infinity || now - run.since < TRIAL_MS) continue
      // One that sent nothing gets another turn if the leader turns out much slower than it seems now.
      holder.expected = Math.min(wholeTime(run), 4 * Math.max(best, UNTRIED_MS))
      holder.run = undefined
      if (run.fraction > 0) this.#untried *= BACKOFF
      run.cancel.abort()
    }

    const runs = this.#runs()
    const expectedOf = ({ expected = this.#untried }: Holder): number => expected
    const [next] = [...this.#holders].filter(({ run }) => !run).sort((a, b) => expectedOf(a) - expectedOf(b))
    const isOnTrial =
      (runs.length > 1 && best < Infinity) || runs.some(({ since }) => now - since < REVIEW_MS / 2)
    if (next && !isOnTrial && 2 * expectedOf(next) < best) this.#start(next)
  }

  #start(holder: Holder): void {
    const run = (holder.run = { cancel: new AbortController(), since: performance.now(), fraction: 0 })
    const onBytes = (arrived: number, size: number): void => {
      run.fraction = arrived / size
      this.#onProgress(Math.max(...this.#runs().map(({ fraction }) => fraction), 0))
    }
    const options = { signal: run.cancel.signal, onBytes, size: holder.size }
    const transfer = this.#client.fetchLarge(holder.peer, this.#uid, options)
    const end = (): void => {
      if (holder.run !== run || !this.#holders.delete(holder)) return
      holder.answer.resolve(transfer)
      this.#justEnded = true
      setImmediate(() => {
        this.#justEnded = false
        this.#review()
      })
    }
    transfer.then(end, end)
  }
}
