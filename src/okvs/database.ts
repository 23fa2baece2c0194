import { compare } from './buffer.js'
import type { Codec } from './codecs.js'
import { Cursor } from './cursor.js'
import { statsOf } from './engine/internals.js'
import { OkvsError } from './errors.js'
import { checkNames } from './options.js'
import { spanOf, type Range } from './range.js'
import type { Table } from './engine/table.js'

export interface SetOptions {
  /** Fails if the key is there. */
  noOverwrite?: boolean
  /** Fails if the key has this very value. */
  noDuplicate?: boolean
  /** Fails unless the record sorts after all others. It then packs pages fully. */
  append?: boolean
}

export interface DatabaseStats {
  entries: number
  depth: number
  branchPages: number
  leafPages: number
  overflowPages: number
}

/** Runs in the transaction of each write. `before` is undefined for a new key, `after` for a deletion. */
export type Trigger<K, V> = (key: K, before: V | undefined, after: V | undefined) => void

/** An ordered map. Reads work anywhere, and see the running transaction's writes; writes need a transaction. */
export class Database<K, V> {
  readonly codecs: { readonly key: Codec<K>; readonly value: Codec<V> }
  /** @internal */
  readonly table: Table
  /** @internal */
  triggers: Trigger<K, V>[] = []

  /** @internal */
  constructor(table: Table, key: Codec<K>, value: Codec<V>) {
    this.table = table
    this.codecs = { key, value }
  }

  /** A key's value, or its first duplicate. For a missing key it gives the fallback, or else throws. */
  get(key: K): V
  get<D>(key: K, fallback: D | (() => D)): V | D
  get(key: K, ...fallback: unknown[]): unknown {
    const stored = this.table.get(this.codecs.key.encode(key))
    if (stored) return this.codecs.value.decode(stored)
    if (fallback.length === 0) throw new OkvsError('NOT_FOUND', 'The key is not in the database')
    return typeof fallback[0] === 'function' ? (fallback[0] as () => unknown)() : fallback[0]
  }

  /** Like `get`, with undefined for a missing key. */
  find(key: K): V | undefined {
    const stored = this.table.get(this.codecs.key.encode(key))
    return stored && this.codecs.value.decode(stored)
  }

  has(key: K, value?: V): boolean {
    return this.table.has(
      this.codecs.key.encode(key),
      value === undefined ? undefined : this.codecs.value.encode(value),
    )
  }

  /** Replaces the key's value, or with duplicates adds to its values. */
  set(key: K, value: V, options?: SetOptions): void {
    const before = this.triggers.length > 0 ? this.find(key) : undefined
    const keyBytes = this.codecs.key.encode(key)
    const valueBytes = this.codecs.value.encode(value)
    if (options) checkNames(options, ['noOverwrite', 'noDuplicate', 'append'])
    if (!options) this.table.put(keyBytes, valueBytes)
    else if (!this.#putIf(keyBytes, valueBytes, options)) {
      throw new OkvsError(
        'KEY_EXISTS',
        options.append ? 'The record does not sort last' : 'The record is there already',
      )
    }
    if (this.triggers.length > 0) this.#notify(key, before, this.codecs.value.decode(valueBytes))
  }

  setAll(entries: Iterable<readonly [K, V]>, options?: SetOptions): void {
    for (const [key, value] of entries) this.set(key, value, options)
  }

  /** The inverse of `groups`. */
  setGroups(groups: Iterable<readonly [K, Iterable<V>]>, options?: SetOptions): void {
    for (const [key, values] of groups) for (const value of values) this.set(key, value, options)
  }

  /** Stores a value under the number after the last key, from 1, and returns that number. */
  append(this: Database<number, V>, value: V): number {
    const [last = 0] = this.keys({ reverse: true, limit: 1 })
    this.set(last + 1, value, { append: true })
    return last + 1
  }

  /** Deletes a key, or with `value` only that pair. Returns whether it was there. */
  delete(key: K, value?: V): boolean {
    const { table } = this
    const keyBytes = this.codecs.key.encode(key)
    const valueBytes = value === undefined ? undefined : this.codecs.value.encode(value)
    table.transactions.beginWrite()
    if (valueBytes && !table.has(keyBytes, valueBytes)) return false
    const before = this.triggers.length > 0 ? this.find(key) : undefined
    if (!table.remove(keyBytes, table.layout.duplicates ? valueBytes : undefined)) return false
    if (this.triggers.length > 0) this.#notify(key, before, undefined)
    return true
  }

  clear(): void {
    if (this.triggers.length > 0) for (const key of this.keys()) this.delete(key)
    else this.table.clear()
  }

  /** Each duplicate counts. With no range, the number is read from the tree's header. */
  count(range?: Range<K>): number {
    return this.table.count(range && spanOf(range, this.codecs.key))
  }

  *entries(range: Range<K> = {}): Generator<[K, V], void> {
    const { key, value } = this.codecs
    for (const row of this.table.scan(spanOf(range, key)))
      yield [key.decode(row.key), value.decode(row.value)]
  }

  /** Each key once. */
  *keys(range: Range<K> = {}): Generator<K, void> {
    for (const { key } of this.table.scan({ keysOnly: true, ...spanOf(range, this.codecs.key) }))
      yield this.codecs.key.decode(key)
  }

  /** One key's duplicates. */
  *values(key: K): Generator<V, void> {
    for (const [, value] of this.entries({ gte: key, lte: key })) yield value
  }

  /** Each key with all its duplicates. A limit counts keys. */
  *groups(range: Range<K> = {}): Generator<[K, V[]], void> {
    for (const key of this.keys(range)) yield [key, [...this.values(key)]]
  }

  fold<T>(step: (result: T, value: V, key: K) => T, seed: T, range?: Range<K>): T {
    let result = seed
    for (const [key, value] of this.entries(range)) result = step(result, value, key)
    return result
  }

  walk(visit: (value: V, key: K) => void, range?: Range<K>): void {
    for (const [key, value] of this.entries(range)) visit(value, key)
  }

  cursor(): Cursor<K, V> {
    return new Cursor(this.table, this.codecs.key, this.codecs.value)
  }

  stats(): DatabaseStats {
    const entries = this.count()
    const tree = statsOf(this.table.raw)
    const {
      treeDepth: depth,
      treeBranchPageCount: branchPages,
      treeLeafPageCount: leafPages,
      overflowPages,
    } = tree
    return { entries, depth, branchPages, leafPages, overflowPages }
  }

  /**
   * If a trigger throws, its write is half done, so the transaction rolls back even if the error is caught.
   * Returns the function that removes the trigger.
   */
  onWrite(trigger: Trigger<K, V>): () => void {
    this.assertWatchable()
    this.triggers.push(trigger)
    // A write that is running its triggers keeps the list that it began with.
    return () => void (this.triggers = this.triggers.filter((each) => each !== trigger))
  }

  /** @internal */
  assertWatchable(): void {
    if (this.table.layout.duplicates)
      throw new OkvsError('INCOMPATIBLE', 'A database with duplicates takes no index or trigger')
  }

  #putIf(key: Uint8Array, value: Uint8Array, { noOverwrite, noDuplicate, append }: SetOptions): boolean {
    const { table } = this
    table.transactions.beginWrite()
    if (noDuplicate && table.has(key, value)) return false
    // LMDB's own append refuses a further duplicate of the last key.
    const [last] = append && table.layout.duplicates ? table.scan({ reverse: true, limit: 1 }) : []
    const sameKey = last !== undefined && compare(last.key, key) === 0
    if (sameKey && compare(last.value, value) >= 0) return false
    return table.put(key, value, { noOverwrite, append: append && !sameKey })
  }

  #notify(key: K, before: V | undefined, after: V | undefined): void {
    try {
      for (const trigger of this.triggers) trigger(key, before, after)
    } catch (error) {
      throw this.table.transactions.fail(error)
    }
  }
}
