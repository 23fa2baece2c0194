/** How far a placement or a count has got with what should be on the nodes near a key. */
import type { Refusal } from '../protocol/index.js'

/** What has kept a peer from getting its copy. */
export type Shortfall = Refusal | 'silent'

/** With `everywhere` there are too few nodes for all copies. With `under way` a slow upload or another node is filling a gap. */
export type Outcome = 'complete' | 'everywhere' | 'under way' | 'withdrawn' | Shortfall

export interface Count {
  copies: number
  outcome: Outcome
  /** Whether the holders name the snippet's author to those who search the DHT. */
  namesAuthor: boolean
}

/** A federation that is too small has nothing more to do, until a peer joins. */
export const isSettled = (outcome: Outcome): boolean => outcome === 'complete' || outcome === 'everywhere'

/** The most telling first. */
export const SHORTFALLS: Shortfall[] = ['expired', 'full', 'draining', 'silent', 'refused']

/** `holding` of the `members` that mean to stay have the snippet, and `met` is all that the others said. */
export function shortfallOf(holding: number, members: number, met: Set<unknown>): Shortfall | 'everywhere' {
  if (holding >= Math.max(1, members)) return 'everywhere'
  return SHORTFALLS.find((each) => met.has(each)) ?? 'silent'
}
