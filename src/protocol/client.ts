/** The asking side of the snippets protocol: one method for each request, with its reply checked and made plain. */
import { ignore } from '../common/async.js'
import type { ByteSource } from '../common/byte-source.js'
import { hashesTo } from '../common/hash.js'
import type { Tuning } from '../common/tuning.js'
import type { Contact, Network, Peer } from '../network/index.js'
import { verifyRecord, type Snippet } from '../snippet/record.js'
import type { Answer } from './channel.js'
import { INLINE_BYTES, type CopyStatus, type Hint, type Request } from './messages.js'
import { Requester, type AskOptions } from './requester.js'

/** `nearer` are the peers that the reply names as near the key. */
export type Fetched =
  | { type: 'found'; snippet: Snippet }
  | { type: 'large'; size: number }
  | { type: 'missing'; nearer: Contact[] }
  /** The token proves nothing until it is held against the record. It is null for a snippet that has expired. */
  | { type: 'gone'; token: Uint8Array | null }

export type TransferOptions = Pick<AskOptions, 'signal' | 'onBytes' | 'size'>

/** A large record is not sent again this soon to a peer that had no room for it. */
const FULL_MS = 10 * 60_000

/** Each method rejects if the peer gives no usable answer. The message is then a clause, such as "it hung up". */
export class SnippetsClient {
  readonly #network: Network
  readonly #timeout: number
  readonly #requesters = new WeakMap<Peer, Requester>()
  readonly #refusedAsFull = new WeakMap<Peer, { size: number; until: number }>()
  readonly #heartbeat: NodeJS.Timeout

  constructor(network: Network, { requestTimeout, heartbeat }: Tuning) {
    this.#network = network
    this.#timeout = requestTimeout
    // A failed ping counts against the peer like any failed request.
    const pingQuietPeers = (): void => {
      for (const peer of network.peerTable.dueForPing()) this.ping(peer).catch(ignore)
    }
    this.#heartbeat = setInterval(pingQuietPeers, heartbeat / 2).unref()
  }

  stop(): void {
    clearInterval(this.#heartbeat)
  }

  async ping(peer: Peer): Promise<void> {
    await this.#ask(peer, ['ping'])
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
    options?: TransferOptions,
  ): Promise<{ stored: boolean; nearer: Contact[] }> {
    const size = record?.length ?? 0
    const full = this.#refusedAsFull.get(peer)
    if (full && size >= full.size && performance.now() < full.until) return { stored: false, nearer: [] }
    const { reply } = await this.#ask(peer, ['offer', uid], { ...options, payload: record })
    if (reply[0] === 'stored') return { stored: true, nearer: this.#contacts(peer, reply[1]) }
    if (reply[0] !== 'refused') return { stored: false, nearer: [] }
    if (reply[1] === 'full' && size > INLINE_BYTES)
      this.#refusedAsFull.set(peer, { size, until: performance.now() + FULL_MS })
    return { stored: false, nearer: this.#contacts(peer, reply[2]) }
  }

  /** What a peer holds of each of these snippets. */
  async have(peer: Peer, uids: Uint8Array[]): Promise<{ statuses: CopyStatus[]; nearer: Contact[] }> {
    const { reply } = await this.#ask(peer, ['have', uids])
    if (reply[0] !== 'holdings') throw new Error('it did not say what it holds')
    return {
      statuses: uids.map((_, index) => reply[1][index] ?? 'refused'),
      nearer: this.#contacts(peer, reply[2]),
    }
  }

  /** Shows a peer the token. Only a peer that lacks the snippet names others. */
  async withdraw(peer: Peer, uid: Uint8Array, token: Uint8Array): Promise<{ nearer: Contact[] }> {
    const { reply } = await this.#ask(peer, ['withdraw', uid, token])
    return { nearer: reply[0] === 'missing' ? this.#contacts(peer, reply[1]) : [] }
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
