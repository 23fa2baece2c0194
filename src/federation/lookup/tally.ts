/** Who was asked for a snippet and what came of it. From that follows whether "not found" or "gone" would be true. */
import { describeFailure } from '../../common/net/failure.js'
import { shortForm } from '../../common/net/multiaddr.js'
import { departedPeers, dialFailures, type Contact } from '../../network/index.js'
import type { Context } from '../context.js'
import { holdersOf } from '../holders.js'
import type { Walk } from '../walk.js'

interface Row extends Contact {
  /** Why it gave no answer. Undefined if it has answered. */
  reason?: string | undefined
  leftAt?: number
}

/** A snippet's copies are on this many nearest peers, by default. */
export const NEAREST = 3
/** Peers that one message names, of each kind. */
const NAMED = 3
/** A peer that has been away for less than this may only be rebooting. */
const REBOOT_MS = 10 * 60_000

/**
 * Says whether all who would have the snippet were heard: its known `holders`, and the nearest peers. One of the nearest that
 * has gone, or that this node has no route to, is covered by the answers of the others, unless those are in doubt. `heard` counts
 * the nearest that answered. The `detail` names who failed and who answered, in sentences with no stop at the end.
 */
export function tally(
  { network, tuning }: Pick<Context, 'network' | 'tuning'>,
  walk: Walk,
  holders: Set<string>,
  areAnswersInDoubt: boolean,
): { allHeard: boolean; heard: number; detail: string } {
  const rows = Array.from(walk.visits.values(), ({ contact, state, error }): Row => {
    const reason = state === 'failed' ? describeFailure(error) : 'it did not answer in time'
    return { ...contact, reason: state === 'answered' ? undefined : reason }
  })
  // A peer that left well before the others had its copies made up for, and so has no place among the nearest.
  const nearestOf = (all: Row[]): Row[] => {
    const near = holdersOf(walk.position, all, NEAREST, network.machines.of)
    const cutOff =
      Math.max(...near.map(({ leftAt = 0 }) => leftAt)) - Math.max(2000, 3 * tuning.replicationDelay)
    const replaced = near.filter(({ leftAt = Infinity }) => leftAt < cutOff)
    return replaced.length === 0 ? near : nearestOf(all.filter((row) => !replaced.includes(row)))
  }
  const departed = departedPeers(network, Date.now() - REBOOT_MS).filter(({ id }) => !walk.visits.has(id))
  const near = nearestOf([...rows, ...departed])
  const isUncovered = areAnswersInDoubt || near.every(({ reason }) => reason)
  const missed = near.filter(
    ({ id }) => isUncovered || network.peerTable.peers.has(id) || network.hasAccepted(id),
  )
  const unheard = [...new Set([...rows.filter(({ id }) => holders.has(id)), ...missed])].filter(
    ({ reason }) => reason,
  )
  const failures = unheard.map(
    (row) => `${holders.has(row.id) ? 'its holder' : 'the peer'} ${label(row)} (${row.id}): ${row.reason}`,
  )
  const answered = rows.filter(({ reason }) => !reason).map(label)
  if (answered.length + failures.length === 0) failures.push(...dialFailures(network))
  const sentences = [
    (failures.length > 0 || answered.length === 0) && `No answer from ${list(failures, '; ') || 'any peer'}`,
    answered.length > 0 && `Asked, and without it: ${list(answered, ', ')}`,
  ]
  return {
    allHeard: unheard.length === 0 && answered.length > 0,
    heard: near.filter(({ reason }) => !reason).length,
    detail: sentences.filter(Boolean).join('. '),
  }
}

const label = ({ addresses: [first] }: Row): string => (first ? shortForm(first) : 'with no known address')

function list(items: string[], separator: string): string {
  const more = items.length - NAMED
  return [...items.slice(0, NAMED), ...(more > 0 ? [`and ${more} more`] : [])].join(separator)
}
