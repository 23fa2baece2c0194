import { compare, NOTHING } from './buffer.js'
import { tuple } from './codecs.js'
import type { Database } from './database.js'
import { OkvsError } from './errors.js'
import { pack } from './tuple/pack.js'
import { spanOf, type Range } from './range.js'
import type { Table } from './engine/table.js'
import type { Tuple } from './tuple/format.js'
import { unpack } from './tuple/unpack.js'

/** The index key of a record, or undefined to leave the record out. It must depend on nothing else. */
export type IndexKey<K, V> = (value: V, key: K) => Tuple | undefined

export interface IndexEntry<K, V> {
  key: K
  value: V
  /** The index key, and after it the primary key's bytes. As a range's `gt` or `lt`, it resumes a walk. */
  cursor: Tuple
}

/** How many records or rows one step of a repair reads. */
const REPAIR_STEP = 256

/** Visits the keys up to the one that is last at the start, and pauses after each step's worth. */
function* inSteps(table: Table, visit: (key: Uint8Array) => void): Generator<void, void> {
  const [last] = table.scan({ reverse: true, limit: 1, keysOnly: true })
  if (!last) return
  const end = { key: last.key, inclusive: true }
  let visited = 0
  for (const { key } of table.scan({ end, reverse: false, limit: Infinity, keysOnly: true })) {
    visit(key)
    if (++visited % REPAIR_STEP === 0) yield
  }
  yield
}

/** A second order over a database's records, kept in the transaction of each write. */
export class SecondaryIndex<K, V> {
  readonly primary: Database<K, V>
  readonly indexKey: IndexKey<K, V>
  readonly #rows: Table

  /** @internal */
  constructor(primary: Database<K, V>, rows: Table, indexKey: IndexKey<K, V>) {
    this.primary = primary
    this.indexKey = indexKey
    this.#rows = rows
    // Indexes go first, since any other trigger may write again.
    primary.triggers.unshift((key, before, after) => {
      const old = this.#rowOf(key, before)
      const next = this.#rowOf(key, after)
      if (old && next && compare(old, next) === 0) return
      if (old) rows.remove(old)
      if (next) rows.put(next, NOTHING)
    })
  }

  /** The first primary value whose index key starts with these elements. */
  find(indexKey: Tuple): V | undefined {
    const [first] = this.entries({ prefix: indexKey, limit: 1 })
    return first?.value
  }

  count(range?: Range<Tuple>): number {
    return this.#rows.count(range && spanOf(range, tuple(), true))
  }

  /** A bound may be the first elements of an index key, and stands for all keys that start with them. */
  *entries(range: Range<Tuple> = {}): Generator<IndexEntry<K, V>, void> {
    for (const cursor of this.cursors(range)) {
      const key = this.primary.codecs.key.decode(cursor.at(-1) as Uint8Array)
      const value = this.primary.find(key)
      if (value !== undefined) yield { key, value, cursor }
    }
  }

  /** @internal The same without reading the records. Several readers can each take the rows `at` one of so many `parts`. */
  *cursors(range: Range<Tuple>, [at, parts]: [at: number, parts: number] = [0, 1]): Generator<Tuple, void> {
    // A literal that begins with a spread and then adds a key makes V8 build a new hidden class each time.
    for (const row of this.#rows.scan({ keysOnly: true, ...spanOf(range, tuple(), true) }))
      // A row ends with the record's key and a terminator, so those of other parts need not be unpacked.
      if ((row.key.at(-2) ?? 0) % parts === at) yield unpack(row.key)
  }

  /** Makes the index anew from the records that are there. It needs a transaction. */
  build(): void {
    this.#rows.clear()
    for (const [key, value] of this.primary.entries()) {
      const row = this.#rowOf(key, value)
      if (row) this.#rows.put(row, NOTHING)
    }
  }

  /**
   * Does what `build` does in small steps, for a database that stays in use. Each `next()` needs a transaction, and if
   * one fails, the repair must start again. A step only adds missing rows or removes stale ones, so it may be the last.
   */
  *repair(): Generator<void, void> {
    yield* inSteps(this.primary.table, (stored) => {
      const row = this.#currentRow(this.primary.codecs.key.decode(stored))
      if (row && !this.#rows.has(row)) this.#rows.put(row, NOTHING)
    })
    yield* inSteps(this.#rows, (row) => {
      if (this.#isStale(row)) this.#rows.remove(row)
    })
  }

  /** Of the records in a range of primary keys: how many the index has, and lacks. Rows beyond `present` are stale. */
  check(range?: Range<K>): { present: number; missing: number } {
    const result = { present: 0, missing: 0 }
    for (const [key, value] of this.primary.entries(range)) {
      const row = this.#rowOf(key, value)
      if (row) result[this.#rows.has(row) ? 'present' : 'missing']++
    }
    return result
  }

  #isStale(row: Uint8Array): boolean {
    let key: K
    try {
      const stored = unpack(row).at(-1)
      if (!(stored instanceof Uint8Array)) return true
      key = this.primary.codecs.key.decode(stored)
    } catch {
      return true
    }
    const current = this.#currentRow(key)
    return !current || compare(current, row) !== 0
  }

  #currentRow(key: K): Uint8Array | undefined {
    return this.#rowOf(key, this.primary.find(key))
  }

  #rowOf(key: K, value: V | undefined): Uint8Array | undefined {
    const indexed = value === undefined ? undefined : this.indexKey(value, key)
    return indexed && pack([...indexed, this.primary.codecs.key.encode(key)])
  }
}

export interface ForeignKeyOptions<K, V, P, W> {
  from: Database<K, V>
  to: Database<P, W>
  /** The key in `to` that a record refers to, or undefined for none. */
  key: (value: V, key: K) => P | undefined
  /** What deleting a record that is referred to does. By default it aborts. */
  onDelete?: 'abort' | 'cascade'
}

/** An index of records by what they refer to, which lets no reference dangle. */
export class ForeignKey<K, V, P> {
  readonly #index: SecondaryIndex<K, V>
  readonly #encode: (key: P) => Tuple
  readonly #demand: (key: K, value: V | undefined) => void

  /** @internal */
  constructor(rows: Table, { from, to, key: keyOf, onDelete }: ForeignKeyOptions<K, V, P, never>) {
    this.#encode = (key) => [to.codecs.key.encode(key)]
    this.#index = new SecondaryIndex(from, rows, (value, key) => {
      const target = keyOf(value, key)
      return target === undefined ? undefined : this.#encode(target)
    })
    this.#demand = (key, value) => {
      const target = value === undefined ? undefined : keyOf(value, key)
      if (target !== undefined && !to.has(target))
        throw new OkvsError('FOREIGN_KEY', 'The record refers to a key that is not there')
    }
    from.onWrite((key, _before, after) => this.#demand(key, after))
    // A cascade within one database may be long, so it goes by a list and not by recursion.
    const deleted: P[] = []
    to.onWrite((first, _before, after) => {
      if (after !== undefined || deleted.push(first) > 1) return
      try {
        for (const target of deleted) {
          for (const [key] of this.referrers(target)) {
            if (onDelete !== 'cascade')
              throw new OkvsError('FOREIGN_KEY', 'Other records still refer to this key')
            from.delete(key)
          }
        }
      } finally {
        deleted.length = 0
      }
    })
  }

  *referrers(target: P): Generator<[K, V], void> {
    for (const { key, value } of this.#index.entries({ prefix: this.#encode(target) })) yield [key, value]
  }

  /** Takes in the records that are there, and fails if one of them dangles. It needs a transaction. */
  build(): void {
    this.#index.primary.walk((value, key) => this.#demand(key, value))
    this.#index.build()
  }
}
