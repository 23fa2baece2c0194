import type { Database } from './database.js'

/** Values in the order they were appended, under rising record numbers. */
export class Queue<V> {
  readonly #rows: Database<[number], V>

  constructor(rows: Database<[number], V>) {
    this.#rows = rows
  }

  count(): number {
    return this.#rows.count()
  }

  append(value: V): number {
    const [last] = this.#rows.keys({ reverse: true, limit: 1 })
    const number = (last?.[0] ?? 0) + 1
    this.#rows.set([number], value)
    return number
  }

  /** The oldest values, left in place so that a crash before `delete` loses none. */
  peek(limit: number): [number, V][] {
    return Array.from(this.#rows.entries({ limit }), ([[number], value]) => [number, value])
  }

  delete(number: number): boolean {
    return this.#rows.delete([number])
  }
}
