/**
 * For each range of snippets, a number that changes whenever what this node keeps in step with its peers does. A range is a
 * day of creation, so that new snippets disturb only the newest one.
 */
import { codecs, type Database, type Environment } from '../okvs/index.js'
import type { Entry } from './entry.js'

/** Days that are this far apart share a range. */
const DIGEST_RANGES = 512
const DAY_SECONDS = 86_400

/** By range. One that is left out has the digest 0. */
export type RangeDigests = Map<number, number>

export const rangeOf = ({ created }: Pick<Entry, 'created'>): number =>
  Math.floor(created / DAY_SECONDS) % DIGEST_RANGES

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

  /** Needs a transaction. A removal adds to the sum too, or a copy that came and went would leave no trace. */
  noteChange(entry: Entry): void {
    const range = rangeOf(entry)
    const [digest = 0] = this.#rows.find([range]) ?? []
    this.#rows.set([range], [(digest + (entry.position | 1)) >>> 0])
  }
}
