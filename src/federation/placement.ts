/** Pushes a new snippet's copies, in a walk that ends when the peers that should hold them have them. */
import type { ByteSource } from '../common/byte-source.js'
import type { Progress } from '../common/progress.js'
import type { Contact, Peer } from '../network/index.js'
import { INLINE_BYTES } from '../protocol/index.js'
import { positionOf } from '../snippet/key.js'
import type { Context } from './context.js'
import { holdersOf, isAmongNearest } from './holders.js'
import { shortfallOf, type Count } from './outcome.js'
import { Walk, type WalkReply } from './walk.js'

/** An offer counts as moving for this long after a part of it has arrived. */
const MOVING_MS = 5000

export class Placement {
  /** Resolves when the nearest willing peers have acknowledged, or nobody is left to ask. */
  readonly done: Promise<void>
  readonly holders = new Map<string, Peer>()
  readonly #context: Context
  readonly #onProgress: Progress | undefined
  readonly #walk: Walk
  /** Those that have said that they are not among the nearest. If they are asked again, it is in spite of that. */
  readonly #outranked = new Set<Peer>()
  readonly #refusals = new Set<string>()
  /** The offers under way, with how much of each has arrived and when. */
  readonly #offers = new Map<Peer, { fraction: number; at: number }>()
  #namesAuthor = true

  constructor(context: Context, uid: Uint8Array, record: ByteSource, onProgress?: Progress) {
    const { wanted, network } = context
    this.#context = context
    this.#onProgress = onProgress
    const walk = (this.#walk = new Walk(network, positionOf(uid), {
      count: wanted,
      choose: holdersOf,
      ask: (peer) => this.#offer(peer, uid, record).finally(() => this.#offers.delete(peer)),
      patience: (contact, hasWaited) => this.#patience(contact, hasWaited),
    }))
    const isPlaced = (): boolean =>
      this.holders.size >= wanted && walk.chosen.every(({ id }) => this.holders.has(id))
    this.done = walk.until(() => isPlaced() || walk.isOver)
  }

  /** The copies that are on peers' disks by now, less those of peers that have left since. */
  get count(): Count {
    const { wanted, network } = this.#context
    const present = [...this.holders.keys()].filter((id) => network.peerTable.peers.has(id))
    const copies = Math.min(wanted, present.length)
    const mayCome = copies + this.#walk.count('asked') + this.#walk.count('slow') >= wanted
    const shortfall = mayCome
      ? 'under way'
      : shortfallOf(copies, network.peerTable.peers.size, this.#refusals)
    const outcome = copies < wanted ? shortfall : 'complete'
    return { copies, outcome, namesAuthor: this.#namesAuthor }
  }

  #patience(contact: Contact, hasWaited: boolean): number {
    const { network, tuning } = this.#context
    const patience = tuning.offerPatience
    const peer = network.peerTable.peers.get(contact.id)
    // While a record is on its way, the delay may be this node's own line, which one more offer would only slow.
    const isMoving = [...this.#offers.values()].some(
      ({ fraction, at }) => fraction < 1 && performance.now() - at < MOVING_MS,
    )
    return !isMoving && (peer ? peer.silence >= patience / 2 : hasWaited) ? 0 : patience
  }

  #noteProgress(peer: Peer, fraction: number): void {
    if (!this.#offers.has(peer)) return
    this.#offers.set(peer, { fraction, at: performance.now() })
    const fractions = [...this.#offers.values()].map((offer) => offer.fraction)
    const done = this.holders.size
    this.#onProgress?.(fractions.reduce((sum, each) => sum + each, done) / (fractions.length + done))
  }

  async #offer(peer: Peer, uid: Uint8Array, record: ByteSource): Promise<WalkReply> {
    const { wanted, network, client } = this.#context
    const isLarge = record.length > INLINE_BYTES
    this.#offers.set(peer, { fraction: 0, at: -Infinity })
    // A large record is not sent before it is known that the peer is alive, has room, and knows none that are nearer.
    if (isLarge && this.#walk.isChosen(peer)) this.#walk.hear(peer, (await client.have(peer, [uid])).nearer)
    // Replies may have named nearer peers meanwhile.
    if (!this.#walk.isChosen(peer)) return { next: 'ask again' }
    // A small record goes along with the question whether the peer knows nearer ones.
    const isNearest = isAmongNearest(this.#walk.position, peer, network.peerTable.list(peer.id), wanted)
    const { outcome, nearer, namesOrigin } = await client.offer(peer, uid, record, {
      onBytes: (arrived, size) => this.#noteProgress(peer, arrived / size),
      origin: network.self,
      copies: wanted,
      condition: isNearest && !isLarge && !this.#outranked.has(peer) ? 'nearest' : undefined,
    })
    if (outcome === 'stored') {
      this.holders.set(peer.id, peer)
      this.#namesAuthor &&= namesOrigin === true
      return { nearer }
    }
    if (outcome === 'outranked') this.#outranked.add(peer)
    else this.#refusals.add(outcome)
    return { nearer, next: outcome === 'outranked' ? 'ask again' : 'pass over' }
  }
}
