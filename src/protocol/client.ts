/** The asking side of the snippets protocol: one method for each request, with its reply checked and made plain. */
import { randomBytes } from 'node:crypto'
import { equals } from 'uint8arrays/equals'
import type { ByteSource } from '../common/byte-source.js'
import { hashesTo } from '../common/hash.js'
import type { Tuning } from '../common/tuning.js'
import type { Contact, Network, Peer } from '../network/index.js'
import type { Range } from '../snippet/documents/log.js'
import { verifyRecord, type Snippet } from '../snippet/record.js'
import type { RangeDigests } from '../store/index.js'
import type { Answer } from './channel.js'
import {
  hintOf,
  INLINE_BYTES,
  proofOf,
  RANDOM_BYTES,
  seenOf,
  wordOf,
  type CopyStatus,
  type Hint,
  type Request,
} from './messages.js'
import { OfferBatches } from './offer-batches.js'
import { Requester, type AskOptions } from './requester.js'
import { Room } from './room.js'
import { SMALL_PAYLOAD } from './wire.js'

/** `nearer` are the peers that the reply names as near the key. */
export type Fetched =
  | { type: 'found'; snippet: Snippet }
  | { type: 'large'; size: number }
  | { type: 'missing'; nearer: Contact[] }
  /** The token proves nothing until it is held against the record. It is null for a snippet that has expired. */
  | { type: 'gone'; token: Uint8Array | null; expires?: number | undefined }

/** Why a peer takes no copy. `expired` is by its clock, and `refused` is any other reason. */
export type Refusal = 'full' | 'draining' | 'expired' | 'refused'

/** What a peer holds of a snippet, or why it would not take it. */
export type Status = CopyStatus | Refusal

export interface PeerHoldings {
  statuses: Status[]
  /** Which of the snippets it has claims on. Undefined for a peer that keeps none. */
  claimed: number[] | undefined
  nearer: Contact[]
}

export type TransferOptions = Pick<AskOptions, 'signal' | 'onBytes' | 'size'>

export interface OfferOptions extends TransferOptions {
  /** The member that has the snippet as its own. It needs no addresses if it is this node. */
  origin?: Contact | undefined
  /** How many copies this node will see to, so that the peer need not count them. */
  copies?: number | undefined
  /** With `nearest`, the peer takes the copy only if it is one of that many nearest the key. With `repair` it gives no hints. */
  condition?: 'nearest' | 'repair' | undefined
}

export interface Offered {
  outcome: 'stored' | 'outranked' | Refusal
  nearer: Contact[]
  /** Whether the peer will name the origin to those who search the DHT for the snippet. */
  namesOrigin?: boolean
}

/** The entries have not been checked. `status` is as for a snippet, and a log that is the peer's own counts as a copy. */
export type LogAnswer =
  | {
      type: 'log'
      id: Uint8Array | null
      digest: Uint8Array | null
      status: 'copy' | 'spare' | 'none' | Refusal
      entries: Uint8Array[]
      /** Why it may lack entries that other holders have. */
      doubt?: string | undefined
      nearer: Contact[]
    }
  | { type: 'refused'; reason: Refusal; nearer: Contact[] }
  | { type: 'gone'; token: Uint8Array | null }
  | { type: 'unsupported'; nearer: Contact[] }

interface PeerState {
  /** Whether it has said that it knows nothing of logs. */
  lacksLogs?: boolean
  requester: Requester
  batches: OfferBatches
  room: Room
}

/** How long a peer that is passed over is offered nothing. */
const PASS_OVER_MS = 10 * 60_000

const refusalOf = (reason: string | undefined): Refusal =>
  reason === 'full' || reason === 'draining' ? reason : 'refused'

/** Each method rejects if the peer gives no usable answer. The message is then a clause, such as "it hung up". */
export class SnippetsClient {
  readonly #network: Network
  readonly #timeout: number
  readonly #watchPeriod: number
  readonly #peers = new WeakMap<Peer, PeerState>()
  readonly #instance = randomBytes(RANDOM_BYTES)
  /** Until when, by performance.now(). */
  #passedOver = new WeakMap<Peer, number>()

  constructor(network: Network, { requestTimeout, watchPeriod }: Tuning) {
    this.#watchPeriod = watchPeriod
    this.#network = network
    this.#timeout = requestTimeout
  }

  roomOf(peer: Peer): Room {
    return this.#stateOf(peer).room
  }

  /** Offers a peer nothing for a while. */
  passOver(peer: Peer): void {
    this.#passedOver.set(peer, performance.now() + PASS_OVER_MS)
  }

  forgetRefusals(): void {
    this.#passedOver = new WeakMap()
    for (const peer of this.#network.peerTable.peers.values()) this.roomOf(peer).forgetRefusal()
  }

  /** The peer's clock, in Unix milliseconds, and where it sees another node with this one's key. */
  async ping(peer: Peer): Promise<{ time?: number | undefined; twin?: string | undefined }> {
    const { reply } = await this.#ask(peer, { type: 'ping', instance: this.#instance })
    return reply.type === 'ok' ? reply : {}
  }

  /** A record with more than `INLINE_BYTES` is not sent, and the answer is `large`. */
  async fetch(peer: Peer, uid: Uint8Array): Promise<Fetched> {
    return this.#readFetched(peer, uid, await this.#ask(peer, { type: 'fetch', uid, limit: INLINE_BYTES }))
  }

  /** Fetches a record of any size, in a way that holds up no other request and can be cancelled. */
  async fetchLarge(peer: Peer, uid: Uint8Array, options: TransferOptions): Promise<Fetched> {
    return this.#readFetched(peer, uid, await this.#ask(peer, { type: 'fetch', uid, limit: null }, options))
  }

  /** Asks a peer to keep a copy. With no record, the offer is of one that it already has as a spare. */
  async offer(
    peer: Peer,
    uid: Uint8Array,
    record: ByteSource | undefined,
    { origin, copies, condition, ...options }: OfferOptions = {},
  ): Promise<Offered> {
    if (performance.now() < (this.#passedOver.get(peer) ?? 0)) return { outcome: 'refused', nearer: [] }
    // These two kinds of offer follow a `have`, so the peer's room is known.
    const size = record && (condition === 'repair' || record.length > INLINE_BYTES) ? record.length : 0
    if (size > 0 && !this.roomOf(peer).reserve(size)) return { outcome: 'full', nearer: [] }
    const request = { type: 'offer', uid, origin: origin && hintOf(origin), copies, condition } as const
    const isSmall = condition === 'repair' && record instanceof Uint8Array && size <= SMALL_PAYLOAD
    const batched = isSmall ? await this.#stateOf(peer).batches.offer(request, record) : undefined
    const reply = batched
      ? undefined
      : (await this.#ask(peer, request, { payload: record, ...options })).reply
    const word = reply ? wordOf(reply) : batched
    const nearer = reply && 'hints' in reply ? this.#contacts(peer, reply.hints) : []
    if (word === 'full' && size > 0) this.roomOf(peer).refuse(size)
    const isPlain =
      word === 'stored' || word === 'expired' || (word === 'outranked' && condition === 'nearest')
    const namesOrigin = reply?.type === 'stored' && reply.naming === 'origin'
    return { outcome: isPlain ? word : refusalOf(word), nearer, namesOrigin }
  }

  /** What a peer holds of each of these snippets. Where the salt is given, a claim that matches it shows as its token. */
  async have(peer: Peer, uids: Uint8Array[], salts: (Uint8Array | null)[] = []): Promise<PeerHoldings> {
    const { reply } = await this.#ask(peer, { type: 'have', uids, salts: salts.some(Boolean) ? salts : [] })
    if (reply.type !== 'holdings') throw new Error('it did not say what it holds')
    const { statuses, hints, claimed, room } = reply
    this.roomOf(peer).report(room)
    // A peer that keeps no claims gives no reason either, and it is nearly always a lack of room.
    const refusal = refusalOf(claimed ? reply.refusal : 'full')
    return {
      statuses: uids.map((_, index) =>
        (statuses[index] ?? 'refused') === 'refused' ? refusal : (statuses[index] as Status),
      ),
      claimed,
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
    const { reply } = await this.#ask(peer, { type: 'withdraw', uid, token, age })
    if (reply.type === 'refused' && reply.reason === 'failed')
      throw new Error('it could not store the withdrawal')
    return {
      told: reply.type === 'gone' && reply.token !== null && equals(reply.token, token),
      nearer: reply.type === 'missing' ? this.#contacts(peer, reply.hints) : [],
    }
  }

  /** A digest of what a peer holds in each range. Undefined for a peer that keeps none. */
  async digests(peer: Peer): Promise<RangeDigests | undefined> {
    const { reply } = await this.#ask(peer, { type: 'digests' })
    return reply.type === 'digests' ? new Map([...reply.ranges, ...(reply.others ?? [])]) : undefined
  }

  /** Whether a peer shows that it has a whole record, without sending it. Undefined if it gives no verdict of this kind. */
  async prove(peer: Peer, uid: Uint8Array, record: () => Uint8Array): Promise<boolean | undefined> {
    const nonce = randomBytes(RANDOM_BYTES)
    const { reply } = await this.#ask(peer, { type: 'prove', uid, nonce })
    return reply.type === 'proof' ? equals(reply.digest, proofOf(nonce, record())) : undefined
  }

  /** A page of a log. */
  log(peer: Peer, uid: Uint8Array, id: Uint8Array | null, range: Range): Promise<LogAnswer> {
    return this.#askOfLog(peer, { type: 'log', uid, id, ...range })
  }

  /** Asks a peer to keep a log as a copy, with these entries. With its own `digest`, this node undertakes to see to the other copies. */
  append(peer: Peer, id: Uint8Array, entries: Uint8Array[], digest?: Uint8Array): Promise<LogAnswer> {
    return this.#askOfLog(peer, { type: 'append', id, entries, digest })
  }

  /** The digest of a peer's entries from `from` up to `before`. The peer chooses how far down that is. */
  async sum(peer: Peer, id: Uint8Array, before: number): Promise<{ from: number; digest: Uint8Array }> {
    const { reply } = await this.#ask(peer, { type: 'sum', id, before })
    if (reply.type !== 'sum') throw new Error('it could not send the revisions')
    return reply
  }

  /**
   * The digests of these logs on a peer. Given those that it sent last, the peer holds its answer until there is news, or for
   * a while. Undefined for a peer that keeps no logs.
   */
  async watch(
    peer: Peer,
    ids: Uint8Array[],
    last: (Uint8Array | null)[] | undefined,
    signal: AbortSignal,
  ): Promise<(Uint8Array | null)[] | undefined> {
    const request = { type: 'watch', ids, seen: last ? seenOf(last) : null } as const
    const { reply } = await this.#ask(peer, request, { signal, heldFor: last ? this.#watchPeriod : 0 })
    if (reply.type === 'refused') throw new Error('it could not say what has changed')
    return reply.type === 'heads' ? reply.digests : undefined
  }

  async #askOfLog(peer: Peer, request: Request<'log' | 'append'>): Promise<LogAnswer> {
    const state = this.#stateOf(peer)
    const reply = state.lacksLogs ? undefined : (await this.#ask(peer, request)).reply
    if (reply?.type === 'gone') return reply
    if (reply?.type === 'refused')
      return { type: 'refused', reason: refusalOf(reply.reason), nearer: this.#contacts(peer, reply.hints) }
    state.lacksLogs = reply?.type !== 'log'
    if (reply?.type !== 'log') return { type: 'unsupported', nearer: await this.#hintsOf(peer, request) }
    const { status: said, hints, ...page } = reply
    const status = said === 'copy' || said === 'spare' || said === 'none' ? said : refusalOf(said)
    return { ...page, status, nearer: this.#contacts(peer, hints) }
  }

  /** `unsupported` has no hints, and a client may know no other peer. A node gives hints only for what it does not hold. */
  async #hintsOf(peer: Peer, request: Request<'log' | 'append'>): Promise<Contact[]> {
    if (this.#network.serving) return []
    const near = request.type === 'log' ? (await this.have(peer, [request.uid])).nearer : []
    return near.length > 0 ? near : (await this.have(peer, [randomBytes(RANDOM_BYTES)])).nearer
  }

  #stateOf(peer: Peer): PeerState {
    let state = this.#peers.get(peer)
    if (state) return state
    const requester = new Requester(peer, this.#timeout)
    this.#peers.set(peer, (state = { requester, batches: new OfferBatches(requester), room: new Room() }))
    return state
  }

  #ask(peer: Peer, request: Request, options?: AskOptions): Promise<Answer> {
    return this.#stateOf(peer).requester.ask(request, options)
  }

  #contacts(from: Peer, hints: Hint[]): Contact[] {
    return this.#network.peerTable.contactsNamedBy(from, hints)
  }

  #readFetched(peer: Peer, uid: Uint8Array, { reply, payload }: Answer): Fetched {
    switch (reply.type) {
      case 'record': {
        const snippet = verifyRecord(uid, payload)
        if (snippet) return { type: 'found', snippet }
        if (!hashesTo(payload, uid)) this.#network.banList.ban(peer.id)
        throw new Error('it sent a bad record')
      }
      case 'missing':
        return { type: 'missing', nearer: this.#contacts(peer, reply.hints) }
      case 'large':
      case 'gone':
        return reply
      default:
        throw new Error('it could not send the record')
    }
  }
}
