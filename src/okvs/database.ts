import type { Database as Lmdb } from 'lmdb'
import type { Codec } from './codecs.js'
import { toLmdbRange, type Range } from './range.js'
import type { Transactions } from './transactions.js'

export type RawDatabase = Lmdb<Uint8Array, Uint8Array>

export interface Codecs<K, V> {
  key: Codec<K>
  value: Codec<V>
}

/** Runs in the transaction of each write. `before` is undefined for a new key, `after` for a deletion. */
export type Trigger<K, V> = (key: K, before: V | undefined, after: V | undefined) => void

/** An ordered map. Reads work anywhere, and see the running transaction's writes; writes need a transaction. */
export class Database<K, V> {
  readonly codecs: Codecs<K, V>
  readonly #raw: RawDatabase
  readonly #transactions: Transactions
  readonly #triggers: Trigger<K, V>[] = []

  constructor(raw: RawDatabase, transactions: Transactions, codecs: Codecs<K, V>) {
    this.#raw = raw
    this.#transactions = transactions
    this.codecs = codecs
  }

  get(key: K): V | undefined {
    this.#transactions.assertOpen()
    const stored = this.#raw.getBinary(this.codecs.key.encode(key))
    return stored && this.codecs.value.decode(stored)
  }

  has(key: K): boolean {
    this.#transactions.assertOpen()
    return this.#raw.doesExist(this.codecs.key.encode(key))
  }

  set(key: K, value: V): void {
    this.#transactions.assertWriting()
    const before = this.#triggers.length > 0 ? this.get(key) : undefined
    this.#raw.putSync(this.codecs.key.encode(key), this.codecs.value.encode(value))
    for (const trigger of this.#triggers) trigger(key, before, value)
  }

  /** Returns whether the key was there. */
  delete(key: K): boolean {
    this.#transactions.assertWriting()
    const before = this.#triggers.length > 0 ? this.get(key) : undefined
    if (!this.#raw.removeSync(this.codecs.key.encode(key))) return false
    for (const trigger of this.#triggers) trigger(key, before, undefined)
    return true
  }

  /** The number of entries, read from the tree's header. */
  count(): number {
    this.#transactions.assertOpen()
    return (this.#raw.getStats() as { entryCount: number }).entryCount
  }

  *entries(range: Range<K> = {}): Generator<[K, V], void> {
    this.#transactions.assertOpen()
    for (const { key, value } of this.#raw.getRange(toLmdbRange(range, this.codecs.key))) {
      yield [this.codecs.key.decode(key), this.codecs.value.decode(value)]
    }
  }

  *keys(range: Range<K> = {}): Generator<K, void> {
    this.#transactions.assertOpen()
    for (const key of this.#raw.getKeys(toLmdbRange(range, this.codecs.key))) {
      yield this.codecs.key.decode(key)
    }
  }

  onWrite(trigger: Trigger<K, V>): void {
    this.#triggers.push(trigger)
  }
}
