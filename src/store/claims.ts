/**
 * A claim is a token that a peer showed for a snippet that is not here, so that it cannot be checked yet. It is filed
 * under its uid and its salt, which is the token's hash. Only a record with that salt ever finds it, so a false claim has
 * no effect but the room that it takes. No claim is ever evicted for another.
 */
import { codecs, type Database, type Environment, type SecondaryIndex } from '../okvs/index.js'
import { positionOf } from '../snippet/key.js'
import type { Snippet } from '../snippet/record.js'
import { saltOf } from '../snippet/token.js'
import { UID_BYTES } from '../snippet/uid.js'
import { CLAIMS_RANGE, type Digests } from './digests.js'
import type { Writer } from './writer.js'

/** `since` is when the token was first shown to any node, in Unix milliseconds. */
export type Claim = [token: Uint8Array, position: number, since: number, sender: string]

/** How many claims there may be, from one sender and in all, for one more to be kept. */
export interface ClaimLimits {
  perSender: number
  total: number
}

type Salted = Pick<Snippet, 'uid' | 'salt'>

const keyOf = (uid: Uint8Array, salt: Uint8Array): Uint8Array => Buffer.concat([uid, salt])
export const uidOfClaim = (key: Uint8Array): Uint8Array => key.subarray(0, UID_BYTES)

export class Claims {
  /** [position]. */
  readonly byPosition: SecondaryIndex<Uint8Array, Claim>
  readonly #rows: Database<Uint8Array, Claim>
  readonly #byAge: SecondaryIndex<Uint8Array, Claim>
  readonly #senders: Database<string, [count: number]>
  readonly #writer: Writer

  constructor(environment: Environment, writer: Writer, digests: Digests) {
    const rows = environment.database('claims', { key: codecs.bytes, value: codecs.tuple<Claim>() })
    this.#rows = rows
    rows.onWrite((_key, before, after) => {
      const [, position = 0] = after ?? before ?? []
      digests.note({ range: CLAIMS_RANGE, position, leaves: after ? 'kept' : 'removed' })
    })
    this.byPosition = environment.index('claims-by-position', rows, ([, position]) => [position])
    this.#byAge = environment.index('claims-by-age', rows, ([, , since]) => [since])
    this.#senders = environment.database('claims-by-sender', {
      key: codecs.utf8,
      value: codecs.tuple<[number]>(),
    })
    this.#writer = writer
  }

  count(): number {
    return this.#rows.count()
  }

  find({ uid, salt }: Salted): { key: Uint8Array; value: Claim } | undefined {
    const key = keyOf(uid, salt)
    const value = this.#rows.find(key)
    return value && { key, value }
  }

  /** The token of the record with this uid and salt, if it has been shown. */
  tokenOf(record: Salted): Uint8Array | undefined {
    return this.find(record)?.value[0]
  }

  /** Some of the claims on a uid. One at most is true. */
  on(uid: Uint8Array, limit: number): Claim[] {
    return Array.from(this.#rows.entries({ prefix: uid, limit }), ([, claim]) => claim)
  }

  /** Needs a transaction. Returns whether the claim is new, and has been kept. */
  add(
    uid: Uint8Array,
    claim: { token: Uint8Array; since: number; sender: string },
    limits: ClaimLimits,
  ): boolean {
    const { token, since, sender } = claim
    const key = keyOf(uid, saltOf(token))
    const [sent = 0] = this.#senders.find(sender) ?? []
    if (this.#rows.has(key) || sent >= limits.perSender || this.count() >= limits.total) return false
    this.#rows.set(key, [token, positionOf(uid), since, sender])
    this.#senders.set(sender, [sent + 1])
    return true
  }

  /** Needs a transaction. For a claim that has been proved, and is a tombstone from now on. */
  delete(uid: Uint8Array, token: Uint8Array): void {
    this.#delete(keyOf(uid, saltOf(token)))
  }

  /** Deletes up to `limit` claims that were first made before a time, and returns how many. */
  async expire(before: number, limit: number): Promise<number> {
    const due = [...this.#byAge.entries({ lt: [Math.floor(before)], limit })]
    if (due.length > 0) await this.#writer.commit(() => due.forEach(({ key }) => this.#delete(key)))
    return due.length
  }

  #delete(key: Uint8Array): void {
    const [, , , sender] = this.#rows.find(key) ?? []
    if (sender === undefined) return
    const [sent = 0] = this.#senders.find(sender) ?? []
    this.#rows.delete(key)
    if (sent > 1) this.#senders.set(sender, [sent - 1])
    else this.#senders.delete(sender)
  }
}
