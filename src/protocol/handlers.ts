/** The answering side of the snippets protocol: what this node says to each request. */
import type { Connection } from '@libp2p/interface'
import { ignore } from '../common/async.js'
import type { ByteSource } from '../common/byte-source.js'
import { hashesTo } from '../common/hash.js'
import { distance } from '../common/keyspace.js'
import type { Tuning } from '../common/tuning.js'
import { hostKeyOfAddress, type Network, type Peer } from '../network/index.js'
import { positionOf } from '../snippet/key.js'
import { verifyRecord, type Snippet } from '../snippet/record.js'
import { opens } from '../snippet/token.js'
import { DAY_RANGES, Share, type Claims, type Holding, type Snippets, type Store } from '../store/index.js'
import type { Limits } from './limits.js'
import { answerAppend, answerLog, answerSum, Watchers, type LogContext } from './log-handlers.js'
import {
  hintOf,
  MAX_HINTS,
  proofOf,
  wordOf,
  type CopyStatus,
  type Hint,
  type Reply,
  type Request,
} from './messages.js'
import { findTwin } from './twins.js'

export interface Response {
  reply: Reply
  payload?: ByteSource
  /** Runs when the payload has left. */
  sent?: () => void
  /** Runs when the reply has reached the peer, or has had the time to. */
  arrived?: (() => void) | undefined
}

/** How the layer above takes part in answering. */
export interface Hooks {
  /** Called for each fetch, so that background work can give way. A promise holds the answer back. */
  beforeFetch: (uid: Uint8Array) => Promise<void> | undefined
  /** Whether this node is one of the `count` nearest a position, the snippet's author apart. */
  isNearest: (position: number, author: string, count: number) => boolean
  /** Whether this node has yet to compare what it holds with peers that have come or gone. */
  isSweeping: () => boolean
  /** The peers to name to one that asks about a position. */
  hintsFor: (position: number, asker: string) => Peer[]
  /** A claim that a peer has passed on is new here. */
  onClaim: (uid: Uint8Array, token: Uint8Array) => void
  /** A peer that cannot ask for claims has named a snippet that there are claims on. */
  onClaimedHolder: (peer: string, uid: Uint8Array) => void
}

export interface HandlerOptions extends Hooks {
  store: Store
  /** Copies that each snippet should have. */
  wanted: number
  network: Network
  limits: Limits
  tuning: Tuning
  /** Fires when the node stops. */
  stopping: AbortSignal
}

/** Hashing this much counts as one request. */
const HASHED_BYTES_A_REQUEST = 32 * 1024

export class Handlers {
  readonly #options: HandlerOptions & { snippets: Snippets; claims: Claims }
  readonly #watchers: Watchers

  constructor(options: HandlerOptions) {
    this.#watchers = new Watchers(options.store, options.tuning.watchPeriod)
    this.#options = { ...options, snippets: options.store.snippets, claims: options.store.claims }
  }

  async handle(
    connection: Connection,
    peer: string,
    request: Request,
    payload: Uint8Array,
  ): Promise<Response> {
    switch (request.type) {
      case 'ping':
        return { reply: await this.#ping(connection, request) }
      case 'fetch': {
        const waiting = this.#options.beforeFetch(request.uid)
        if (waiting) await waiting
        return this.#fetch(peer, request)
      }
      case 'offer':
        return this.#offer(peer, request, payload)
      case 'offers':
        return this.#offers(peer, request, payload)
      case 'digests':
        return { reply: this.#digests() }
      case 'have':
        return { reply: this.#have(peer, request) }
      case 'withdraw':
        return { reply: await this.#withdraw(connection, request) }
      case 'prove':
        return { reply: this.#prove(peer, request) }
      case 'log':
        return { reply: answerLog(this.#logContext(peer), request) }
      case 'append':
        return { reply: await answerAppend(this.#logContext(peer), request) }
      case 'sum':
        return { reply: answerSum(this.#options.store, request) }
      case 'watch':
        return { reply: await this.#watchers.answer(peer, request, this.#options.stopping) }
    }
  }

  #logContext(peer: string): LogContext {
    const { store, network, isSweeping } = this.#options
    return {
      store,
      hints: (position) => this.#hints(peer, [position]),
      mayHash: (uid) => this.#mayHash(peer, uid),
      isMember: network.peerTable.peers.has(peer),
      isSweeping: isSweeping(),
    }
  }

  async #ping(connection: Connection, { instance }: Request<'ping'>): Promise<Reply> {
    if (!instance) return { type: 'ok' }
    const twin = (await findTwin(connection, instance, this.#options.network)) ?? undefined
    return { type: 'ok', time: Math.max(0, Math.floor(this.#options.snippets.now())), twin }
  }

  #fetch(peer: string, { uid, limit }: Request<'fetch'>): Response {
    const { snippets, limits, tuning } = this.#options
    const maxBytes = limit ?? Infinity
    const holding = snippets.holding(uid)
    if (holding.state !== 'held' || snippets.isStaleCache(holding.entry, tuning.recheckAge))
      return { reply: this.#explainAbsence(peer, uid, holding) }
    if (holding.entry.size > maxBytes) return { reply: { type: 'large', size: holding.entry.size } }

    const sent = limits.lendForReply(peer, holding.entry.charge)
    if (!sent) return { reply: { type: 'busy' } }
    const record = snippets.openRecord(uid)
    if (!record) return { reply: this.#explainAbsence(peer, uid, { state: 'absent' }), sent }
    return record.length > maxBytes
      ? { reply: { type: 'large', size: record.length }, sent }
      : { reply: { type: 'record' }, payload: record, sent }
  }

  /** With no payload, the offer is of a record that this node already has as cache or as a spare. */
  async #offer(peer: string, offer: Request<'offer'>, record: Uint8Array): Promise<Response> {
    const { uid } = offer
    const { snippets, network } = this.#options
    if (record.length === 0 && !this.#mayHash(peer, uid)) return { reply: { type: 'busy' } }
    const reading = record.length === 0 ? snippets.read(uid) : undefined
    if (reading && reading.state !== 'held') return { reply: this.#explainAbsence(peer, uid, reading) }
    const snippet = reading?.snippet ?? verifyRecord(uid, record)
    if (snippet) return { reply: await this.#keep(peer, snippet, offer) }
    const reply: Reply = { type: 'refused', reason: 'invalid', hints: [] }
    // Bytes that do hash to the uid are no forgery, only a record that was made wrongly.
    return hashesTo(record, uid) ? { reply } : { reply, arrived: () => network.banList.ban(peer) }
  }

  /** Each record is taken as if it had been offered alone. */
  async #offers(
    peer: string,
    { uids, sizes, origin, copies }: Request<'offers'>,
    payload: Uint8Array,
  ): Promise<Response> {
    // An empty record would stand for one that is here, which may be large and must then be hashed.
    const total = sizes.reduce((sum, size) => sum + size, 0)
    if (sizes.length !== uids.length || sizes.includes(0) || total !== payload.length)
      return { reply: { type: 'refused', reason: 'invalid', hints: [] } }
    let end = 0
    const offer = { type: 'offer', origin, copies, condition: 'repair' } as const
    const responses = await Promise.all(
      uids.map((uid, index) =>
        this.#offer(peer, { ...offer, uid }, payload.subarray(end, (end += sizes[index] ?? 0))),
      ),
    )
    const results = responses.map(({ reply }) => wordOf(reply))
    return { reply: { type: 'results', results }, arrived: responses.find(({ arrived }) => arrived)?.arrived }
  }

  async #keep(peer: string, snippet: Snippet, offer: Request<'offer'>): Promise<Reply> {
    const { snippets, network, wanted, isNearest } = this.#options
    const { uid, origin: named, copies = 0, condition } = offer
    const position = positionOf(uid)
    const hints = (): Hint[] => (condition === 'repair' ? [] : this.#hints(peer, [position]))
    if (condition === 'nearest' && !snippets.entryOf(uid) && !isNearest(position, peer, copies))
      return { type: 'refused', reason: 'outranked', hints: hints() }
    const [contact] = named ? network.peerTable.contactsNamedBy({ id: peer }, [named]) : []
    // An author's first offer on a new connection often comes before its addresses have been tested.
    const origin = named?.[0] === peer ? peer : contact?.id
    // A sender that is a member sees to the other copies, and this node will notice if it leaves.
    const isPromised = copies >= wanted && isNearest(position, origin ?? '', wanted)
    const isSettled = isPromised && network.peerTable.peers.has(peer)
    const kept = await snippets.keep(snippet, { role: 'copy', from: Share.PEER, origin, isSettled })
    if (kept === 'withdrawn') return this.#explainAbsence(peer, uid, snippets.holding(uid))
    if (kept === 'expired') return { type: 'gone', token: null }
    if (kept !== 'kept') return { type: 'refused', reason: kept, hints: hints() }
    if (contact) network.remember(contact)
    if (isPromised && !isSettled) this.#settleIfMember(peer, uid).catch(ignore)
    const naming = origin && snippets.entryOf(uid)?.origin === origin ? 'origin' : undefined
    return { type: 'stored', hints: hints(), naming }
  }

  async #settleIfMember(sender: string, uid: Uint8Array): Promise<void> {
    const { snippets, network } = this.#options
    await network.peerTable.settled(sender)
    if (network.peerTable.peers.has(sender))
      snippets.note(uid, { role: 'copy', state: 'held' }, { settled: true })
  }

  #digests(): Reply {
    const all = [...this.#options.store.tables.digests.all()]
    const others = all.filter(([range]) => range >= DAY_RANGES)
    const ranges = all.filter(([range]) => range < DAY_RANGES)
    return { type: 'digests', ranges, others: others.length > 0 ? others : undefined }
  }

  /** An asker that gives no `salts` knows nothing of claims, and gets none of the optional fields. */
  #have(peer: string, { uids, salts }: Request<'have'>): Reply {
    const { snippets, claims, onClaimedHolder } = this.#options
    // Saying now that there is no room spares the asker sending texts in vain.
    const refusal = snippets.isDraining ? 'draining' : snippets.hasRoom() ? undefined : 'full'
    const hasClaims = claims.count() > 0
    const claimed: number[] = []
    const statuses = uids.map((uid, index): CopyStatus => {
      const holding = snippets.holding(uid)
      if (holding.state === 'withdrawn') return holding.token
      if (holding.state === 'held')
        return holding.entry.role === 'cache' || snippets.isLeaving(uid) ? 'spare' : holding.entry.role
      const salt = salts?.[index]
      const token = hasClaims && salt && claims.tokenOf({ uid, salt })
      if (token) return token
      if (hasClaims && !salt && claims.on(uid, 1).length > 0) {
        claimed.push(index)
        if (!salts) onClaimedHolder(peer, uid)
      }
      return holding.state === 'absent' && !refusal ? 'none' : 'refused'
    })
    const lacking = uids.filter((_, index) => statuses[index] !== 'copy').map(positionOf)
    const hints = this.#hints(peer, lacking, uids.length > 1)
    return { type: 'holdings', statuses, hints, ...(salts && { claimed, refusal, room: snippets.room }) }
  }

  /** Only a node that has the record can check a token. Any other keeps it as a claim. */
  async #withdraw(connection: Connection, request: Request<'withdraw'>): Promise<Reply> {
    const { snippets } = this.#options
    const { uid, token } = request
    const unchecked = !snippets.stored(uid) && snippets.holding(uid).state !== 'withdrawn'
    if (unchecked) await this.#keepClaim(connection, request)
    // The record may have come meanwhile. It is withdrawn even if it seems expired, since the clock may be wrong.
    const snippet = snippets.stored(uid)
    if (!snippet) return this.#explainAbsence(connection.remotePeer.toString(), uid, snippets.holding(uid))
    if (!opens(token, snippet)) return { type: 'refused', reason: 'token', hints: [] }
    await snippets.withdraw(uid, token)
    return { type: 'gone', token }
  }

  /** A client can have a new id for each claim, so it is known by its host. Clients leave half of the room to members. */
  async #keepClaim(connection: Connection, { uid, token, age }: Request<'withdraw'>): Promise<void> {
    const { snippets, network, tuning, onClaim } = this.#options
    const { maxClaims, claimValidity } = tuning
    const id = connection.remotePeer.toString()
    const [sender, limits] = network.peerTable.peers.has(id)
      ? [id, { perSender: maxClaims / 5, total: maxClaims }]
      : [hostKeyOfAddress(connection.remoteAddr), { perSender: maxClaims / 100, total: maxClaims / 2 }]
    const ageMs = 1000 * (age ?? 0)
    const claim = { token, since: Math.floor(snippets.now()) - ageMs, sender }
    if (ageMs < claimValidity && (await snippets.keepClaim(uid, claim, limits)) && age !== undefined)
      onClaim(uid, token)
  }

  #prove(peer: string, { uid, nonce }: Request<'prove'>): Reply {
    const { snippets } = this.#options
    if (!this.#mayHash(peer, uid)) return { type: 'busy' }
    const holding = snippets.holding(uid)
    const record = holding.state === 'held' && snippets.viewRecord(uid)
    return record
      ? { type: 'proof', digest: proofOf(nonce, record) }
      : this.#explainAbsence(peer, uid, holding)
  }

  /** Charges a peer for having a stored record hashed. */
  #mayHash(peer: string, uid: Uint8Array): boolean {
    const { snippets, limits } = this.#options
    return limits.allows(peer, snippets.sizeOf(uid) / HASHED_BYTES_A_REQUEST)
  }

  #explainAbsence(peer: string, uid: Uint8Array, holding: Holding): Reply {
    if (holding.state === 'withdrawn') return { type: 'gone', token: holding.token }
    if (holding.state !== 'expired') return { type: 'missing', hints: this.#hints(peer, [positionOf(uid)]) }
    return { type: 'gone', token: null, expires: this.#options.snippets.entryOf(uid)?.expires ?? undefined }
  }

  /** Many keys share one list, so it then has room only for peers that are nearer to them than this node is. */
  #hints(asker: string, positions: number[], nearerOnly = false): Hint[] {
    const { network, hintsFor } = this.#options
    const named = new Set<Peer>()
    for (const position of positions) {
      const own = nearerOnly ? distance(network.position, position) : Infinity
      for (const peer of hintsFor(position, asker))
        if (distance(peer.position, position) < own) named.add(peer)
      if (named.size >= MAX_HINTS) break
    }
    return [...named].slice(0, MAX_HINTS).map(hintOf)
  }
}
