/** The answering side of the snippets protocol: what this node says to each request. */
import type { ByteSource } from '../common/byte-source.js'
import { hashesTo } from '../common/hash.js'
import { distance } from '../common/keyspace.js'
import type { Network, Peer } from '../network/index.js'
import { positionOf } from '../snippet/key.js'
import { verifyRecord, type Snippet } from '../snippet/record.js'
import { opens } from '../snippet/token.js'
import { shareOfPeer, type Entry, type Holding, type Snippets } from '../store/index.js'
import type { Limits } from './limits.js'
import { MAX_HINTS, type CopyStatus, type Hint, type Reply, type Request } from './messages.js'

export interface Response {
  reply: Reply
  payload?: ByteSource
  /** Runs when the payload has left. */
  sent?: () => void
  /** Runs when the reply has reached the peer, or has had the time to. */
  arrived?: () => void
}

export interface HandlerOptions {
  snippets: Snippets
  network: Network
  limits: Limits
  /** Called for each fetch, so that background work can give way. */
  onFetch: () => void
  recheckAge: number
}

/** Peers named for one key: enough to find the three nearest in one step. */
const HINTS = 3
/** Keeps a reply's hints well inside the size limit of its fields. */
const HINT_ADDRESSES = 6

export class Handlers {
  readonly #options: HandlerOptions

  constructor(options: HandlerOptions) {
    this.#options = options
  }

  async handle(peer: string, request: Request, payload: Uint8Array): Promise<Response> {
    switch (request[0]) {
      case 'ping':
        return { reply: ['ok'] }
      case 'fetch':
        return this.#fetch(peer, request[1], request[2] ?? Infinity)
      case 'offer':
        return this.#offer(peer, request[1], payload)
      case 'have':
        return { reply: this.#have(peer, request[1]) }
      case 'withdraw':
        return { reply: await this.#withdraw(peer, request[1], request[2]) }
    }
  }

  #fetch(peer: string, uid: Uint8Array, limit: number): Response {
    const { snippets, limits, onFetch } = this.#options
    onFetch()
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
  async #offer(peer: string, uid: Uint8Array, record: Uint8Array): Promise<Response> {
    const { snippets, network } = this.#options
    const reading = record.length === 0 ? snippets.read(uid) : undefined
    if (reading && reading.state !== 'held') return { reply: this.#explainAbsence(peer, uid, reading) }
    const snippet = reading?.snippet ?? verifyRecord(uid, record)
    if (snippet) return { reply: await this.#keep(peer, snippet) }
    const reply: Reply = ['refused', 'invalid', []]
    // Bytes that do hash to the uid are no forgery, only a record that was made wrongly.
    return hashesTo(record, uid) ? { reply } : { reply, arrived: () => network.banList.ban(peer) }
  }

  async #keep(peer: string, snippet: Snippet): Promise<Reply> {
    const { snippets } = this.#options
    const { uid } = snippet
    const kept = await snippets.keep(snippet, { role: 'copy', from: shareOfPeer(peer) })
    if (kept === 'withdrawn') return this.#explainAbsence(peer, uid, snippets.holding(uid))
    if (kept === 'expired') return ['gone', null]
    if (kept !== 'kept') return ['refused', kept, this.#hints(peer, [uid])]
    return ['stored', this.#hints(peer, [uid])]
  }

  #have(peer: string, uids: Uint8Array[]): Reply {
    const { snippets } = this.#options
    // Saying now that there is no room spares the asker sending texts in vain.
    const absent = snippets.hasRoomFor(shareOfPeer(peer)) ? 'none' : 'refused'
    const statuses = uids.map((uid): CopyStatus => {
      const holding = snippets.holding(uid)
      if (holding.state === 'held') return holding.entry.role === 'cache' ? 'spare' : holding.entry.role
      if (holding.state === 'withdrawn') return holding.token
      return holding.state === 'absent' ? absent : 'refused'
    })
    return [
      'holdings',
      statuses,
      this.#hints(
        peer,
        uids.filter((_, index) => statuses[index] !== 'copy'),
        true,
      ),
    ]
  }

  /** Only a node that has the record can check a token, so no other keeps a tombstone. */
  async #withdraw(peer: string, uid: Uint8Array, token: Uint8Array): Promise<Reply> {
    const { snippets } = this.#options
    const reading = snippets.read(uid)
    if (reading.state !== 'held') return this.#explainAbsence(peer, uid, reading)
    if (!opens(token, reading.snippet)) return ['refused', 'token', []]
    await snippets.withdraw(uid, token)
    return ['gone', token]
  }

  /** A cache hears of no withdrawal, so past its age it is not passed on. */
  #isStale({ role, checked }: Entry): boolean {
    return role === 'cache' && Date.now() - checked > this.#options.recheckAge
  }

  #explainAbsence(peer: string, uid: Uint8Array, holding: Holding): Reply {
    if (holding.state === 'withdrawn') return ['gone', holding.token]
    return holding.state === 'expired' ? ['gone', null] : ['missing', this.#hints(peer, [uid])]
  }

  #hints(asker: string, uids: Uint8Array[], nearerOnly = false): Hint[] {
    const { peerTable, position: self } = this.#options.network
    const named = new Set<Peer>()
    for (const uid of uids) {
      const position = positionOf(uid)
      const near = peerTable.nearest(position, HINTS + 1).filter(({ id }) => id !== asker)
      for (const peer of near.slice(0, HINTS)) {
        if (!nearerOnly || distance(peer.position, position) < distance(self, position)) named.add(peer)
      }
      if (named.size >= MAX_HINTS) break
    }
    return [...named]
      .slice(0, MAX_HINTS)
      .map(({ id, addresses }) => [id, ...addresses.slice(0, HINT_ADDRESSES).map(String)])
  }
}
