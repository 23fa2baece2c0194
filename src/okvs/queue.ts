import type { Codec } from './codecs.js'
import type { Database } from './database.js'
import type { Tuple } from './tuple/format.js'
import { pack } from './tuple/pack.js'
import { unpack } from './tuple/unpack.js'

/** The row that remembers the last number. It sorts before the records. */
const LAST: Tuple = [null]
/** Another process's appends are noticed this often. */
const POLL_MS = 100

/** Values in the order they were appended, under record numbers that are never used twice. */
export class Queue<V> {
  readonly #rows: Database<Tuple, Uint8Array>
  readonly #codec: Codec<V>
  readonly #waiting = new Set<(appended: boolean) => void>()

  /** @internal */
  constructor(rows: Database<Tuple, Uint8Array>, codec: Codec<V>) {
    this.#rows = rows
    this.#codec = codec
  }

  count(): number {
    return this.#rows.count() - Number(this.#rows.has(LAST))
  }

  append(value: V): number {
    const last = this.#rows.find(LAST)
    const number = last ? Number(unpack(last)[0]) + 1 : 1
    this.#rows.set([number], this.#codec.encode(value))
    this.#rows.set(LAST, pack([number]))
    for (const wake of this.#waiting) wake(true)
    return number
  }

  /** The oldest records, left in place so that a crash before `delete` loses none. */
  peek(limit = 1): [number, V][] {
    return Array.from(this.#rows.entries({ gt: LAST, limit }), ([[number], bytes]) => [
      number as number,
      this.#codec.decode(bytes),
    ])
  }

  delete(number: number): boolean {
    return this.#rows.delete([number])
  }

  /** Removes the oldest record and returns it. It needs a transaction. */
  consume(): [number, V] | undefined {
    this.#rows.table.transactions.beginWrite()
    const [oldest] = this.peek()
    if (oldest) this.delete(oldest[0])
    return oldest
  }

  /** Waits for a record, and consumes it in a transaction of its own. Each goes to one consumer. */
  async take({ signal }: { signal?: AbortSignal } = {}): Promise<[number, V]> {
    const { transactions } = this.#rows.table
    for (let appended = true; ; appended = await this.#pause(signal)) {
      signal?.throwIfAborted()
      // An append is heard of before it commits, so only a transaction queued after it can see it.
      const record = appended || this.count() > 0 ? await transactions.run(() => this.consume()) : undefined
      if (record) return record
    }
  }

  #pause(signal: AbortSignal | undefined): Promise<boolean> {
    return new Promise((resolve) => {
      const wake = (appended?: unknown): void => {
        clearTimeout(timer)
        signal?.removeEventListener('abort', wake)
        this.#waiting.delete(wake)
        resolve(appended === true)
      }
      const timer = setTimeout(wake, POLL_MS)
      signal?.addEventListener('abort', wake)
      this.#waiting.add(wake)
    })
  }
}
