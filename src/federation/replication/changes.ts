/** Which rows must be counted again, after peers have come, gone or changed what they hold. */
import { distance, K } from '../../common/keyspace.js'
import type { Contact } from '../../network/index.js'
import type { Context } from '../context.js'
import { candidatesFor, senderOf, type Located } from '../holders.js'
import { widthFor } from '../survey.js'
import type { Comparison } from './ledger.js'
import type { Replica } from './replica.js'

export interface Change extends Comparison {
  peer: Contact
  /** One that has `stayed` may have changed what it holds, and the digests of one that has `cheated` count for nothing. */
  event: 'joined' | 'stayed' | 'cheated' | 'left'
}

export class Changes {
  /** The peers that have left, and whose departure has called for a count. */
  readonly replaced = new Set<string>()
  readonly #changes: Change[]
  readonly #context: Context
  readonly #peers: Contact[]
  readonly #departed: Contact[]
  readonly #established: Contact[]
  /** How far from any position its nearest nodes lie, going by this node's neighbours. Infinity if it knows all. */
  readonly #radius: number

  constructor(context: Context, changes: Change[]) {
    const { network, wanted } = context
    const edge = network.peerTable.neighbours()[K - 1]
    this.#changes = changes.filter(({ changed }) => changed?.size !== 0)
    this.#context = context
    this.#peers = network.peerTable.list()
    this.#departed = changes.flatMap(({ peer, event }) => (event === 'left' ? peer : []))
    const newcomers = changes.flatMap(({ peer, event }) => (event === 'joined' ? peer.id : []))
    this.#established = this.#peers.filter(({ id }) => !newcomers.includes(id))
    this.#radius = edge ? (distance(edge.position, network.position) * widthFor(wanted)) / K : Infinity
  }

  get isEmpty(): boolean {
    return this.#changes.length === 0
  }

  /** A node that `wasAway` may have missed anything. */
  concern(replica: Replica, wasAway: boolean): boolean {
    const { network } = this.#context
    const { range, wanted, author, copies } = replica
    const isAuthorHere =
      author === network.peerId ? network.serving : network.peerTable.peers.has(author ?? '')
    const nodes = this.#peers.length + Number(network.serving) - Number(isAuthorHere)
    // The federation was too small at the last count, and has grown.
    if (copies !== undefined && copies < Math.min(wanted, nodes)) return true
    // In a large federation few peers are known near most keys, and each count would dial more. So an author leaves that to the holders.
    const isLeftToHolders = this.#radius < Infinity && author === network.peerId && copies !== undefined
    if (isLeftToHolders && wasAway) return true
    // Where every node should have the row, a departure leaves no gap to fill, and a peer with the same digest has it.
    const isEverywhere = nodes + this.#departed.filter(({ id }) => id !== author).length <= wanted
    const relevant = this.#changes.filter(
      ({ event, changed, differing }) =>
        (changed?.has(range) ?? true) &&
        !(isEverywhere && (event === 'left' || differing?.has(range) === false)),
    )
    const near = relevant.filter(this.#isNear(replica, isLeftToHolders))
    for (const { peer, event } of near) if (event === 'left') this.replaced.add(peer.id)
    return near.length > 0
  }

  /** Whether it is for this node to send a row, among those that may have had it before the changes. */
  isSender({ position }: Replica): boolean {
    const { network, wanted } = this.#context
    return senderOf<Located>(position, [network, ...this.#established], wanted) === network
  }

  /** A peer that was there before can hold a row from far down the ranking, if nearer peers refused it. */
  #isNear({ position, author, copies }: Replica, isLeftToHolders: boolean): (change: Change) => boolean {
    const { network, wanted } = this.#context
    const ranked = new Map<number, Contact[]>()
    return ({ peer, event }) => {
      if (isLeftToHolders && (event === 'joined' || distance(peer.position, position) >= this.#radius))
        return false
      // A copy that was never counted here was left to its author, who may have gone before the others were made.
      if (event !== 'joined' && peer.id === author && copies === undefined) return true
      const count = widthFor(wanted) + (event === 'joined' ? 0 : K)
      const near =
        ranked.get(count) ??
        candidatesFor(position, [...this.#peers, ...this.#departed], count, network.machines.of)
      ranked.set(count, near)
      return near.some(({ id }) => id === peer.id)
    }
  }
}
