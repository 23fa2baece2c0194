import { isUtf8 } from 'node:buffer'
import { OkvsError } from '../errors.js'
import { asBuffer } from '../buffer.js'
import { Code, ESCAPE, invert, MAX_DEPTH, SHORT, type TupleItem } from './format.js'

/**
 * Integers come back as numbers when they are safe, else as bigints. The result shares no memory with
 * `bytes`. With `limit`, only that many elements are read and the rest is not looked at.
 */
export function unpack(bytes: Uint8Array, { limit = Infinity }: { limit?: number } = {}): TupleItem[] {
  const reader = new Reader(asBuffer(bytes))
  const tuple: TupleItem[] = []
  while (reader.at < bytes.length && tuple.length < limit) tuple.push(reader.item(0))
  return tuple
}

class Reader {
  readonly #bytes: Buffer
  at = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  item(depth: number): TupleItem {
    const code = this.#byte()
    switch (code) {
      case Code.NULL:
        return null
      case Code.BYTES:
        return this.#byteString()
      case Code.STRING:
        return this.#string()
      case Code.NESTED:
        return this.#nested(depth + 1)
      case Code.LONG_NEGATIVE:
        return this.#integer(255 - this.#byte(), true)
      case Code.LONG_POSITIVE:
        return this.#integer(this.#byte(), false)
      case Code.FLOAT:
        return this.#float(4).readFloatBE()
      case Code.DOUBLE:
        return this.#float(8).readDoubleBE()
      case Code.FALSE:
        return false
      case Code.TRUE:
        return true
      default:
        if (Math.abs(code - Code.ZERO) > 8) throw this.#malformed(`unknown type code ${code}`)
        return this.#integer(Math.abs(code - Code.ZERO), code < Code.ZERO)
    }
  }

  #malformed(reason: string): OkvsError {
    return new OkvsError('BAD_TUPLE', `Malformed tuple at byte ${this.at}: ${reason}`)
  }

  /** Steps over `size` bytes and returns where they start. */
  #skip(size: number): number {
    if (this.at + size > this.#bytes.length) throw this.#malformed('it is cut short')
    this.at += size
    return this.at - size
  }

  #byte(): number {
    return this.#bytes[this.#skip(1)] ?? 0
  }

  #copy(size: number): Buffer {
    return Buffer.from(this.#bytes.subarray(this.#skip(size), this.at))
  }

  /** Steps over a string, and returns where it ends. With escapes in it, it returns the bytes without them. */
  #stringEnd(): number | Buffer {
    const bytes = this.#bytes
    const start = this.at
    let end = this.#nextZero(start)
    let escapes = 0
    for (; bytes[end + 1] === ESCAPE; end = this.#nextZero(end + 2)) escapes++
    this.at = end + 1
    if (escapes === 0) return end

    const plain = Buffer.allocUnsafe(end - start - escapes)
    for (let from = start, to = 0; from < end; from++) {
      if ((plain[to++] = bytes[from] ?? 0) === 0) from++
    }
    return plain
  }

  #nextZero(from: number): number {
    const bytes = this.#bytes
    for (let at = from; at < from + SHORT; at++) if (bytes[at] === 0) return at
    const found = bytes.indexOf(0, from + SHORT)
    if (found === -1) throw this.#malformed('a string has no end')
    return found
  }

  #byteString(): Uint8Array {
    const start = this.at
    const end = this.#stringEnd()
    if (typeof end !== 'number') return new Uint8Array(end)
    const copy = new Uint8Array(end - start)
    if (copy.length > SHORT) this.#bytes.copy(copy, 0, start, end)
    else for (let at = 0; at < copy.length; at++) copy[at] = this.#bytes[start + at] ?? 0
    return copy
  }

  #string(): string {
    const start = this.at
    const end = this.#stringEnd()
    const text = typeof end === 'number' ? this.#bytes.toString('utf8', start, end) : end.toString()
    // Decoding puts U+FFFD for what is not UTF-8, so only a text that has one needs a second look.
    if (
      text.includes('\ufffd') &&
      !isUtf8(typeof end === 'number' ? this.#bytes.subarray(start, end) : end)
    ) {
      throw this.#malformed('a string is not UTF-8')
    }
    return text
  }

  #integer(size: number, negative: boolean): number | bigint {
    if (size === 0) return 0
    if (this.#bytes[this.at] === (negative ? 0xff : 0)) throw this.#malformed('an integer is padded')
    if (size <= 6) {
      const value = this.#bytes.readUIntBE(this.#skip(size), size)
      return negative ? value + 1 - 256 ** size : value
    }
    const body = this.#copy(size)
    if (negative) invert(body)
    const value = BigInt(`0x${body.toString('hex')}`) * (negative ? -1n : 1n)
    return Number.isSafeInteger(Number(value)) ? Number(value) : value
  }

  #float(size: number): Buffer {
    const body = this.#copy(size)
    if (body.readInt8() < 0) body.writeUInt8(body.readUInt8() & 0x7f)
    else invert(body)
    return body
  }

  #nested(depth: number): TupleItem[] {
    if (depth > MAX_DEPTH) throw this.#malformed(`it nests more than ${MAX_DEPTH} deep`)
    const tuple: TupleItem[] = []
    for (;;) {
      const item = this.item(depth)
      if (item === null) {
        if (this.#bytes[this.at] !== ESCAPE) return tuple
        this.at++
      }
      tuple.push(item)
    }
  }
}
