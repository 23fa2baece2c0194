/**
 * A pass over the key space, a page at a time. One is due after peers came or went, and from time to time in any case. It
 * looks only at the keys near those peers, and with a ledger only at the ranges that have changed. It starts where the last
 * one stopped, and wraps around at the end.
 */
import { LRUCache } from 'lru-cache'
import { distance, K } from '../../common/keyspace.js'
import type { Tuning } from '../../common/tuning.js'
import type { Network, Peer } from '../../network/index.js'
import type { IndexEntry, SecondaryIndex, Tuple } from '../../okvs/index.js'
import type { Ledger } from './ledger.js'
import { PAGE } from './page.js'

export interface SweepOptions<Value> {
  index: SecondaryIndex<Uint8Array, Value>
  network: Network
  /** How near a key a newcomer must be to matter to it. */
  width: number
  /** The position to start at. */
  from: number
  tuning: Tuning
  /** Called whenever a pass is set off. */
  onDue: () => void
  /** Without this, each periodic pass looks at every key. */
  comparing?: Comparing<Value> | undefined
}

interface Comparing<Value> {
  ledger: Ledger
  rangeOf: (value: Value) => number
  /** The peer, however far out, whose departure leaves this row to be counted. */
  reliesOn: (value: Value) => string | null
  /** Whether a row is in the care of the nodes near its key, so that only a change in what those hold matters. */
  isEntrusted: (value: Value) => boolean
}

/** It matters to the keys that have the peer among their `rank` nearest peers or machines. */
interface Change {
  peer: Peer
  rank: number
  /** If this is given, it matters only in these ranges. */
  ranges?: Set<number> | undefined
}

interface Pass {
  end: number
  wrapped: boolean
  /** Without this list, every key is looked at. */
  changes: Change[] | undefined
}

type Handle<Value> = (rows: IndexEntry<Uint8Array, Value>[], isFull: boolean) => Promise<void>

const MANY_RETURNED = K / 2

export class Sweep<Value> {
  /** When the next page is due, by performance.now(). Infinity while there is nothing to do. */
  due = 0
  readonly #options: SweepOptions<Value>
  readonly #periodic: NodeJS.Timeout
  readonly #departed = new LRUCache<string, true>({ max: 256 })
  /** How many of those have come back since the last pass began. */
  #returned = 0
  #cursor: Tuple
  #sampleCursor: Tuple | undefined
  #pass: Pass | undefined
  /** What the next pass is to look at. The first is due at once, and looks at everything. */
  #next = { isWhole: true, isPeriodic: false, changes: new Map<string, Change>() }

  constructor(options: SweepOptions<Value>) {
    const { network, width, from, tuning } = options
    this.#options = options
    this.#cursor = [from]
    this.#periodic = setInterval(() => this.startRound(), tuning.sweepPeriod).unref()
    network.peerTable.on('joined', (peer) => {
      this.#note(peer, width)
      // When many peers return together, a split has ended, and the other side may have news of any key.
      if (this.#departed.delete(peer.id) && ++this.#returned >= MANY_RETURNED) this.#next.isWhole = true
    })
    network.peerTable.on('left', (peer) => {
      // A node that was cut off may have missed any withdrawal.
      this.#next.isWhole ||= network.peerTable.peers.size === 0
      this.#departed.set(peer.id, true)
      this.#note(peer, width + K)
    })
  }

  get position(): number {
    return this.#cursor[0] as number
  }

  /** Whether a pass over every key is under way, or is yet to come. */
  get isWholeDue(): boolean {
    return this.#next.isWhole || (this.#pass !== undefined && !this.#pass.changes)
  }

  /** Sets off the periodic pass. */
  startRound(): void {
    this.#next.isPeriodic = true
    this.#setOff()
  }

  /** Goes over all that a peer may hold, whatever its digests say. It can be far down the ranking, if nearer peers refused. */
  recount(peer: Peer): void {
    this.#options.comparing?.ledger.forget(peer.id)
    this.#note(peer, this.#options.width + K)
  }

  /** Hands the next page to `handle`, and tells it whether more follow. */
  async step(signal: AbortSignal, handle: Handle<Value>): Promise<void> {
    const pass = (this.#pass ??= await this.#begin(signal, handle))
    if (pass.changes?.length === 0) return this.#end()
    const lt = pass.wrapped ? [pass.end + 1] : undefined
    const rows = [...this.#options.index.entries({ gt: this.#cursor, lt, limit: PAGE })]
    const reach = this.#reach()
    await handle(
      rows.filter((row) => this.#concerns(pass, row, reach)),
      rows.length === PAGE,
    )
    this.#cursor = rows.at(-1)?.cursor ?? this.#cursor
    if (rows.length === PAGE) return
    if (pass.wrapped) return this.#end()
    pass.wrapped = true
    this.#cursor = [0]
  }

  stop(): void {
    clearInterval(this.#periodic)
  }

  #note(peer: Peer, rank: number): void {
    const { changes } = this.#next
    changes.set(peer.id, { peer, rank: Math.max(rank, changes.get(peer.id)?.rank ?? 0) })
    this.#setOff()
  }

  #setOff(): void {
    if (this.due === Infinity) this.due = performance.now() + this.#options.tuning.replicationDelay
    this.#options.onDue()
  }

  async #begin(signal: AbortSignal, handle: Handle<Value>): Promise<Pass> {
    const { network, width, comparing } = this.#options
    const { peers } = network.peerTable
    if (comparing && this.#next.isPeriodic) await this.#sample(handle)
    const { isWhole, isPeriodic, changes } = this.#next
    const pass = { end: this.position, wrapped: false, changes: undefined }
    this.#next = { isWhole: false, isPeriodic: false, changes: new Map() }
    this.#returned = 0
    // Until the peers have been compared, this stands for a pass over everything.
    this.#pass = pass
    if (!comparing) return isWhole || isPeriodic ? pass : { ...pass, changes: [...changes.values()] }

    const { ledger } = comparing
    ledger.keepOnly((id) => peers.has(id))
    for (const peer of isWhole || isPeriodic ? peers.values() : []) {
      changes.set(peer.id, { peer, rank: width + K })
    }
    const asked = [...changes.keys()].filter((id) => isWhole || isPeriodic || ledger.has(id))
    const changed = await ledger.compare(
      asked.flatMap((id) => peers.get(id) ?? []),
      signal,
    )
    const narrowed = Array.from(changes, ([id, change]) => ({ ...change, ranges: changed.get(id) }))
    return isWhole ? pass : { ...pass, changes: narrowed.filter(({ ranges }) => ranges?.size !== 0) }
  }

  /** Digests show neither damage nor a lie, so each round also counts one page in full, and another one each time. */
  async #sample(handle: Handle<Value>): Promise<void> {
    const read = (gt: Tuple | undefined): IndexEntry<Uint8Array, Value>[] => [
      ...this.#options.index.entries({ gt, limit: PAGE }),
    ]
    const next = read(this.#sampleCursor)
    const rows = next.length > 0 ? next : read(undefined)
    this.#sampleCursor = rows.at(-1)?.cursor
    await handle(rows, false)
  }

  #end(): void {
    const { isWhole, isPeriodic, changes } = this.#next
    this.#options.comparing?.ledger.commit()
    this.#pass = undefined
    this.due = Infinity
    if (isWhole || isPeriodic || changes.size > 0) this.#setOff()
  }

  /** How far from any position its `width` nearest nodes lie, going by this node's neighbours. Infinity if it knows all. */
  #reach(): number {
    const { network, width } = this.#options
    const edge = network.peerTable.neighbours()[K - 1]
    return edge ? (distance(edge.position, network.position) * width) / K : Infinity
  }

  #concerns({ changes }: Pass, { cursor, value }: IndexEntry<Uint8Array, Value>, reach: number): boolean {
    if (!changes) return true
    const { network, width, comparing } = this.#options
    const range = comparing?.rangeOf(value) ?? 0
    const position = cursor[0] as number
    // In a large federation few peers are known near most keys, so a rank among them says little, and each count would dial more.
    const isEntrusted = reach < Infinity && comparing?.isEntrusted(value)
    const relevant = changes.filter(
      ({ peer, rank, ranges }) =>
        (ranges?.has(range) ?? true) &&
        (!isEntrusted || (rank > width && distance(peer.position, position) < reach)),
    )
    if (relevant.length === 0) return false
    const reliedOn = comparing?.reliesOn(value)
    const near = network.peerTable.nearest(position, width + K)
    const spaced = network.machines.nearest(position, width + K)
    return relevant.some(({ peer, rank }) => {
      const isAsNear = (other: Peer | undefined): boolean =>
        !other || distance(peer.position, position) <= distance(other.position, position)
      const isSibling = (other: Peer): boolean => network.machines.of(other) === network.machines.of(peer)
      return (
        (peer.id === reliedOn && rank > width) ||
        isAsNear(near[rank - 1]) ||
        (isAsNear(spaced[rank - 1]) && isAsNear(spaced.find(isSibling)))
      )
    })
  }
}
