/**
 * Tests that a peer which claims a copy can produce it. A small record is fetched, and a larger one is hashed with a nonce
 * on both sides. Only a sample is checked, until a peer fails: from then on all that it claims is.
 */
import { randomInt } from 'node:crypto'
import pLimit from 'p-limit'
import type { Peer } from '../../network/index.js'
import { INLINE_BYTES, SMALL_PAYLOAD, type SnippetsClient } from '../../protocol/index.js'
import type { Snippets } from '../../store/index.js'
import type { Answers } from './inventory.js'

export interface SpotCheckOptions {
  client: SnippetsClient
  snippets: Snippets
  /** How often a peer is checked when nothing else calls for it. */
  period: number
  /** A peer that was trusted has failed, so what was counted on it must be counted again. */
  onCaught: (peer: Peer) => void
}

interface Claimed {
  uid: Uint8Array
  answers: Answers
}

/** After a failure, a peer must pass this many checks to be trusted again. */
const PROBATION = 512
/** A sample ends once its records have this many bytes. */
const SAMPLE_BYTES = 1024 * 1024
/** A peer of the first release has no proofs. It passes once it has sent this much, since it hashes before it sends. */
const BEGINNING_BYTES = 128 * 1024

export class SpotChecks {
  readonly #options: SpotCheckOptions
  readonly #standings = new WeakMap<Peer, { checkedAt: number; probation: number }>()
  readonly #large = pLimit(2)

  constructor(options: SpotCheckOptions) {
    this.#options = options
  }

  /**
   * Checks up to `samples` of each peer's claims in an inventory, and one if the peer is due. A claim that fails becomes
   * `none`, so that a damaged record is sent again.
   */
  async correct(rows: Claimed[], samples: number): Promise<void> {
    const claims = new Map<Peer, Claimed[]>()
    // A node that is about to give its record up may be left relying on the author's.
    const isReliedOn = (status: unknown): boolean =>
      status === 'copy' || (status === 'own' && samples === Infinity)
    for (const row of rows) {
      for (const [peer, status] of row.answers)
        if (isReliedOn(status) && !claims.get(peer)?.push(row)) claims.set(peer, [row])
    }
    await Promise.all(Array.from(claims, ([peer, claimed]) => this.#correctPeer(peer, claimed, samples)))
  }

  /** Whether a peer's word counts for now, without a check. */
  trusts(peer: Peer): boolean {
    return !this.#isSuspect(peer) && !this.#isDue(peer)
  }

  /** Whether a copy that a peer has just acknowledged counts. One that does not keep what it takes is passed over. */
  async confirm(peer: Peer, uid: Uint8Array, samples: number): Promise<boolean> {
    if (samples < Infinity && this.trusts(peer)) return true
    const verdict = await this.#check(peer, uid)
    if (verdict === 'none') this.#options.client.passOver(peer)
    return verdict === 'copy'
  }

  async #correctPeer(peer: Peer, claimed: Claimed[], samples: number): Promise<void> {
    const checkOne = async ({ uid, answers }: Claimed): Promise<void> => {
      const verdict = await this.#check(peer, uid)
      if (verdict !== 'copy') answers.set(peer, verdict)
    }
    const checkAll = (rows: Claimed[]): Promise<unknown> => Promise.all(rows.map(checkOne))
    const sample: Claimed[] = []
    const size = Math.min(claimed.length, Math.max(samples, Number(this.#isDue(peer))))
    for (let bytes = 0; samples < Infinity && sample.length < size && bytes < SAMPLE_BYTES;) {
      sample.push(...claimed.splice(randomInt(claimed.length), 1))
      bytes += this.#options.snippets.sizeOf((sample.at(-1) as Claimed).uid)
    }
    await checkAll(sample)
    if (sample.some(({ answers }) => answers.get(peer) === 'silent'))
      for (const { answers } of claimed) answers.set(peer, 'silent')
    else if (samples === Infinity || this.#isSuspect(peer)) await checkAll(claimed)
  }

  #isSuspect(peer: Peer): boolean {
    return (this.#standings.get(peer)?.probation ?? 0) > 0
  }

  #isDue(peer: Peer): boolean {
    return performance.now() - (this.#standings.get(peer)?.checkedAt ?? -Infinity) > this.#options.period
  }

  async #check(peer: Peer, uid: Uint8Array): Promise<'copy' | 'none' | 'silent' | 'refused'> {
    const standing = this.#standings.get(peer) ?? { checkedAt: 0, probation: 0 }
    this.#standings.set(peer, Object.assign(standing, { checkedAt: performance.now() }))
    const verdict = await this.#produce(peer, uid).catch(() => 'silent' as const)
    const wasTrusted = standing.probation === 0
    if (verdict === 'copy') standing.probation = Math.max(0, standing.probation - 1)
    else if (verdict !== 'refused') standing.probation = PROBATION
    if (verdict === 'none' && wasTrusted) this.#options.onCaught(peer)
    return verdict
  }

  /** A peer that has just withdrawn the snippet, or takes it for expired, has not cheated. */
  async #produce(peer: Peer, uid: Uint8Array): Promise<'copy' | 'none' | 'refused'> {
    const { client, snippets } = this.#options
    const size = snippets.sizeOf(uid)
    const own = (): Uint8Array => snippets.viewRecord(uid) ?? new Uint8Array()
    // A proof that differs may be this node's own damage, so it decides nothing, and the record is asked for.
    const proved = size > SMALL_PAYLOAD && (await this.#inTurn(size, () => client.prove(peer, uid, own)))
    if (proved) return 'copy'
    let { type } = await client.fetch(peer, uid)
    if (type === 'large' && size > INLINE_BYTES) {
      const enough = new AbortController()
      const onBytes = (arrived: number, whole: number): void => {
        if (proved === undefined && whole === size && arrived >= BEGINNING_BYTES) enough.abort()
      }
      type = await this.#large(() => client.fetchLarge(peer, uid, { signal: enough.signal, onBytes })).then(
        (answer) => answer.type,
        (error: Error) => (enough.signal.aborted ? 'found' : Promise.reject(error)),
      )
    }
    return type === 'found' ? 'copy' : type === 'gone' ? 'refused' : 'none'
  }

  #inTurn<T>(size: number, task: () => Promise<T>): Promise<T> {
    return size > INLINE_BYTES ? this.#large(task) : task()
  }
}
