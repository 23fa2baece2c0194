/**
 * Remembers each peer's digests, and this node's own, as they were when their shared copies were last counted. A range in
 * which neither has changed needs no counting.
 */
import pLimit from 'p-limit'
import { ignore, within } from '../../common/async.js'
import type { Peer } from '../../network/index.js'
import type { SnippetsClient } from '../../protocol/index.js'
import type { Digests, RangeDigests } from '../../store/index.js'

/** Some may have to be dialled. */
const PEERS_AT_ONCE = 8

/** The peer's digests, and this node's. */
type Snapshot = [RangeDigests, RangeDigests]

function differences(before: RangeDigests, now: RangeDigests): number[] {
  return [...before.keys(), ...now.keys()].filter(
    (range) => (before.get(range) ?? 0) !== (now.get(range) ?? 0),
  )
}

export class Ledger {
  readonly #client: SnippetsClient
  readonly #digests: Digests
  readonly #counted = new Map<string, Snapshot>()
  /** Those of the pass that is under way. */
  readonly #counting = new Map<string, Snapshot>()

  constructor(client: SnippetsClient, digests: Digests) {
    this.#client = client
    this.#digests = digests
  }

  has(id: string): boolean {
    return this.#counted.has(id)
  }

  /** For each peer, the ranges that have changed on either side. It is left out if that is not known. */
  async compare(peers: Peer[], signal: AbortSignal): Promise<Map<string, Set<number>>> {
    const ours = this.#digests.all()
    const changed = new Map<string, Set<number>>()
    const compareWith = async (peer: Peer): Promise<void> => {
      if (signal.aborted) return
      const theirs = await this.#client.digests(peer).catch(ignore)
      const before = this.#counted.get(peer.id)
      if (!theirs) return this.forget(peer.id)
      this.#counting.set(peer.id, [theirs, ours])
      if (before)
        changed.set(peer.id, new Set([...differences(before[0], theirs), ...differences(before[1], ours)]))
    }
    await within(Infinity, pLimit(PEERS_AT_ONCE).map(peers, compareWith), signal)
    signal.throwIfAborted()
    return changed
  }

  /** All that `compare` found has been counted. */
  commit(): void {
    for (const [id, snapshot] of this.#counting) this.#counted.set(id, snapshot)
    this.#counting.clear()
  }

  forget(id: string): void {
    this.#counted.delete(id)
    this.#counting.delete(id)
  }

  /** Forgets the peers that have left, which may hold anything when they are back. */
  keepOnly(isMember: (id: string) => boolean): void {
    for (const id of this.#counted.keys()) if (!isMember(id)) this.forget(id)
  }
}
