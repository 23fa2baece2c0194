import { OkvsError } from '../errors.js'
import { Code, ESCAPE, invert, MAX_DEPTH, SHORT, type Tuple, type TupleItem } from './format.js'

/** Safe integers pack as integers, other numbers as doubles. */
export function pack(tuple: Tuple): Uint8Array {
  const writer = new Writer()
  for (const item of tuple) writer.item(item, 0)
  return writer.buffer.subarray(0, writer.length)
}

class Writer {
  buffer = Buffer.allocUnsafe(96)
  length = 0

  item(item: TupleItem, depth: number): void {
    if (item === null) {
      this.#byte(Code.NULL)
      if (depth > 0) this.#byte(ESCAPE)
    } else if (typeof item === 'string') this.#string(item)
    else if (typeof item === 'number') this.#number(item)
    else if (typeof item === 'boolean') this.#byte(item ? Code.TRUE : Code.FALSE)
    else if (typeof item === 'bigint') this.#bigint(item)
    else if (item instanceof Uint8Array) this.#escaped(Code.BYTES, item)
    else if (Array.isArray(item)) this.#nested(item, depth + 1)
    else throw new OkvsError('BAD_TUPLE', `A tuple cannot hold a value of type ${typeof item}`)
  }

  #reserve(size: number): void {
    if (this.length + size <= this.buffer.length) return
    const larger = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + size))
    this.buffer.copy(larger, 0, 0, this.length)
    this.buffer = larger
  }

  #byte(byte: number): void {
    this.#reserve(1)
    this.buffer[this.length++] = byte
  }

  #raw(bytes: Uint8Array): void {
    this.#reserve(bytes.length)
    this.buffer.set(bytes, this.length)
    this.length += bytes.length
  }

  /** Writes a short string of plain ASCII, and says whether it was one. */
  #ascii(text: string): boolean {
    this.#reserve(2 + text.length)
    const { buffer, length: start } = this
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at)
      if (code === 0 || code > 127) return false
      buffer[start + 1 + at] = code
    }
    buffer[start] = Code.STRING
    this.length += text.length + 2
    buffer[this.length - 1] = 0
    return true
  }

  #string(text: string): void {
    if (text.length < SHORT && this.#ascii(text)) return
    if (!text.isWellFormed()) throw new OkvsError('BAD_TUPLE', 'A tuple cannot hold a lone surrogate')
    if (text.includes('\0')) {
      this.#escaped(Code.STRING, Buffer.from(text))
      return
    }
    this.#reserve(2 + Buffer.byteLength(text))
    this.#byte(Code.STRING)
    this.length += this.buffer.write(text, this.length)
    this.#byte(0)
  }

  #escaped(code: number, bytes: Uint8Array): void {
    this.#reserve(2 + bytes.length * 2)
    const { buffer } = this
    let at = this.length
    buffer[at++] = code
    for (const byte of bytes) {
      buffer[at++] = byte
      if (byte === 0) buffer[at++] = ESCAPE
    }
    buffer[at++] = 0
    this.length = at
  }

  #number(value: number): void {
    if (!Number.isSafeInteger(value) || Object.is(value, -0)) this.#double(value)
    else if (value < 0) this.#bigint(BigInt(value))
    else {
      let size = 0
      for (let limit = 1; value >= limit; limit *= 256) size++
      this.#reserve(1 + size)
      this.#byte(Code.ZERO + size)
      for (let at = size - 1, rest = value; at >= 0; at--, rest = Math.floor(rest / 256))
        this.buffer[this.length + at] = rest % 256
      this.length += size
    }
  }

  #bigint(value: bigint): void {
    const negative = value < 0n
    const hex = value === 0n ? '' : (negative ? -value : value).toString(16)
    const body = Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex')
    if (body.length > 255) throw new OkvsError('BAD_TUPLE', 'A tuple cannot hold an integer over 255 bytes')
    if (body.length <= 8) this.#byte(Code.ZERO + (negative ? -body.length : body.length))
    else {
      this.#byte(negative ? Code.LONG_NEGATIVE : Code.LONG_POSITIVE)
      this.#byte(negative ? 255 - body.length : body.length)
    }
    if (negative) invert(body)
    this.#raw(body)
  }

  #double(value: number): void {
    const body = Buffer.allocUnsafe(8)
    body.writeDoubleBE(value)
    if (body.readInt8() < 0) invert(body)
    else body.writeUInt8(body.readUInt8() | 0x80)
    this.#byte(Code.DOUBLE)
    this.#raw(body)
  }

  #nested(tuple: Tuple, depth: number): void {
    if (depth > MAX_DEPTH) throw new OkvsError('BAD_TUPLE', `Tuples nest ${MAX_DEPTH} deep at most`)
    this.#byte(Code.NESTED)
    for (const item of tuple) this.item(item, depth)
    this.#byte(0)
  }
}
