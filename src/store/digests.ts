/**
 * For each range of rows, a number that changes whenever what this node keeps in step with its peers does. The range of a
 * snippet is its day of creation, so that new snippets disturb only the newest one.
 */
import { codecs, type Database, type Environment } from '../okvs/index.js'
import { isReplicated, type Entry } from './entry.js'

/** Days that are this far apart share a range. */
export const DAY_RANGES = 512
/** The ranges of other kinds of row follow those of the days. Logs share theirs out by position. */
export const CLAIMS_RANGE = DAY_RANGES
const LOG_RANGES = 256
const DAY_SECONDS = 86_400

/** By range. One that is left out has the digest 0. */
export type RangeDigests = Map<number, number>

/**
 * Each change adds to the sum, with a weight for what it leaves behind. Nodes that have seen the same changes then have
 * the same digest, and a copy that came and went still leaves a trace.
 */
const WEIGHTS = { kept: 1, spare: 0x2545f491, withdrawn: 0x4f1bbcdd, removed: 0x632be5ab }

export interface DigestChange {
  range: number
  position: number
  leaves: keyof typeof WEIGHTS
}

export const rangeOf = ({ state, created, position }: Entry): number =>
  state === 'log'
    ? CLAIMS_RANGE + 1 + (position % LOG_RANGES)
    : Math.floor(created / DAY_SECONDS) % DAY_RANGES

/** Undefined if the entry is no concern of peers, before or after. */
export function changeOf(before: Entry | undefined, after: Entry | undefined): DigestChange | undefined {
  const entry = [after, before].find((each) => each && isReplicated(each))
  if (!entry) return undefined
  const state = entry.state === 'withdrawn' ? entry.state : entry.role === 'spare' ? entry.role : 'kept'
  return { range: rangeOf(entry), position: entry.position, leaves: entry === after ? state : 'removed' }
}

export function digestAfter({ position, leaves }: DigestChange, digest = 0): number {
  return (digest + Math.imul(position | 1, WEIGHTS[leaves])) >>> 0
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
  note(change: DigestChange): void {
    this.#rows.set([change.range], [digestAfter(change, this.#rows.find([change.range])?.[0])])
  }

  /** Needs a transaction. */
  replace(digests: RangeDigests): void {
    for (const range of this.all().keys()) this.#rows.delete([range])
    for (const [range, digest] of digests) this.#rows.set([range], [digest])
  }
}
