/** Reads a record's elements with nothing of Node.js, so that a browser reads them as a node does. */
import { MAX_ADDITION_BYTES } from './limits.js'

/** The type codes that a record has, of the tuple encoding. An integer's is `ZERO` plus its length. */
const [NULL, BYTES, STRING, NESTED, ZERO, FALSE, TRUE] = [0x00, 0x01, 0x02, 0x05, 0x14, 0x26, 0x27]
const ESCAPE = 0xff
const MAX_DEPTH = 4
/** The salt, the two times, the name and the text. */
const BASIC_ELEMENTS = 5

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

/** Each method throws if the bytes are malformed. */
class Reader {
  readonly #bytes: Uint8Array
  at = 0

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes
  }

  item(depth = 0): unknown {
    const code = this.#byte()
    if (code === NULL) return null
    if (code === BYTES) return new Uint8Array(this.#string())
    if (code === STRING) return utf8.decode(this.#string())
    if (code === FALSE || code === TRUE) return code === TRUE
    if (code === NESTED && depth < MAX_DEPTH) return this.#nested(depth + 1)
    if (code < ZERO || code > ZERO + 8 || (code > ZERO && this.#bytes[this.at] === 0))
      throw new RangeError('A record has no such element')
    let value = 0
    for (let left = code - ZERO; left > 0; left--) value = value * 256 + this.#byte()
    return value
  }

  /** Steps over an element. A string is not decoded for that. */
  skip(): void {
    if (this.#bytes[this.at] === STRING) this.#passString()
    else this.item()
  }

  #byte(): number {
    const byte = this.#bytes[this.at++]
    if (byte === undefined) throw new RangeError('The record is cut short')
    return byte
  }

  /** Says whether the string has an escaped NUL. */
  #passString(): boolean {
    for (let hasEscapes = false; ; hasEscapes = true, this.at++) {
      if (this.#bytes[this.at] !== 0) this.at = this.#bytes.indexOf(0, this.at)
      this.#byte()
      if (this.#bytes[this.at] !== ESCAPE) return hasEscapes
    }
  }

  #string(): Uint8Array {
    const start = this.at
    const hasEscapes = this.#passString()
    const packed = this.#bytes.subarray(start, this.at - 1)
    return hasEscapes ? packed.filter((_, at) => packed[at - 1] !== 0) : packed
  }

  #nested(depth: number): unknown[] {
    for (const items = []; ;) {
      const item = this.item(depth)
      if (item === null && this.#bytes[this.at] !== ESCAPE) return items
      if (item === null) this.at++
      items.push(item)
    }
  }
}

/** A record's elements up to its text. It throws if they are malformed. */
export function elementsOf(record: Uint8Array): unknown[] {
  const reader = new Reader(record)
  return Array.from({ length: BASIC_ELEMENTS }, () => reader.item())
}

/** All elements of a tuple that has only such types, and where each ends. Undefined if it is malformed. */
export function tupleOf(bytes: Uint8Array): { items: unknown[]; ends: number[] } | undefined {
  const reader = new Reader(bytes)
  const tuple = { items: [] as unknown[], ends: [] as number[] }
  try {
    while (reader.at < bytes.length) {
      tuple.items.push(reader.item())
      tuple.ends.push(reader.at)
    }
    return tuple
  } catch {
    return undefined
  }
}

/**
 * An addition is a nested tuple after the text, which begins with a label. This gives the rest of the first one with this
 * label. What cannot be read counts as absent, since a record is valid whatever follows its text.
 */
export function additionOf(record: Uint8Array, label: string): unknown[] | undefined {
  const reader = new Reader(record)
  try {
    for (let count = 0; count < BASIC_ELEMENTS; count++) reader.skip()
    if (record.length - reader.at > MAX_ADDITION_BYTES) return undefined
    while (reader.at < record.length) {
      const item = reader.item()
      if (Array.isArray(item) && item[0] === label) return item.slice(1) as unknown[]
    }
  } catch {
    // It is absent.
  }
  return undefined
}
