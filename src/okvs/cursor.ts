import { compare } from './buffer.js'
import type { Codec } from './codecs.js'
import type { Bound } from './range.js'
import type { Row, Table } from './engine/table.js'

/**
 * A place among a database's records. Each move returns the record there, or returns undefined and stays.
 * It holds nothing of LMDB's, so it needs no closing, and outlives transactions and the record it is on.
 */
export class Cursor<K, V> {
  readonly #table: Table
  readonly #key: Codec<K>
  readonly #value: Codec<V>
  #row: Row | undefined

  /** @internal */
  constructor(table: Table, key: Codec<K>, value: Codec<V>) {
    this.#table = table
    this.#key = key
    this.#value = value
  }

  /** The record as it was when the cursor came to it. */
  get current(): [K, V] | undefined {
    return this.#row && [this.#key.decode(this.#row.key), this.#value.decode(this.#row.value)]
  }

  first(): [K, V] | undefined {
    return this.#move(false)
  }

  last(): [K, V] | undefined {
    return this.#move(true)
  }

  /** Goes to the first record at or after a key, or with `duplicate` at or after that pair. */
  seek(key: K, duplicate?: V): [K, V] | undefined {
    const encoded = this.#key.encode(key)
    if (duplicate === undefined || !this.#table.layout.duplicates)
      return this.#move(false, { key: encoded, inclusive: true })
    const pair = { key: encoded, value: this.#value.encode(duplicate) }
    if (!this.#table.has(pair.key, pair.value)) return this.#move(false, undefined, pair)
    this.#row = pair
    return this.current
  }

  next(): [K, V] | undefined {
    return this.#move(false, undefined, this.#row)
  }

  previous(): [K, V] | undefined {
    return this.#move(true, undefined, this.#row)
  }

  /** Passes over the rest of this key's duplicates. */
  nextKey(): [K, V] | undefined {
    return this.#move(false, this.#thisKey())
  }

  previousKey(): [K, V] | undefined {
    return this.#move(true, this.#thisKey())
  }

  nextDuplicate(): [K, V] | undefined {
    return this.#move(false, undefined, this.#row, true)
  }

  previousDuplicate(): [K, V] | undefined {
    return this.#move(true, undefined, this.#row, true)
  }

  #thisKey(): Bound | undefined {
    return this.#row && { key: this.#row.key, inclusive: false }
  }

  #move(reverse: boolean, start?: Bound, from?: Row, sameKey = false): [K, V] | undefined {
    const [row] = this.#table.scan({ start, reverse, limit: 1 }, from)
    if (!row || (sameKey && (!from || compare(row.key, from.key) !== 0))) return undefined
    this.#row = row
    return this.current
  }
}
