/** Sees a new snippet through to its copies. What that leaves undone stays pending, and replication takes it up. */
import { ignore, within } from '../common/async.js'
import type { Progress } from '../common/progress.js'
import { INLINE_BYTES } from '../protocol/index.js'
import type { Snippet } from '../snippet/record.js'
import { uidKey } from '../snippet/uid.js'
import { needOf } from '../store/index.js'
import { isSettled, type Count } from './outcome.js'
import { Placement } from './placement.js'
import type { ReplicaContext } from './replication/replica.js'

const OWN = { role: 'own', state: 'held' } as const

export async function placeFirstCopies(
  context: ReplicaContext,
  { uid, record }: Snippet,
  signal?: AbortSignal,
  onProgress?: Progress,
): Promise<Count> {
  const { store, network, wanted, placing, events, tuning } = context
  if (wanted > 0) await network.awaitJoin(signal)
  if (wanted === 0 || network.peerTable.peers.size === 0) {
    const count: Count = { copies: 0, outcome: wanted === 0 ? 'complete' : 'silent', namesAuthor: false }
    if (wanted === 0) store.snippets.note(uid, OWN, { settled: true })
    events.emit('counted', uid, count)
    return count
  }
  // A slow holder may take minutes, for which the text must not stay in memory.
  const source = record.length > INLINE_BYTES ? store.snippets.sourceOf(uid, record.length) : record
  const placement = new Placement(context, uid, source, onProgress)
  const concluding = conclude(context, uid, placement).finally(() => placing.delete(uidKey(uid)))
  // It fails only if the store has been closed meanwhile, and the snippet is then still pending.
  placing.set(uidKey(uid), concluding.catch(ignore))
  await within(tuning.copyWait, placement.done, signal)
  return placement.count
}

async function conclude(context: ReplicaContext, uid: Uint8Array, placement: Placement): Promise<void> {
  const { store, network, spotChecks, events } = context
  await placement.done
  // A client would check every holder on every run. It leaves that to the holders, which check each other.
  const due = network.serving
    ? [...placement.holders.values()].filter((peer) => !spotChecks.trusts(peer))
    : []
  if (due.length > 0) store.snippets.note(uid, OWN, { copies: placement.count.copies })
  const areReal =
    due.length === 0 || !(await Promise.all(due.map((peer) => spotChecks.confirm(peer, uid)))).includes(false)
  const { count } = placement
  const settled = areReal && isSettled(count.outcome)
  store.snippets.note(uid, OWN, { copies: count.copies, settled })
  events.emit('counted', uid, count)
  if (!settled) store.snippets.onPending(uid, needOf({ ...OWN, ...count }))
}
