/** The asking side of the snippets protocol: one method for each request, with its reply checked and made plain. */
import { randomBytes } from 'node:crypto'
import { equals } from 'uint8arrays/equals'
import type { ByteSource } from '../common/byte-source.js'
import { hashesTo } from '../common/hash.js'
import type { Tuning } from '../common/tuning.js'
import type { Contact, Network, Peer } from '../network/index.js'
import { verifyRecord, type Snippet } from '../snippet/record.js'
import type { RangeDigests } from '../store/index.js'
import type { Answer } from './channel.js'
import {
  hintOf,
  INLINE_BYTES,
  proofOf,
  RANDOM_BYTES,
  type CopyStatus,
  type Hint,
  type Request,
} from './messages.js'
import { Requester, type AskOptions } from './requester.js'

/** `nearer` are the peers that the reply names as near the key. */
export type Fetched =
  | { type: 'found'; snippet: Snippet }
  | { type: 'large'; size: number }
  | { type: 'missing'; nearer: Contact[] }
  /** The token proves nothing until it is held against the record. It is null for a snippet that has expired. */
  | { type: 'gone'; token: Uint8Array | null }

/** Why a peer takes no copy. `expired` is by its clock, and `refused` is any other reason. */
export type Refusal = 'full' | 'draining' | 'expired' | 'refused'

/** What a peer holds of a snippet, or why it would not take it. */
export type Status = CopyStatus | Refusal

export interface PeerHoldings {
  statuses: Status[]
  /** Which of the snippets it has claims on. Undefined for a peer of the first release, which keeps none. */
  claimed: number[] | undefined
  nearer: Contact[]
}

export type TransferOptions = Pick<AskOptions, 'signal' | 'onBytes' | 'size'>

export interface OfferOptions extends TransferOptions {
  /** The member that has the snippet as its own. It needs no addresses if it is this node. */
  origin?: Contact | undefined
  /** Given by the author alone: how many copies it will see to. */
  copies?: number | undefined
  /** The peer is to take the copy only if it is one of that many nearest the key. */
  ifNearest?: boolean
}

export interface Offered {
  outcome: 'stored' | 'outranked' | Refusal
  nearer: Contact[]
  /** Whether the peer will name the origin to those who search the DHT for the snippet. */
  namesOrigin?: boolean
}

/** A large record is not sent again this soon to a peer that had no room for it, nor any to one that is passed over. */
const REFUSAL_MS = 10 * 60_000

const refusalOf = (reason: string | null | undefined): Refusal =>
  reason === 'full' || reason === 'draining' ? reason : 'refused'

/** Each method rejects if the peer gives no usable answer. The message is then a clause, such as "it hung up". */
export class SnippetsClient {
  readonly #network: Network
  readonly #timeout: number
  readonly #requesters = new WeakMap<Peer, Requester>()
  readonly #instance = randomBytes(RANDOM_BYTES)
  /** Records of this size or more are taken as refused, until a time by performance.now(). */
  #refusals = new WeakMap<Peer, { refusal: Refusal; size: number; until: number }>()

  constructor(network: Network, { requestTimeout }: Tuning) {
    this.#network = network
    this.#timeout = requestTimeout
  }

  /** Offers a peer nothing for a while. */
  passOver(peer: Peer): void {
    this.#refusals.set(peer, { refusal: 'refused', size: 0, until: performance.now() + REFUSAL_MS })
  }

  forgetRefusals(): void {
    this.#refusals = new WeakMap()
  }

  /** The peer's clock, in Unix milliseconds, and where it sees another node with this one's key. */
  async ping(peer: Peer): Promise<{ time?: number | undefined; twin?: string | undefined }> {
    const { reply } = await this.#ask(peer, ['ping', this.#instance])
    return reply[0] === 'ok' ? { time: reply[1] ?? undefined, twin: reply[2] ?? undefined } : {}
  }

  /** A record with more than `maxBytes` is not sent, and the answer is `large`. */
  async fetch(peer: Peer, uid: Uint8Array, maxBytes = INLINE_BYTES): Promise<Fetched> {
    return this.#readFetched(peer, uid, await this.#ask(peer, ['fetch', uid, maxBytes]))
  }

  /** Fetches a record of any size, in a way that holds up no other request and can be cancelled. */
  async fetchLarge(peer: Peer, uid: Uint8Array, options: TransferOptions): Promise<Fetched> {
    return this.#readFetched(peer, uid, await this.#ask(peer, ['fetch', uid, null], options))
  }

  /** Asks a peer to keep a copy. With no record, the offer is of one that it already has as a spare. */
  async offer(
    peer: Peer,
    uid: Uint8Array,
    record: ByteSource | undefined,
    { origin, copies, ifNearest, ...options }: OfferOptions = {},
  ): Promise<Offered> {
    const size = record?.length ?? 0
    const known = this.#refusals.get(peer)
    if (known && size >= known.size && performance.now() < known.until)
      return { outcome: known.refusal, nearer: [] }
    const { reply } = await this.#ask(
      peer,
      ['offer', uid, origin ? hintOf(origin) : null, copies ?? null, ifNearest ? 'nearest' : null],
      { ...options, payload: record },
    )
    if (reply[0] === 'stored')
      return { outcome: 'stored', nearer: this.#contacts(peer, reply[1]), namesOrigin: reply[2] === 'origin' }
    if (reply[0] !== 'refused')
      return { outcome: reply[0] === 'gone' && !reply[1] ? 'expired' : 'refused', nearer: [] }
    if (reply[1] === 'full' && size > INLINE_BYTES)
      this.#refusals.set(peer, { refusal: 'full', size, until: performance.now() + REFUSAL_MS })
    const outcome = ifNearest && reply[1] === 'outranked' ? reply[1] : refusalOf(reply[1])
    return { outcome, nearer: this.#contacts(peer, reply[2]) }
  }

  /** What a peer holds of each of these snippets. Where the salt is given, a claim that matches it shows as its token. */
  async have(peer: Peer, uids: Uint8Array[], salts: (Uint8Array | null)[]): Promise<PeerHoldings> {
    const { reply } = await this.#ask(peer, ['have', uids, salts.some(Boolean) ? salts : []])
    if (reply[0] !== 'holdings') throw new Error('it did not say what it holds')
    const [, statuses, hints, claimed, reason] = reply
    // The first release gives no reason, and it is nearly always a lack of room.
    const refusal = refusalOf(claimed ? reason : 'full')
    return {
      statuses: uids.map((_, index) =>
        (statuses[index] ?? 'refused') === 'refused' ? refusal : (statuses[index] as Status),
      ),
      claimed: claimed ?? undefined,
      nearer: this.#contacts(peer, hints),
    }
  }

  /**
   * Shows a peer the token. It is `told` if it held the snippet and has deleted it. Only a peer that lacks the snippet
   * names others. A withdrawal that is passed on has an `age`, in seconds.
   */
  async withdraw(
    peer: Peer,
    uid: Uint8Array,
    token: Uint8Array,
    age?: number,
  ): Promise<{ told: boolean; nearer: Contact[] }> {
    const { reply } = await this.#ask(
      peer,
      age === undefined ? ['withdraw', uid, token] : ['withdraw', uid, token, age],
    )
    if (reply[0] === 'refused' && reply[1] === 'failed') throw new Error('it could not store the withdrawal')
    return {
      told: reply[0] === 'gone' && reply[1] !== null && equals(reply[1], token),
      nearer: reply[0] === 'missing' ? this.#contacts(peer, reply[1]) : [],
    }
  }

  /** A digest of what a peer holds in each range. Undefined for a peer of the first release. */
  async digests(peer: Peer): Promise<RangeDigests | undefined> {
    const { reply } = await this.#ask(peer, ['digests'])
    return reply[0] === 'digests' ? new Map(reply[1]) : undefined
  }

  /** Whether a peer shows that it has a whole record, without sending it. Undefined if it gives no verdict of this kind. */
  async prove(peer: Peer, uid: Uint8Array, record: () => Uint8Array): Promise<boolean | undefined> {
    const nonce = randomBytes(RANDOM_BYTES)
    const { reply } = await this.#ask(peer, ['prove', uid, nonce])
    return reply[0] === 'proof' ? equals(reply[1], proofOf(nonce, record())) : undefined
  }

  #ask(peer: Peer, request: Request, options?: AskOptions): Promise<Answer> {
    let requester = this.#requesters.get(peer)
    if (!requester) this.#requesters.set(peer, (requester = new Requester(peer, this.#timeout)))
    return requester.ask(request, options)
  }

  #contacts(from: Peer, hints: Hint[]): Contact[] {
    return this.#network.peerTable.contactsNamedBy(from, hints)
  }

  #readFetched(peer: Peer, uid: Uint8Array, { reply, payload }: Answer): Fetched {
    switch (reply[0]) {
      case 'record': {
        const snippet = verifyRecord(uid, payload)
        if (snippet) return { type: 'found', snippet }
        if (!hashesTo(payload, uid)) this.#network.banList.ban(peer.id)
        throw new Error('it sent a bad record')
      }
      case 'large':
        return { type: 'large', size: reply[1] }
      case 'missing':
        return { type: 'missing', nearer: this.#contacts(peer, reply[1]) }
      case 'gone':
        return { type: 'gone', token: reply[1] }
      default:
        throw new Error('it could not send the record')
    }
  }
}
