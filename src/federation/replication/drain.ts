/**
 * Hands all that a node holds to other nodes, so that it can be retired. It deletes nothing. Peers say what they have
 * already, so a second run sends only what the first could not.
 */
import { within } from '../../common/async.js'
import type { Progress } from '../../common/progress.js'
import { THIS_MACHINE } from '../../network/index.js'
import type { Tuple } from '../../okvs/index.js'
import { uidOfClaim, type Store } from '../../store/index.js'
import type { Clock } from '../clock.js'
import type { Shortfall } from '../shortfall.js'
import type { ClaimRelay, ClaimRow } from './claim-relay.js'
import type { Forwarded } from './forward.js'
import { PAGE, partingRound, replicatePage, type Result, type Row, type Tools } from './page.js'

export interface HandoverOptions {
  store: Store
  tools: Tools
  claimRelay: ClaimRelay
  clock: Clock
  /** Copies that each snippet should have. */
  wanted: number
  signal: AbortSignal
  onProgress: Progress
}

export type Obstacle = Shortfall | 'alone' | 'damaged'

export interface Handover {
  snippets: number
  /** Of those, how many have fewer copies than wanted because every other node has one. */
  everywhere: number
  withdrawals: number
  /** What could not be handed over, for each reason: how much, how much of that is withdrawals, and the first few uids. */
  unplaced: Map<Obstacle, { count: number; withdrawals: number; uids: Uint8Array[] }>
}

const MAX_NAMED = 20
/** A peer that was silent may only have been busy, and it takes a further round to see that a withdrawal was kept. */
const ATTEMPTS = 3

export async function drain(options: HandoverOptions): Promise<Handover> {
  const { store, tools, signal, onProgress } = options
  const { tables, claims, snippets, writer } = store
  snippets.isDraining = true
  tools.uploads.forgetRefusals()
  // What was on its way into the store is there after this.
  await writer.commit(() => undefined)
  await within(Infinity, tools.network.connect(), signal)

  const drained: Handover = { snippets: 0, everywhere: 0, withdrawals: 0, unplaced: new Map() }
  const total = tables.byPosition.count() + claims.count()
  let seen = 0
  for (const rows of pagesOf((gt) => tables.byPosition.entries({ gt, limit: PAGE }))) {
    await handOver(rows, drained, options, (fraction) => onProgress((seen + fraction * rows.length) / total))
    seen += rows.length
  }
  for (const rows of pagesOf((gt) => claims.byPosition.entries({ gt, limit: PAGE }))) {
    await handOverClaims(rows, drained, options)
    onProgress((seen += rows.length) / total)
  }
  return drained
}

function* pagesOf<Row extends { cursor: Tuple }>(
  read: (gt: Tuple | undefined) => Iterable<Row>,
): Generator<Row[]> {
  for (let rows = [...read(undefined)]; rows.length > 0; rows = [...read(rows.at(-1)?.cursor)]) yield rows
}

const silence = ({ network }: Tools): Obstacle => (network.peerTable.peers.size === 0 ? 'alone' : 'silent')

function fail({ unplaced }: Handover, uid: Uint8Array, obstacle: Obstacle, isWithdrawal: boolean): void {
  const left = unplaced.get(obstacle) ?? { count: 0, withdrawals: 0, uids: [] }
  left.count++
  if (isWithdrawal) left.withdrawals++
  if (left.uids.length < MAX_NAMED) left.uids.push(uid)
  unplaced.set(obstacle, left)
}

async function handOver(
  page: Row[],
  drained: Handover,
  options: HandoverOptions,
  onProgress: Progress,
): Promise<void> {
  const { store, tools, clock, wanted, signal } = options
  const round = partingRound(wanted, signal)
  let rows = page.filter(
    ({ value }) => value.state !== 'held' || (value.expires ?? Infinity) * 1000 > clock.certain,
  )
  for (let attempt = 1; rows.length > 0;) {
    const results = await replicatePage(rows, round, tools)
    const isUnderWay = results.some((result) => result.kind === 'held' && result.isUnderWay)
    const mayRetry = isUnderWay || attempt++ < ATTEMPTS
    rows = rows.flatMap((row, index) => {
      const result = results[index] as Result
      const entry = store.snippets.entryOf(row.key)
      if (entry?.state !== 'held' && entry?.state !== 'withdrawn') return []
      if (entry.state !== row.value.state) return { ...row, value: entry }
      const obstacle = obstacleTo(row, result, round.wanted, tools)
      if (obstacle === undefined) count(drained, result, round.wanted)
      else if (mayRetry) return row
      else fail(drained, row.key, obstacle, entry.state === 'withdrawn')
      return []
    })
    onProgress(1 - rows.length / page.length)
    await within(Infinity, tools.uploads.settled(), signal)
  }
}

async function handOverClaims(page: ClaimRow[], drained: Handover, options: HandoverOptions): Promise<void> {
  const { tools, claimRelay, signal } = options
  for (let attempt = 1, rows = page; rows.length > 0; attempt++) {
    const results = await claimRelay.relay(rows, false, signal)
    rows = rows.filter(({ key }, index) => {
      const obstacle = obstacleToWithdrawal(results[index] as Forwarded, tools)
      if (obstacle === undefined) drained.withdrawals++
      else if (attempt === ATTEMPTS) fail(drained, uidOfClaim(key), obstacle, true)
      return obstacle !== undefined && attempt < ATTEMPTS
    })
  }
}

/** Whether all the nodes that answer would go with this machine, while one on another machine is missing. */
function isCutOff({ network: { peerTable, machines, targets } }: Tools): boolean {
  const isElsewhere = (peer: Parameters<typeof machines.of>[0]): boolean => machines.of(peer) !== THIS_MACHINE
  return (
    ![...peerTable.peers.values()].some(isElsewhere) &&
    targets.all.some((target) => !targets.isConnected(target) && isElsewhere(target))
  )
}

function obstacleToWithdrawal({ isComplete, isKept }: Forwarded, tools: Tools): Obstacle | undefined {
  if (isCutOff(tools)) return 'alone'
  return !isComplete ? silence(tools) : isKept ? undefined : 'refused'
}

function obstacleTo({ key }: Row, result: Result, wanted: number, tools: Tools): Obstacle | undefined {
  if (result.kind === 'withdrawal') return obstacleToWithdrawal(result, tools)
  if (result.kind === 'changed') return silence(tools)
  if (isCutOff(tools)) return 'alone'
  if (result.copies >= wanted || result.isEverywhere) return undefined
  // It has expired by the peers' clocks too.
  if (result.shortfall === 'expired' && tools.snippets.holding(key).state === 'expired') return undefined
  if (!tools.snippets.stored(key)) return 'damaged'
  return result.shortfall === 'few' || !result.shortfall ? silence(tools) : result.shortfall
}

function count(drained: Handover, result: Result, wanted: number): void {
  if (result.kind !== 'held') drained.withdrawals++
  else if (result.copies >= wanted || result.isEverywhere) {
    drained.snippets++
    drained.everywhere += Number(result.copies < wanted)
  }
}
