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
import { Share, type Claims, type Digests, type Entry, type Holding, type Snippets } from '../store/index.js'
import type { Limits } from './limits.js'
import {
  hintOf,
  MAX_HINTS,
  proofOf,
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
  arrived?: () => void
}

/** How the layer above takes part in answering. */
export interface Hooks {
  /** Called for each fetch, so that background work can give way. A promise holds the answer back. */
  beforeFetch: (uid: Uint8Array) => Promise<void> | undefined
  /** Whether this node is one of the `count` nearest a snippet, its author apart. */
  isNearest: (uid: Uint8Array, author: string, count: number) => boolean
  /** A claim that a peer has passed on is new here. */
  onClaim: (uid: Uint8Array, token: Uint8Array) => void
  /** A peer of the first release, which cannot ask for claims, has named a snippet that there are claims on. */
  onClaimedHolder: (peer: string, uid: Uint8Array) => void
}

export interface HandlerOptions extends Hooks {
  snippets: Snippets
  claims: Claims
  digests: Digests
  /** Copies that each snippet should have. */
  wanted: number
  network: Network
  limits: Limits
  tuning: Tuning
}

type Offer = Extract<Request, { 0: 'offer' }>

/** Peers named for one key: enough to find the three nearest, and the three nearest machines, in one step. */
const HINTS = 3
/** Hashing this much for a proof counts as one request. */
const PROOF_BYTES_A_REQUEST = 32 * 1024

export class Handlers {
  readonly #options: HandlerOptions

  constructor(options: HandlerOptions) {
    this.#options = options
  }

  async handle(
    connection: Connection,
    peer: string,
    request: Request,
    payload: Uint8Array,
  ): Promise<Response> {
    switch (request[0]) {
      case 'ping':
        return { reply: request[1] ? await this.#ping(connection, request[1]) : ['ok'] }
      case 'fetch': {
        const waiting = this.#options.beforeFetch(request[1])
        if (waiting) await waiting
        return this.#fetch(peer, request[1], request[2] ?? Infinity)
      }
      case 'offer':
        return this.#offer(peer, request, payload)
      case 'digests':
        return { reply: ['digests', [...this.#options.digests.all()]] }
      case 'have':
        return { reply: this.#have(peer, request[1], request[2] ?? null) }
      case 'withdraw':
        return { reply: await this.#withdraw(connection, request[1], request[2], request[3] ?? null) }
      case 'prove':
        return { reply: this.#prove(peer, request[1], request[2]) }
    }
  }

  async #ping(connection: Connection, instance: Uint8Array): Promise<Reply> {
    const twin = await findTwin(connection, instance, this.#options.network)
    return ['ok', Math.max(0, Math.floor(this.#options.snippets.now())), twin]
  }

  #fetch(peer: string, uid: Uint8Array, limit: number): Response {
    const { snippets, limits } = this.#options
    const holding = snippets.holding(uid)
    if (holding.state !== 'held' || this.#isStale(holding.entry))
      return { reply: this.#explainAbsence(peer, uid, holding) }
    if (holding.entry.size > limit) return { reply: ['large', holding.entry.size] }

    const sent = limits.lendForReply(peer, holding.entry.charge)
    if (!sent) return { reply: ['busy'] }
    const record = snippets.openRecord(uid)
    if (!record) return { reply: this.#explainAbsence(peer, uid, { state: 'absent' }), sent }
    return record.length > limit
      ? { reply: ['large', record.length], sent }
      : { reply: ['record'], payload: record, sent }
  }

  /** With no payload, the offer is of a record that this node already has as cache or as a spare. */
  async #offer(peer: string, offer: Offer, record: Uint8Array): Promise<Response> {
    const [, uid] = offer
    const { snippets, network } = this.#options
    const reading = record.length === 0 ? snippets.read(uid) : undefined
    if (reading && reading.state !== 'held') return { reply: this.#explainAbsence(peer, uid, reading) }
    const snippet = reading?.snippet ?? verifyRecord(uid, record)
    if (snippet) return { reply: await this.#keep(peer, snippet, offer) }
    const reply: Reply = ['refused', 'invalid', []]
    // Bytes that do hash to the uid are no forgery, only a record that was made wrongly.
    return hashesTo(record, uid) ? { reply } : { reply, arrived: () => network.banList.ban(peer) }
  }

  async #keep(peer: string, snippet: Snippet, [, uid, named, promised, condition]: Offer): Promise<Reply> {
    const { snippets, network, wanted, isNearest } = this.#options
    const copies = promised ?? 0
    if (condition === 'nearest' && !snippets.entryOf(uid) && !isNearest(uid, peer, copies))
      return ['refused', 'outranked', this.#hints(peer, [uid])]
    const [contact] = named ? network.peerTable.contactsNamedBy({ id: peer }, [named]) : []
    // An author's first offer on a new connection often comes before its addresses have been tested.
    const origin = named?.[0] === peer ? peer : contact?.id
    // An author that is a member sees to the other copies, and this node will notice if it leaves.
    const isPromised = origin === peer && copies >= wanted && isNearest(uid, peer, wanted)
    const isSettled = isPromised && network.peerTable.peers.has(peer)
    const kept = await snippets.keep(snippet, { role: 'copy', from: Share.PEER, origin, isSettled })
    if (kept === 'withdrawn') return this.#explainAbsence(peer, uid, snippets.holding(uid))
    if (kept === 'expired') return ['gone', null]
    if (kept !== 'kept') return ['refused', kept, this.#hints(peer, [uid])]
    if (contact) network.remember(contact)
    if (isPromised && !isSettled) this.#settleIfMember(peer, uid).catch(ignore)
    const hints = this.#hints(peer, [uid])
    return origin && snippets.entryOf(uid)?.origin === origin
      ? ['stored', hints, 'origin']
      : ['stored', hints]
  }

  async #settleIfMember(author: string, uid: Uint8Array): Promise<void> {
    const { snippets, network } = this.#options
    await network.peerTable.settled(author)
    if (network.peerTable.peers.has(author))
      snippets.note(uid, { role: 'copy', state: 'held' }, { settled: true })
  }

  /** An asker that gives no `salts` is of the first release, and gets that release's reply. */
  #have(peer: string, uids: Uint8Array[], salts: (Uint8Array | null)[] | null): Reply {
    const { snippets, claims, onClaimedHolder } = this.#options
    // Saying now that there is no room spares the asker sending texts in vain.
    const refusal = snippets.isDraining ? 'draining' : snippets.hasRoom() ? null : 'full'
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
    const hints = this.#hints(
      peer,
      uids.filter((_, index) => statuses[index] !== 'copy'),
      true,
    )
    return salts ? ['holdings', statuses, hints, claimed, refusal] : ['holdings', statuses, hints]
  }

  /** Only a node that has the record can check a token. Any other keeps it as a claim. */
  async #withdraw(
    connection: Connection,
    uid: Uint8Array,
    token: Uint8Array,
    age: number | null,
  ): Promise<Reply> {
    const { snippets } = this.#options
    const unchecked = !snippets.stored(uid) && snippets.holding(uid).state !== 'withdrawn'
    if (unchecked) await this.#keepClaim(connection, uid, token, age)
    // The record may have come meanwhile. It is withdrawn even if it seems expired, since the clock may be wrong.
    const snippet = snippets.stored(uid)
    if (!snippet) return this.#explainAbsence(connection.remotePeer.toString(), uid, snippets.holding(uid))
    if (!opens(token, snippet)) return ['refused', 'token', []]
    await snippets.withdraw(uid, token)
    return ['gone', token]
  }

  /** A client can have a new id for each claim, so it is known by its host. Clients leave half of the room to members. */
  async #keepClaim(
    connection: Connection,
    uid: Uint8Array,
    token: Uint8Array,
    age: number | null,
  ): Promise<void> {
    const { snippets, network, tuning, onClaim } = this.#options
    const { maxClaims, claimValidity } = tuning
    const id = connection.remotePeer.toString()
    const [sender, limits] = network.peerTable.peers.has(id)
      ? [id, { perSender: maxClaims / 5, total: maxClaims }]
      : [hostKeyOfAddress(connection.remoteAddr), { perSender: maxClaims / 100, total: maxClaims / 2 }]
    const ageMs = 1000 * (age ?? 0)
    const claim = { token, since: Math.floor(snippets.now()) - ageMs, sender }
    if (ageMs < claimValidity && (await snippets.keepClaim(uid, claim, limits)) && age !== null)
      onClaim(uid, token)
  }

  #prove(peer: string, uid: Uint8Array, nonce: Uint8Array): Reply {
    const { snippets, limits } = this.#options
    if (!limits.allows(peer, snippets.sizeOf(uid) / PROOF_BYTES_A_REQUEST)) return ['busy']
    const holding = snippets.holding(uid)
    const record = holding.state === 'held' && snippets.viewRecord(uid)
    return record ? ['proof', proofOf(nonce, record)] : this.#explainAbsence(peer, uid, holding)
  }

  /** A cache hears of no withdrawal, so past its age it is not passed on. */
  #isStale({ role, checked }: Entry): boolean {
    const { snippets, tuning } = this.#options
    return role === 'cache' && Math.abs(snippets.now() - checked) > tuning.recheckAge
  }

  #explainAbsence(peer: string, uid: Uint8Array, holding: Holding): Reply {
    if (holding.state === 'withdrawn') return ['gone', holding.token]
    return holding.state === 'expired' ? ['gone', null] : ['missing', this.#hints(peer, [uid])]
  }

  #hints(asker: string, uids: Uint8Array[], nearerOnly = false): Hint[] {
    const { peerTable, machines, position: self } = this.#options.network
    const named = new Set<Peer>()
    for (const uid of uids) {
      const position = positionOf(uid)
      const others = (peers: Peer[]): Peer[] => peers.filter(({ id }) => id !== asker).slice(0, HINTS)
      for (const peer of [
        ...others(peerTable.nearest(position, HINTS + 1)),
        ...others(machines.nearest(position, HINTS + 1)),
      ]) {
        if (!nearerOnly || distance(peer.position, position) < distance(self, position)) named.add(peer)
      }
      if (named.size >= MAX_HINTS) break
    }
    return [...named].slice(0, MAX_HINTS).map(hintOf)
  }
}
