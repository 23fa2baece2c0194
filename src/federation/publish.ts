/** Sees a new snippet through to its copies. What that leaves undone stays pending, and replication takes it up. */
import { within } from '../common/async.js'
import type { Progress } from '../common/progress.js'
import { INLINE_BYTES } from '../protocol/index.js'
import type { Snippet } from '../snippet/record.js'
import { uidKey } from '../snippet/uid.js'
import { Need } from '../store/index.js'
import { isSettled, type Count } from './outcome.js'
import { Placement } from './placement.js'
import type { ReplicaContext } from './replication/replica.js'

const OWN = { role: 'own', state: 'held' } as const

export async function publish(
  context: ReplicaContext,
  { uid, record }: Snippet,
  signal?: AbortSignal,
  onProgress?: Progress,
): Promise<Count> {
  const { store, network, wanted, placing, events, tuning } = context
  // On a slow line, joining can outlast the wait for it at the start.
  if (wanted > 0 && network.isConnecting) await within(tuning.copyWait, network.connect(), signal)
  if (wanted === 0 || network.peerTable.peers.size === 0) {
    const count: Count = { copies: 0, outcome: wanted === 0 ? 'complete' : 'silent', namesAuthor: false }
    if (wanted === 0) store.snippets.note(uid, OWN, { settled: true })
    events.emit('counted', uid, count)
    return count
  }
  // A slow holder may take minutes, for which the text must not stay in memory.
  const source = record.length > INLINE_BYTES ? store.snippets.sourceOf(uid, record.length) : record
  const placement = new Placement(context, uid, source, onProgress)
  placing.set(uidKey(uid), conclude(context, uid, placement))
  await within(tuning.copyWait, placement.done, signal)
  return placement.count
}

async function conclude(context: ReplicaContext, uid: Uint8Array, placement: Placement): Promise<void> {
  const { store, network, spotChecks, placing, events } = context
  await placement.done
  const { count, holders } = placement
  const { copies, outcome } = count
  // A client would check every holder on every run. It leaves that to the holders, which check each other.
  const due = network.serving ? [...holders.values()].filter((peer) => !spotChecks.trusts(peer)) : []
  store.snippets.note(uid, OWN, { copies, settled: isSettled(outcome) && due.length === 0 })
  events.emit('counted', uid, count)
  const areReal = await Promise.all(due.map((peer) => spotChecks.confirm(peer, uid)))
  placing.delete(uidKey(uid))
  if (!isSettled(outcome) || areReal.includes(false))
    store.snippets.onPending(uid, copies === 0 ? Need.FIRST_COPY : Need.MORE_COPIES)
  else if (due.length > 0) store.snippets.note(uid, OWN, { settled: true })
}
