/**
 * A pass over the key space, a page at a time. One is due after peers came or went, and from time to time in any case. It
 * starts where the last one stopped, wraps around at the end, and counts only the rows that the changes concern.
 */
import type { Contact } from '../../network/index.js'
import type { Tuple } from '../../okvs/index.js'
import type { RangeDigests } from '../../store/index.js'
import type { Context } from '../context.js'
import { Changes, type Change } from './changes.js'
import { pageByPosition } from './kinds/index.js'
import { Ledger } from './ledger.js'
import { PAGE, type Replica, type Replicate } from './replica.js'

/** What a pass is to look into. In a round, every peer is compared. */
interface Causes {
  changes: Map<string, Change>
  /** The time of the latest of them, in Unix milliseconds, and this node's digests then. */
  latest?: { at: number; digests: RangeDigests }
  isRound?: boolean
  wasAway?: boolean
  /** Whether a peer has come, for which rows with too few copies may have been waiting. */
  hasGrown?: boolean
  /** Whether each row's sender has had its turn. */
  isFollowUp?: boolean
}

interface Pass {
  causes: Causes
  changes: Changes
  end: number
  hasWrapped?: boolean
  /** Whether rows were left to other nodes, so that another pass must see that those did their part. */
  needsFollowUp?: boolean
}

/** One step looks through this many pages at most, for this many rows to count. Fewer rows make for more and smaller writes. */
const PAGES_A_STEP = 8
const ROWS_A_STEP = 2 * PAGE

export class Sweep {
  /** When the next page is due, by performance.now(). Infinity while there is nothing to do. */
  due: number
  /** Whether the last rows that were counted called for a copy. */
  hasProgressed = true
  readonly #context: Context
  readonly #replicate: Replicate
  readonly #onDue: () => void
  /** A client has few snippets and a short life, and its folder may be a daemon's, whose ledger it must leave alone. */
  readonly #ledger: Ledger | undefined
  #cursor: Tuple
  #sampleCursor: Tuple | undefined
  #pass: Pass | undefined
  #next: Causes = { changes: new Map(), isRound: true, wasAway: true }
  #endedAt = 0

  constructor(context: Context, replicate: Replicate, onDue: () => void) {
    const { store, network, tuning, events, stopping } = context
    const { peerTable, serving } = network
    this.#context = context
    this.#replicate = replicate
    this.#onDue = onDue
    this.#ledger = serving ? new Ledger(context) : undefined
    this.#cursor = store.meta.find('swept-to') ?? [0]
    // A member waits for the peers in its ledger to connect, since it would take the slower ones to have left.
    this.due = serving && store.tables.ledger.count() > 0 ? performance.now() + tuning.replicationDelay : 0
    const timer = setInterval(() => this.startRound(), tuning.sweepPeriod).unref()
    stopping.addEventListener('abort', () => clearInterval(timer))
    peerTable.on('joined', (peer) => {
      this.#next.hasGrown = true
      this.#note(peer, this.#next.changes.get(peer.id)?.event === 'left' ? 'stayed' : 'joined')
    })
    peerTable.on('left', (peer) => {
      this.#ledger?.counting.delete(peer.id)
      this.#note(peer, 'left')
      if (peerTable.peers.size === 0) this.startRound({ wasAway: true })
    })
    events.on('cheated', (peer) => {
      this.#ledger?.distrust(peer.id)
      if (peerTable.peers.has(peer.id)) this.#note(peer, 'cheated')
    })
  }

  /** For how many milliseconds there has been nothing to do. */
  get idleFor(): number {
    return this.due === Infinity ? performance.now() - this.#endedAt : 0
  }

  startRound({ wasAway = false } = {}): void {
    this.#next.isRound = true
    this.#next.wasAway ||= wasAway
    this.#schedule()
  }

  async step(signal: AbortSignal): Promise<void> {
    const { meta, writer } = this.#context.store
    const pass = (this.#pass ??= await this.#begin(signal))
    if (pass.changes.isEmpty && !pass.causes.hasGrown) return this.#end(pass)
    const due: Replica[] = []
    let next: Tuple | undefined = this.#cursor
    for (let pages = 0; next && pages < PAGES_A_STEP && due.length < ROWS_A_STEP; pages++) {
      const page = pageByPosition(this.#context, {
        gt: next,
        lt: pass.hasWrapped ? [pass.end + 1] : undefined,
      })
      due.push(...page.replicas.filter((replica) => this.#isDue(replica, pass)))
      next = page.next
    }
    await this.#count(due, signal)
    const [position] = (this.#cursor = next ?? [pass.hasWrapped ? pass.end : 0])
    // A client goes on from here in its next run.
    if (due.length >= PAGE || (due.length > 0 && !next))
      writer.later(() => meta.set('swept-to', [Number(position)]))
    if (!next && pass.hasWrapped) this.#end(pass)
    pass.hasWrapped ||= !next
  }

  #note(peer: Contact, event: Change['event']): void {
    this.#next.changes.set(peer.id, { peer, event })
    // A peer that has left may be back in a moment. For one that is new there is nothing to wait for but its companions.
    this.#schedule(event === 'joined' && !this.#next.wasAway && !this.#next.isFollowUp ? 1 / 4 : 1)
  }

  #schedule(delays = 1): void {
    const { snippets, tables } = this.#context.store
    this.#next.latest = { at: snippets.now(), digests: tables.digests.all() }
    this.due = Math.min(this.due, performance.now() + delays * this.#context.tuning.replicationDelay)
    this.#onDue()
  }

  /** After peers came or went, each row is first left to one node, so that the others neither ask nor send in vain. */
  #isDue(replica: Replica, pass: Pass): boolean {
    const { isRound, wasAway = false, isFollowUp, latest } = pass.causes
    // The sender of a copy that has come since knew of the changes already.
    const { promisedAt = -Infinity } = replica
    if (latest && promisedAt > latest.at + 1 && promisedAt <= this.#context.store.snippets.now()) return false
    if (!pass.changes.concern(replica, wasAway)) return false
    if (isRound || isFollowUp || !this.#ledger || pass.changes.isSender(replica)) return true
    pass.needsFollowUp = true
    return false
  }

  async #count(replicas: Replica[], signal: AbortSignal): Promise<void> {
    const { silent, hasSent } = await this.#replicate(replicas, 'sweep', signal)
    for (const { id } of silent) this.#ledger?.counting.delete(id)
    if (replicas.length > 0) this.hasProgressed = hasSent
  }

  async #begin(signal: AbortSignal): Promise<Pass> {
    const { store, network, wanted } = this.#context
    const { peerTable } = network
    if (this.#next.isRound && !this.#next.wasAway) {
      // Digests show neither damage nor a lie, so each round also counts one page in full, and another one each time.
      const sample = pageByPosition(this.#context, { gt: this.#sampleCursor })
      this.#sampleCursor = sample.next
      await this.#count(sample.replicas, signal)
    }
    const causes = this.#next
    const { changes, isRound, wasAway } = causes
    const counted = new Set(this.#ledger ? store.tables.ledger.keys() : [])
    this.#next = { changes: new Map() }
    // Peers may have left while this node was away.
    for (const id of wasAway ? counted : [])
      if (!peerTable.peers.has(id) && !changes.has(id))
        changes.set(id, { peer: peerTable.contact(id, []), event: 'left' })
    // In a small federation a departure by itself concerns no row, so the digests of the others must show what is missing.
    for (const peer of isRound || peerTable.peers.size <= wanted ? peerTable.list() : [])
      if (!changes.has(peer.id) || (isRound && changes.get(peer.id)?.event === 'joined'))
        changes.set(peer.id, { peer, event: 'stayed' })

    const neighbours = peerTable.neighbours()
    const sharing = peerTable
      .list()
      .filter((peer) => isRound || counted.has(peer.id) || neighbours.includes(peer))
    const compared = await this.#ledger?.compare(
      sharing.filter(({ id }) => changes.has(id)),
      causes.latest?.digests ?? store.tables.digests.all(),
      signal,
    )
    const found = Array.from(changes, ([id, change]) => ({
      ...change,
      ...(change.event !== 'cheated' && compared?.get(id)),
    }))
    return { causes, changes: new Changes(this.#context, found), end: Number(this.#cursor[0]) }
  }

  #end({ causes, changes, needsFollowUp }: Pass): void {
    if (needsFollowUp) {
      const all = new Map([...causes.changes, ...this.#next.changes])
      this.#next = { ...causes, ...this.#next, isFollowUp: true, changes: all }
      this.#ledger?.counting.clear()
    } else this.#ledger?.commit(changes.replaced)
    this.#pass = undefined
    this.#endedAt = performance.now()
    this.due = this.#next.latest ? this.#endedAt + this.#context.tuning.replicationDelay : Infinity
  }
}
