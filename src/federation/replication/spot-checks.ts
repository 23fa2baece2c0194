/**
 * Tests that a peer can produce the copies that it reports, by hashing a record with a nonce on both sides. Only a sample is
 * checked, until a peer fails: from then on all that it reports is.
 */
import { randomInt } from 'node:crypto'
import pLimit from 'p-limit'
import type { Peer } from '../../network/index.js'
import { INLINE_BYTES } from '../../protocol/index.js'
import type { Context } from '../context.js'
import type { Question } from '../survey.js'

/** After a failure, a peer must pass this many checks to be trusted again. */
const PROBATION = 512
/** A sample ends once its records have this many bytes. */
const SAMPLE_BYTES = 1024 * 1024
/** A peer that gives no proofs passes once it has sent this much, since it hashes before it sends. */
const BEGINNING_BYTES = 128 * 1024

export class SpotChecks {
  readonly #context: Context
  readonly #standings = new WeakMap<Peer, { checkedAt: number; probation: number }>()
  readonly #large = pLimit(2)

  constructor(context: Context) {
    this.#context = context
  }

  /**
   * Checks up to `samples` of the copies that a peer has reported, and one if the peer is due. An answer that fails becomes
   * `none`, so that a damaged record is sent again.
   */
  async correct(peer: Peer, questions: Question[], samples: number): Promise<void> {
    // A node that is about to give its record up may be left relying on the author's.
    const reliedOn: unknown[] = samples === Infinity ? ['copy', 'own'] : ['copy']
    const reported = questions.filter(({ token, answers }) => !token && reliedOn.includes(answers.get(peer)))
    const checkOne = async ({ uid, answers }: Question): Promise<void> => {
      const verdict = await this.#check(peer, uid)
      if (verdict !== 'copy') answers.set(peer, verdict)
    }
    const sample: Question[] = []
    const size = Math.min(reported.length, Math.max(samples, Number(this.#isDue(peer))))
    for (let bytes = 0; samples < Infinity && sample.length < size && bytes < SAMPLE_BYTES;) {
      sample.push(...reported.splice(randomInt(reported.length), 1))
      bytes += this.#context.store.snippets.sizeOf((sample.at(-1) as Question).uid)
    }
    await Promise.all(sample.map(checkOne))
    if (sample.some(({ answers }) => answers.get(peer) === 'silent'))
      for (const { answers } of reported) answers.set(peer, 'silent')
    else if (samples === Infinity || this.#isSuspect(peer)) await Promise.all(reported.map(checkOne))
  }

  /** Whether a peer's word counts for now, without a check. */
  trusts(peer: Peer): boolean {
    return !this.#isSuspect(peer) && !this.#isDue(peer)
  }

  /** Whether a copy that a peer has just acknowledged counts. One that does not keep what it takes is passed over. */
  async confirm(peer: Peer, uid: Uint8Array): Promise<boolean> {
    const verdict = await this.#check(peer, uid)
    if (verdict === 'none') this.#context.client.passOver(peer)
    return verdict === 'copy'
  }

  #isSuspect(peer: Peer): boolean {
    return (this.#standings.get(peer)?.probation ?? 0) > 0
  }

  #isDue(peer: Peer): boolean {
    return (
      performance.now() - (this.#standings.get(peer)?.checkedAt ?? -Infinity) >
      this.#context.tuning.spotCheckPeriod
    )
  }

  async #check(peer: Peer, uid: Uint8Array): Promise<'copy' | 'none' | 'silent' | 'refused'> {
    const standing = this.#standings.get(peer) ?? { checkedAt: 0, probation: 0 }
    this.#standings.set(peer, Object.assign(standing, { checkedAt: performance.now() }))
    const verdict = await this.#produce(peer, uid).catch(() => 'silent' as const)
    const wasTrusted = standing.probation === 0
    if (verdict === 'copy') standing.probation = Math.max(0, standing.probation - 1)
    else if (verdict !== 'refused') standing.probation = PROBATION
    if (verdict === 'none' && wasTrusted) this.#context.events.emit('cheated', peer)
    return verdict
  }

  /** A peer that has just withdrawn the snippet, or takes it for expired, has not cheated. */
  async #produce(peer: Peer, uid: Uint8Array): Promise<'copy' | 'none' | 'refused'> {
    const { client } = this.#context
    const { snippets } = this.#context.store
    const size = snippets.sizeOf(uid)
    const prove = (): Promise<boolean | undefined> =>
      client.prove(peer, uid, () => snippets.viewRecord(uid) ?? new Uint8Array())
    // A proof that differs may be this node's own damage, so it decides nothing, and the record is asked for.
    const proved = await (size > INLINE_BYTES ? this.#large(prove) : prove())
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
}
