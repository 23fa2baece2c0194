/** What a drain has come to, in words. */
import { PassTechError } from '../common/errors.js'
import { formatUnplaced } from '../common/format.js'
import type { Handover, Obstacle } from '../federation/index.js'
import { formatUid } from '../snippet/uid.js'
import type { Drained } from './api.js'

export interface DrainReport extends Drained {
  /** Whether the data folder can be wiped. */
  ok: boolean
  /** For each reason, how much it kept from being handed over, how much of that is withdrawals and histories, and the first few uids. */
  unplaced: {
    reason: Obstacle
    message: string
    count: number
    withdrawals: number
    histories: number
    uids: string[]
  }[]
}

const MESSAGES: Record<Obstacle, string> = {
  alone:
    'No node on another machine can be reached. Join one, start those that are down, or forget them with "leave".',
  full: 'Other nodes have no room. Raise their quotas, or add a node.',
  silent: 'A node that is needed did not answer. Try again when it is back.',
  draining: 'The other nodes are being drained too. Restart one, or add a node.',
  expired: 'Other nodes take it for expired. Check the clocks.',
  refused: 'Other nodes refuse it, or do not keep what they take. Add a node, or give it up with "deny".',
  unsupported:
    "No other node takes histories and authors' lists, as those of earlier releases do not. Upgrade one, or add a node.",
  damaged: 'Its record is damaged here. Run "check --repair", or give it up with "deny".',
}

export function reportOf({ snippets, everywhere, withdrawals, unplaced }: Handover): DrainReport {
  return {
    ok: unplaced.size === 0,
    snippets,
    fewerCopies: everywhere,
    withdrawals,
    unplaced: Array.from(unplaced, ([reason, left]) => ({
      reason,
      message: MESSAGES[reason],
      ...left,
      uids: left.uids.map(formatUid),
    })),
  }
}

export function incompleteDrain({ unplaced }: DrainReport): PassTechError {
  const reasons = unplaced.map(
    (left) => `${formatUnplaced(left)}${left.uids[0] ? `, such as ${left.uids[0]}` : ''}: ${left.message}`,
  )
  return new PassTechError(
    unplaced.every(({ reason }) => reason === 'full') ? 'STORE_FULL' : 'UNREACHABLE',
    `Do not wipe this node yet. It could not hand over ${reasons.join(' Nor ')}`,
  )
}
