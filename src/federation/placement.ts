/**
 * Pushes a new snippet's copies, following the peers that replies name until the truly nearest have them. They go to
 * different machines where there are enough.
 */
import { within } from '../common/async.js'
import type { ByteSource } from '../common/byte-source.js'
import { K } from '../common/keyspace.js'
import type { Progress } from '../common/progress.js'
import { Peer, type Contact, type Machines, type PeerTable } from '../network/index.js'
import { INLINE_BYTES, type OfferOptions, type Refusal, type SnippetsClient } from '../protocol/index.js'
import { positionOf } from '../snippet/key.js'
import { shortfallFrom, type Shortfall } from './shortfall.js'
import { Shortlist } from './shortlist.js'

/** An offer counts as moving for this long after a part of it has arrived. */
const MOVING_MS = 5000

type OfferOutcome = 'stored' | 'silent' | 'outranked' | Refusal

export interface PlacementOptions {
  uid: Uint8Array
  record: ByteSource
  wanted: number
  /** How long a silent peer is waited for, before the next one is asked too. */
  patience: number
  peerTable: PeerTable
  machines: Machines
  client: SnippetsClient
  /** This node, if peers can dial it. */
  origin: OfferOptions['origin']
  onProgress?: Progress | undefined
}

export class Placement {
  /** Resolves when the nearest willing peers have acknowledged, or nobody is left to ask. */
  readonly done: Promise<void>
  readonly #options: PlacementOptions
  readonly #wanted: number
  readonly #peerTable: PeerTable
  readonly #shortlist: Shortlist
  readonly holders = new Map<string, Peer>()
  /** The holders that name this node as a provider. */
  readonly naming = new Set<Peer>()
  /** Those that have said that they are not among the nearest. If they are asked again, it is in spite of that. */
  readonly #outranked = new Set<string>()
  readonly #position: number
  readonly #outcomes = new Set<OfferOutcome>()
  readonly #finish: () => void
  /** The offers under way, with how much of each has arrived and when. */
  readonly #offers = new Map<Contact, { fraction: number; at: number }>()

  constructor(options: PlacementOptions) {
    const { uid, wanted, peerTable, machines } = options
    const position = (this.#position = positionOf(uid))
    const { promise, resolve } = Promise.withResolvers<void>()
    this.done = promise
    this.#finish = resolve
    this.#options = options
    this.#wanted = wanted
    this.#peerTable = peerTable
    this.#shortlist = new Shortlist(position, machines.candidates(position, wanted + K), machines.of)
    this.#advance()
  }

  /** Copies that are on peers' disks by now. */
  get copies(): number {
    return Math.min(this.#wanted, this.holders.size)
  }

  /** Undefined while the missing copies may yet land. */
  get shortfall(): Shortfall | undefined {
    const { copies } = this
    return copies + this.#offers.size < this.#wanted ? shortfallFrom(this.#outcomes) : undefined
  }

  get #isMoving(): boolean {
    return [...this.#offers.values()].some(
      ({ fraction, at }) => fraction < 1 && performance.now() - at < MOVING_MS,
    )
  }

  #noteProgress(contact: Contact, fraction: number): void {
    if (!this.#offers.has(contact)) return
    this.#offers.set(contact, { fraction, at: performance.now() })
    const fractions = [...this.#offers.values()].map((offer) => offer.fraction)
    const done = this.holders.size
    this.#options.onProgress?.(fractions.reduce((sum, each) => sum + each, done) / (fractions.length + done))
  }

  #advance(): void {
    for (let contact; (contact = this.#shortlist.next(this.#wanted));) void this.#place(contact)
    const placed = this.#shortlist.top(this.#wanted).every(({ id }) => this.holders.has(id))
    if (this.#offers.size === 0 || (placed && this.copies === this.#wanted)) this.#finish()
  }

  async #place(contact: Contact): Promise<void> {
    this.#offers.set(contact, { fraction: 0, at: -Infinity })
    const { patience } = this.#options
    const offer = this.#offer(contact).catch((): OfferOutcome => 'silent')
    const isSlow = (): boolean => {
      const peer = contact instanceof Peer ? contact : this.#peerTable.peers.get(contact.id)
      // While a record is on its way, the delay may be this node's own line, which one more offer would only slow.
      return !this.#isMoving && (!peer || peer.silence >= patience / 2)
    }
    let stored = isSlow() && contact instanceof Peer ? await within(0, offer) : await within(patience, offer)
    while (stored === undefined && !isSlow()) stored = await within(patience, offer)
    if (stored === undefined) {
      this.#shortlist.drop(contact)
      this.#advance()
    }
    const outcome = await offer
    this.#outcomes.add(outcome)
    if (outcome === 'outranked') {
      this.#shortlist.restore(contact)
      this.#shortlist.release(contact)
    } else if (outcome !== 'stored') this.#shortlist.drop(contact)
    this.#offers.delete(contact)
    this.#advance()
  }

  async #offer(contact: Contact): Promise<OfferOutcome> {
    const { uid, record, client, origin } = this.#options
    const peer = await this.#peerTable.reach(contact)
    // Replies may have named nearer peers while this one was being dialled.
    if (this.#shortlist.outranks(contact, this.#wanted)) return 'outranked'
    // A large record is not sent before it is known that the peer is alive, and knows none that are nearer.
    if (record.length > INLINE_BYTES) {
      const answer = await client.fetch(peer, uid, 0)
      this.#shortlist.restore(contact)
      if (answer.type === 'missing') this.#shortlist.add(answer.nearer)
      if (!this.#shortlist.top(this.#wanted).some(({ id }) => id === peer.id)) return 'outranked'
      this.#advance()
    }
    const onBytes = (arrived: number, size: number): void => this.#noteProgress(contact, arrived / size)
    // A small record goes along with the question whether the peer knows nearer ones.
    const ifNearest =
      record.length <= INLINE_BYTES &&
      !this.#outranked.has(peer.id) &&
      this.#peerTable.nearest(this.#position, this.#wanted).includes(peer)
    const { outcome, nearer, namesOrigin } = await client.offer(peer, uid, record, {
      onBytes,
      origin,
      copies: this.#wanted,
      ifNearest,
    })
    if (outcome === 'outranked') this.#outranked.add(peer.id)
    if (namesOrigin) this.naming.add(peer)
    if (outcome === 'stored') this.holders.set(peer.id, peer)
    this.#shortlist.add(nearer)
    return outcome
  }
}
