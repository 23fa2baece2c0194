/** How far a placement or a count has got with what should be on the nodes near a key. */
import type { Refusal } from '../protocol/index.js'

/** Why there are fewer copies than wanted. `silent` is a peer that gave no answer, and `few` means that every peer has one. */
export type Shortfall = Refusal | 'silent' | 'few'

/** `under way` is a gap that a slow upload or another node is filling, and `changed` a snippet that proved to be withdrawn. */
export type Outcome = 'complete' | 'under way' | 'changed' | Shortfall

export interface Count {
  copies: number
  outcome: Outcome
  /** Whether the holders name the snippet's author to those who search the DHT. */
  namesAuthor: boolean
}

/** A federation that is too small has nothing more to do, until a peer joins. */
export const isSettled = (outcome: Outcome): boolean => outcome === 'complete' || outcome === 'few'

const MOST_TELLING_FIRST: Shortfall[] = ['expired', 'full', 'draining', 'silent', 'refused']

/** `holding` of the `members` that mean to stay have the snippet, and `met` is all that the others said. */
export function shortfallOf(holding: number, members: number, met: Set<unknown>): Shortfall {
  if (holding >= Math.max(1, members)) return 'few'
  return MOST_TELLING_FIRST.find((each) => met.has(each)) ?? 'silent'
}
