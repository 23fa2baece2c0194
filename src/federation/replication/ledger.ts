/**
 * Remembers each peer's digests, and this node's own, as they were when their shared rows were last counted. A range in
 * which neither has changed needs no counting. It is kept in the store, so that this holds across restarts on both sides.
 */
import pLimit from 'p-limit'
import { ignore, within } from '../../common/async.js'
import type { Peer } from '../../network/index.js'
import type { LedgerRow, RangeDigests } from '../../store/index.js'
import type { Context } from '../context.js'

/** Some may have to be dialled. */
const PEERS_AT_ONCE = 8

export interface Comparison {
  /** The ranges that have changed on either side, if that is known. */
  changed?: Set<number> | undefined
  /** The ranges in which the two sides have not seen the same changes, if that is known. */
  differing?: Set<number>
}

function differences(a: RangeDigests, b: RangeDigests): number[] {
  return [...a.keys(), ...b.keys()].filter((range) => (a.get(range) ?? 0) !== (b.get(range) ?? 0))
}

export class Ledger {
  readonly #context: Context
  /** The rows to store when the pass ends. A peer that leaves or falls silent before then is taken out. */
  readonly counting = new Map<string, LedgerRow>()

  constructor(context: Context) {
    this.#context = context
  }

  /** `counted` are this node's digests at the time that the pass goes back to. Later changes are left to the next pass. */
  async compare(peers: Peer[], counted: RangeDigests, signal: AbortSignal): Promise<Map<string, Comparison>> {
    const { store, client, wanted } = this.#context
    const ours = store.tables.digests.all()
    const comparisons = new Map<string, Comparison>()
    const compareWith = async (peer: Peer): Promise<void> => {
      this.counting.set(peer.id, [])
      const theirs = !signal.aborted && (await client.digests(peer).catch(ignore))
      if (!theirs) return
      const [wantedThen, theirsThen, oursThen] = store.tables.ledger.find(peer.id) ?? []
      const changes = [...differences(new Map(theirsThen), theirs), ...differences(new Map(oursThen), ours)]
      const changed = wantedThen === wanted ? new Set(changes) : undefined
      comparisons.set(peer.id, { changed, differing: new Set(differences(theirs, ours)) })
      if (this.counting.has(peer.id)) this.counting.set(peer.id, [wanted, [...theirs], [...counted]])
    }
    await within(Infinity, pLimit(PEERS_AT_ONCE).map(peers, compareWith), signal)
    signal.throwIfAborted()
    return comparisons
  }

  /** What is known of a peer no longer holds. Its row stays, so that its departure is noticed after a restart too. */
  distrust(id: string): void {
    const { writer, tables } = this.#context.store
    this.counting.delete(id)
    writer.later(() => tables.ledger.set(id, []))
  }

  /** All that `compare` found has been counted, and other nodes have taken over from the peers that are `replaced`. */
  commit(replaced: Set<string>): void {
    const { store, network } = this.#context
    const { ledger } = store.tables
    const known = new Set([...network.peerTable.peers.keys(), ...network.targets.all.map(({ id }) => id)])
    const outdated = [...ledger.keys()].filter((id) => replaced.has(id) || !known.has(id))
    for (const id of outdated) store.writer.later(() => ledger.delete(id))
    for (const [id, row] of this.counting) store.writer.later(() => ledger.set(id, row))
    this.counting.clear()
  }
}
