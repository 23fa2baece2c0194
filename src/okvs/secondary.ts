import type { Database } from './database.js'
import type { Range } from './range.js'
import type { Tuple } from './tuple.js'

/** The index key of a record, or undefined to leave the record out. It must depend on nothing else. */
export type IndexKey<K, V> = (value: V, key: K) => Tuple | undefined

export interface IndexEntry<K, V> {
  key: K
  value: V
  /** The index key and the primary key's bytes. As a range's `gt` or `lt`, it resumes a walk. */
  cursor: Tuple
}

const NOTHING = new Uint8Array()

/** A second order over a database's records, kept in the transaction of each write. */
export class SecondaryIndex<K, V> {
  readonly #primary: Database<K, V>
  readonly #rows: Database<Tuple, Uint8Array>

  constructor(primary: Database<K, V>, rows: Database<Tuple, Uint8Array>, indexKey: IndexKey<K, V>) {
    this.#primary = primary
    this.#rows = rows
    const encode = (key: Tuple): Uint8Array => rows.codecs.key.encode(key)
    primary.onWrite((key, before, after) => {
      const [old, next] = [before, after].map((value) => {
        const indexed = value === undefined ? undefined : indexKey(value, key)
        return indexed && [...indexed, primary.codecs.key.encode(key)]
      })
      if (old && next && Buffer.compare(encode(old), encode(next)) === 0) return
      if (old) rows.delete(old)
      if (next) rows.set(next, NOTHING)
    })
  }

  count(): number {
    return this.#rows.count()
  }

  *entries(range: Range<Tuple> = {}): Generator<IndexEntry<K, V>, void> {
    for (const cursor of this.#rows.keys(range)) {
      const key = this.#primary.codecs.key.decode(cursor.at(-1) as Uint8Array)
      const value = this.#primary.get(key)
      if (value !== undefined) yield { key, value, cursor }
    }
  }
}
