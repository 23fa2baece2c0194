/**
 * Hands all that a node holds to other nodes, so that it can be retired. It deletes nothing. Peers say what they have
 * already, so a second run sends only what the first could not.
 */
import { hasExpired } from '../../snippet/record.js'
import { within } from '../../common/async.js'
import type { Progress } from '../../common/progress.js'
import { THIS_MACHINE, type Network } from '../../network/index.js'
import type { Tuple } from '../../okvs/index.js'
import type { Snippets } from '../../store/index.js'
import type { Clock } from '../upkeep/clock.js'
import { isSettled, SHORTFALLS, type Outcome, type Shortfall } from '../outcome.js'
import { entryReplica, pageByPosition } from './kinds/index.js'
import type { Replica } from './replica.js'
import type { Replicator } from './replicator.js'

export type Obstacle = Shortfall | 'alone' | 'damaged' | 'unsupported'

export interface Handover {
  snippets: number
  /** Of those, how many have fewer copies than wanted because every other node has one. */
  everywhere: number
  withdrawals: number
  /** What could not be handed over, for each reason: how much, how much of that is withdrawals and logs, and the first few uids. */
  unplaced: Map<Obstacle, { count: number; withdrawals: number; histories: number; uids: Uint8Array[] }>
}

const MAX_NAMED = 20
/** A peer that was silent may only have been busy, and it takes a further round to see that a withdrawal was kept. */
const ATTEMPTS = 3

export async function drain(
  replicator: Replicator,
  clock: Clock,
  signal: AbortSignal,
  onProgress: Progress,
): Promise<Handover> {
  const { context } = replicator
  const { store, network, uploads } = context
  const { snippets, tables, claims } = store
  snippets.isDraining = true
  uploads.forgetRefusals()
  // What was on its way into the store is there after this.
  await store.writer.commit(() => undefined)
  await within(Infinity, network.connect(), signal)

  const drained: Handover = { snippets: 0, everywhere: 0, withdrawals: 0, unplaced: new Map() }
  const total = tables.byPosition.count() + claims.count()
  const isLive = ({ expires = null }: Replica): boolean => !hasExpired({ expires }, clock.witnessed)
  for (let seen = 0, gt: Tuple | undefined = [-1]; gt;) {
    const { replicas, next } = pageByPosition(context, { gt })
    seen += replicas.length
    gt = next
    for (let attempt = 1, left = replicas.filter(isLive); left.length > 0;) {
      const outcomes = await replicator.handOver(left, signal)
      const mayRetry = outcomes.includes('under way') || attempt++ < ATTEMPTS
      const isAlone = isCutOff(network)
      left = left.flatMap((replica, index) => {
        const { kind, uid } = replica
        const outcome = outcomes[index] as Outcome
        // A snippet may have been withdrawn or deleted meanwhile.
        const now = kind === 'snippet' ? entryReplica(context, uid, snippets.entryOf(uid)) : replica
        if (now?.kind !== kind) return now ?? []
        const obstacle = isAlone ? 'alone' : obstacleTo(replica, outcome, snippets)
        if (obstacle && mayRetry) return replica
        if (obstacle) fail(drained, replica, obstacle)
        else if (isSettled(outcome) && kind !== 'log') drained[`${kind}s`]++
        drained.everywhere += Number(!obstacle && kind === 'snippet' && outcome === 'everywhere')
        return []
      })
      onProgress((seen - left.length) / total)
      await within(Infinity, uploads.settled(), signal)
    }
  }
  return drained
}

function fail({ unplaced }: Handover, { kind, uid }: Replica, obstacle: Obstacle): void {
  const left = unplaced.get(obstacle) ?? { count: 0, withdrawals: 0, histories: 0, uids: [] }
  left.count++
  if (kind === 'withdrawal') left.withdrawals++
  // A log's uid is its first snippet's, or for an author's list no snippet's.
  if (kind === 'log') left.histories++
  else if (left.uids.length < MAX_NAMED) left.uids.push(uid)
  unplaced.set(obstacle, left)
}

/** Whether no node answers, or all that do would go with this machine while one on another machine is missing. */
function isCutOff({ peerTable, machines, targets }: Network): boolean {
  const isElsewhere = (peer: Parameters<typeof machines.of>[0]): boolean => machines.of(peer) !== THIS_MACHINE
  if (peerTable.list().some(isElsewhere)) return false
  return (
    peerTable.peers.size === 0 ||
    targets.all.some((target) => !targets.isConnected(target) && isElsewhere(target))
  )
}

function obstacleTo(
  { kind, uid, expires = null }: Replica,
  outcome: Outcome,
  snippets: Snippets,
): Obstacle | undefined {
  // What has expired by this clock and by the peers' needs no place.
  if (isSettled(outcome) || (outcome === 'expired' && hasExpired({ expires }, snippets.now())))
    return undefined
  if (kind === 'snippet' && !snippets.stored(uid)) return 'damaged'
  if (kind === 'log' && outcome === 'refused') return 'unsupported'
  return SHORTFALLS.find((each) => each === outcome) ?? 'silent'
}
