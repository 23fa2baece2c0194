/**
 * A pass over the key space, a page at a time. It is due after peers came or went, and then looks only at the keys near
 * them, and from time to time for all keys. It starts where the last one stopped, and wraps around at the end.
 */
import { distance, K } from '../../common/keyspace.js'
import type { Tuning } from '../../common/tuning.js'
import type { Network, Peer } from '../../network/index.js'
import type { IndexEntry, SecondaryIndex, Tuple } from '../../okvs/index.js'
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
}

/** It matters to the keys that have it among their `rank` nearest peers or machines. */
interface Change {
  position: number
  machine: string
  rank: number
}

interface Pass {
  end: number
  wrapped: boolean
  /** Without this list, every key is looked at. */
  changes: Change[] | undefined
}

const MAX_CHANGES = 64

export class Sweep<Value> {
  /** When the next page is due, by performance.now(). Infinity between passes. */
  due = 0
  readonly #options: SweepOptions<Value>
  readonly #periodic: NodeJS.Timeout
  #cursor: Tuple
  #pass: Pass | undefined

  /** The first pass is due at once. */
  constructor(options: SweepOptions<Value>) {
    const { network, width, from, tuning } = options
    this.#options = options
    this.#cursor = [from]
    this.#pass = { end: from, wrapped: false, changes: undefined }
    this.#periodic = setInterval(() => this.#restart(), tuning.sweepPeriod).unref()
    network.peerTable.on('joined', (peer) => this.#restart(this.#changeOf(peer, width)))
    network.peerTable.on('left', (peer) => this.recount(peer))
  }

  get position(): number {
    return this.#cursor[0] as number
  }

  /** Goes over all that a peer may have held. It can be far down the ranking, if nearer peers refused. */
  recount(peer: Peer): void {
    this.#restart(this.#changeOf(peer, this.#options.width + K))
  }

  /** Hands the next page to `handle`, and tells it whether more follow. Returns whether that ended the pass. */
  async step(
    handle: (rows: IndexEntry<Uint8Array, Value>[], isFull: boolean) => Promise<void>,
  ): Promise<boolean> {
    const pass = this.#pass
    if (!pass) return false
    const lt = pass.wrapped ? [pass.end + 1] : undefined
    const rows = [...this.#options.index.entries({ gt: this.#cursor, lt, limit: PAGE })]
    await handle(
      rows.filter(({ cursor }) => this.#concerns(pass, cursor[0] as number)),
      rows.length === PAGE,
    )
    // A pass that was restarted meanwhile begins at this page, so the cursor stays.
    if (this.#pass !== pass) return false
    this.#cursor = rows.at(-1)?.cursor ?? this.#cursor
    if (rows.length === PAGE) return false
    if (pass.wrapped) {
      this.#pass = undefined
      this.due = Infinity
      return true
    }
    pass.wrapped = true
    this.#cursor = [0]
    return false
  }

  stop(): void {
    clearInterval(this.#periodic)
  }

  #changeOf(peer: Peer, rank: number): Change {
    return { position: peer.position, machine: this.#options.network.machines.of(peer), rank }
  }

  #restart(change?: Change): void {
    const earlier = this.#pass ? this.#pass.changes : []
    const changes = change && earlier && earlier.length < MAX_CHANGES ? [...earlier, change] : undefined
    if (!this.#pass) this.due = performance.now() + this.#options.tuning.replicationDelay
    this.#pass = { end: this.position, wrapped: false, changes }
    this.#options.onDue()
  }

  #concerns({ changes }: Pass, position: number): boolean {
    if (!changes) return true
    const { network, width } = this.#options
    const near = network.peerTable.nearest(position, width + K)
    const spaced = network.machines.nearest(position, width + K)
    return changes.some(({ position: changed, machine, rank }) => {
      const isAsNear = (other: Peer | undefined): boolean =>
        !other || distance(changed, position) <= distance(other.position, position)
      const sibling = spaced.find((peer) => network.machines.of(peer) === machine)
      return isAsNear(near[rank - 1]) || (isAsNear(sibling) && isAsNear(spaced[rank - 1]))
    })
  }
}
