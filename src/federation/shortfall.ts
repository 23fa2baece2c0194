/** Why a snippet has fewer copies than it should. */
import type { Refusal } from '../protocol/index.js'

/** `silent` is a peer that gave no answer, and `few` means that every peer has the snippet. */
export type Shortfall = Refusal | 'silent' | 'few'

const MOST_TELLING_FIRST: Shortfall[] = ['expired', 'full', 'draining', 'silent', 'refused']

export function shortfallFrom(met: Set<unknown>): Shortfall {
  return MOST_TELLING_FIRST.find((each) => met.has(each)) ?? 'few'
}
