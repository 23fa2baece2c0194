/**
 * A running digest of what this node keeps in step with its peers, for each range of snippets. A range is a day of creation,
 * so that new snippets disturb only the newest one.
 */
import { codecs, type Database, type Environment } from '../okvs/index.js'
import type { Entry } from './entry.js'

/** Days that are this far apart share a range. */
const DIGEST_RANGES = 512
const DAY_SECONDS = 86_400

/** By range. One that is left out has the digest 0. */
export type RangeDigests = Map<number, number>

/** Odd numbers, so that a product keeps all that the position says. */
const WEIGHTS = { own: 0x9e3779b1, copy: 0x85ebca6b, spare: 0xc2b2ae35, withdrawn: 0x27d4eb2f, cache: 0 }

export const rangeOf = ({ created }: Pick<Entry, 'created'>): number =>
  Math.floor(created / DAY_SECONDS) % DIGEST_RANGES

/** A range's digest is the sum of these, in 32 bits. */
export function digestOf({ state, role, position }: Entry): number {
  return Math.imul(
    position % 2 ** 32,
    state === 'held' ? WEIGHTS[role] : state === 'withdrawn' ? WEIGHTS[state] : 0,
  )
}

export class Digests {
  readonly #rows: Database<[range: number], [digest: number]>

  constructor(environment: Environment) {
    this.#rows = environment.database('digests', {
      key: codecs.tuple<[number]>(),
      value: codecs.tuple<[number]>(),
    })
  }

  all(): RangeDigests {
    return new Map(Array.from(this.#rows.entries(), ([[range], [digest]]) => [range, digest]))
  }

  /** Needs a transaction. */
  add(range: number, amount: number): void {
    if (amount === 0) return
    const [digest = 0] = this.#rows.find([range]) ?? []
    this.#rows.set([range], [(digest + amount) >>> 0])
  }

  /** Needs a transaction. */
  replace(digests: RangeDigests): void {
    for (const [range, digest] of digests) this.#rows.set([range], [digest >>> 0])
  }
}
