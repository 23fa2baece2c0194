/** One LMDB database, as bytes. All reads and writes of records pass through here. */
import type { RangeOptions } from 'lmdb'
import { compare, NOTHING } from '../buffer.js'
import { fromLmdb, OkvsError, translating } from '../errors.js'
import type { Span } from '../range.js'
import { getShared, maxKeySizeOf, put, statsOf, withEncoder, type RawDatabase } from './internals.js'
import type { Transactions } from './transactions.js'

export interface Row {
  key: Uint8Array
  value: Uint8Array
}

export interface Layout {
  duplicates: boolean
  valueSize: number | undefined
}

const FIRST_PAGE = 16
const MAX_PAGE = 512
const MAX_PAGE_BYTES = 1024 * 1024

export class Table {
  readonly raw: RawDatabase
  readonly transactions: Transactions
  readonly layout: Layout
  readonly #maxKeySize: number
  readonly #exists: () => boolean
  #checkedAt = -1
  closed = false

  constructor(raw: RawDatabase, transactions: Transactions, layout: Layout, exists: () => boolean) {
    this.#exists = exists
    this.raw = layout.duplicates ? withEncoder(raw) : raw
    this.#maxKeySize = maxKeySizeOf(raw)
    this.transactions = transactions
    this.layout = layout
  }

  get(key: Uint8Array): Uint8Array | undefined {
    const view = this.view(key)
    if (!view) return undefined
    // `lmdb`'s own copy allocates anew each time, where a small Buffer comes from a pool.
    const value = Buffer.allocUnsafe(view.length)
    value.set(view)
    return value
  }

  has(key: Uint8Array, value?: Uint8Array): boolean {
    if (value) {
      const [found] = this.layout.duplicates
        ? this.#duplicates(key, value, { limit: 1 })
        : [{ value: this.get(key) }]
      return found?.value !== undefined && compare(found.value, value) === 0
    }
    return this.sizeOf(key) !== undefined
  }

  /** The length of a key's value, without copying it. */
  sizeOf(key: Uint8Array): number | undefined {
    return this.#shared(key)?.length
  }

  /** A key's value, not copied. It is good only until the next read, write or await. */
  view(key: Uint8Array): Uint8Array | undefined {
    const shared = this.#shared(key)
    return shared && new Uint8Array(shared.buffer, shared.byteOffset, shared.length)
  }

  #shared(key: Uint8Array): Uint8Array | undefined {
    const options = this.#beginRead()
    try {
      return this.#fits(key) ? getShared(this.raw, key, options) : undefined
    } catch (error) {
      throw fromLmdb(error)
    }
  }

  /** Returns false, having written nothing, if an option forbids it. */
  put(key: Uint8Array, value: Uint8Array, options?: { noOverwrite?: boolean; append?: boolean }): boolean {
    this.#beginWrite()
    const maxKeySize = this.#maxKeySize
    if (!this.#fits(key))
      throw new OkvsError('BAD_SIZE', `A key has 1 to ${maxKeySize} bytes, not ${key.length}`)
    if (!this.#fitsValue(value)) {
      throw new OkvsError(
        'BAD_SIZE',
        `A value here has ${this.layout.valueSize ?? `1 to ${maxKeySize}`} bytes, not ${value.length}`,
      )
    }
    try {
      return put(this.raw, key, value, options)
    } catch (error) {
      throw this.transactions.fail(fromLmdb(error))
    }
  }

  remove(key: Uint8Array, duplicate?: Uint8Array): boolean {
    this.#beginWrite()
    try {
      return (
        this.#fits(key) &&
        (!duplicate || this.#fitsValue(duplicate)) &&
        this.raw.removeSync(key, duplicate as never)
      )
    } catch (error) {
      throw this.transactions.fail(fromLmdb(error))
    }
  }

  clear(): void {
    this.#beginWrite()
    this.raw.clearSync()
  }

  count(span?: Span): number {
    const options = this.#beginRead()
    if (span?.limit === 0) return 0
    return translating(() => {
      if (!span && !options) return statsOf(this.raw).entryCount
      return Math.min(
        span?.limit ?? Infinity,
        this.raw.getCount({ ...options, ...(span && this.#bounds(span)) }),
      )
    })
  }

  /**
   * Reads a page at a time, and holds no cursor in between: LMDB's crash the process if they outlive their
   * transaction. After any write, the rest of a page is read again. `from` is a row to go on after.
   */
  *scan(span: Span, from?: Row): Generator<Row, void> {
    let left = span.limit
    for (let size = FIRST_PAGE; left > 0;) {
      const { version } = this.transactions
      const { rows, more } = this.#page(span, from, Math.min(size, left))
      let stale = false
      for (const row of rows) {
        left--
        yield (from = row)
        if ((stale = version !== this.transactions.version)) break
      }
      if (!more && !stale) return
      size = stale ? 1 : Math.min(MAX_PAGE, size * 4)
    }
  }

  #page(span: Span, from: Row | undefined, limit: number): { rows: Row[]; more: boolean } {
    const options = this.#beginRead()
    const { reverse, keysOnly } = span
    const rows =
      from && this.layout.duplicates && !keysOnly
        ? this.#duplicates(from.key, from.value, { reverse, limit, exclusiveStart: true })
        : []
    const start = from ? { key: from.key, inclusive: false } : span.start
    let bytes = 0
    try {
      const range = { limit: limit - rows.length, ...options, ...this.#bounds({ ...span, start }) }
      if (keysOnly) for (const key of this.raw.getKeys(range)) rows.push({ key, value: NOTHING })
      else
        for (const row of this.raw.getRange(range)) {
          rows.push(row)
          if ((bytes += row.value.length) > MAX_PAGE_BYTES) break
        }
    } catch (error) {
      throw fromLmdb(error)
    }
    return { rows, more: rows.length === limit || bytes > MAX_PAGE_BYTES }
  }

  #duplicates(key: Uint8Array, start: Uint8Array, options: RangeOptions): Row[] {
    const reading = this.#beginRead()
    if (!this.#fits(key) || !this.#fitsValue(start)) return []
    return Array.from(this.raw.getValues(key, { ...options, ...reading, start }), (value) => ({ key, value }))
  }

  #bounds({ start, end, reverse }: Span): RangeOptions {
    if (Math.max(start?.key.length ?? 0, end?.key.length ?? 0) > this.#maxKeySize) {
      throw new OkvsError('BAD_SIZE', `A bound has ${this.#maxKeySize} bytes at most`)
    }
    // `start` and `end` are named even when open: left out, `lmdb` puts a default key in their place.
    return {
      start: start?.key,
      end: end?.key,
      exclusiveStart: start?.inclusive === false,
      inclusiveEnd: end?.inclusive === true,
      reverse,
    }
  }

  #fits({ length }: Uint8Array): boolean {
    return length > 0 && length <= this.#maxKeySize
  }

  #fitsValue(value: Uint8Array): boolean {
    const { duplicates, valueSize = value.length } = this.layout
    return value.length === valueSize && (!duplicates || this.#fits(value))
  }

  #beginRead(): Transactions['reading'] {
    if (this.closed) throw new OkvsError('CLOSED', 'The database is closed')
    this.transactions.assertOpen()
    return this.transactions.reading
  }

  #beginWrite(): void {
    this.#beginRead()
    this.transactions.beginWrite()
    if (this.#checkedAt === this.transactions.commits) return
    // A write to a database that another process has dropped would crash this one.
    if (!this.#exists()) throw new OkvsError('CLOSED', 'The database has been dropped or renamed')
    this.#checkedAt = this.transactions.commits
  }
}
