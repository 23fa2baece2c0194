import { OkvsError } from './errors.js'
import { pack } from './tuple/pack.js'
import { asBuffer } from './buffer.js'
import { ESCAPE, type Tuple } from './tuple/format.js'
import { unpack } from './tuple/unpack.js'

/** Turns keys or values into bytes and back. Keys and duplicates sort by their bytes. */
export interface Codec<T> {
  encode(value: T): Uint8Array
  decode(bytes: Uint8Array): T
  /** @internal The first key past a prefix, where that is not just the next byte string. */
  pastPrefix?(prefix: Uint8Array): Uint8Array
}

function refuse(expected: string): never {
  throw new OkvsError('BAD_VALUE', `This codec takes ${expected}`)
}

export const bytes: Codec<Uint8Array> = {
  encode: (value) => (value instanceof Uint8Array ? value : refuse('a Uint8Array')),
  decode: (stored) => stored,
}

export const utf8: Codec<string> = {
  encode: (value) =>
    typeof value === 'string' && value.isWellFormed() ? Buffer.from(value) : refuse('a well-formed string'),
  decode: (stored) => asBuffer(stored).toString(),
}

/** Big-endian, so that byte order is number order. */
export const uint32: Codec<number> = {
  encode(value) {
    if (typeof value !== 'number' || value >>> 0 !== value) refuse('a whole number from 0 to 2^32 - 1')
    const encoded = Buffer.allocUnsafe(4)
    encoded.writeUInt32BE(value)
    return encoded
  },
  decode: (stored) => asBuffer(stored).readUInt32BE(),
}

export const uint64: Codec<bigint> = {
  encode(value) {
    if (typeof value !== 'bigint' || BigInt.asUintN(64, value) !== value)
      refuse('a bigint from 0 to 2^64 - 1')
    const encoded = Buffer.allocUnsafe(8)
    encoded.writeBigUInt64BE(value)
    return encoded
  },
  decode: (stored) => asBuffer(stored).readBigUInt64BE(),
}

const TUPLE: Codec<Tuple> = {
  encode: (value) => (Array.isArray(value) ? pack(value) : refuse('an array')),
  decode: (stored) => unpack(stored),
  // A string that goes on after a NUL starts with the bytes of the shorter one, and then has the escape.
  pastPrefix: (prefix) => Buffer.concat([prefix, Uint8Array.of(ESCAPE)]),
}

const JSON_TEXT: Codec<unknown> = {
  encode(value) {
    try {
      return Buffer.from(JSON.stringify(value))
    } catch {
      return refuse('what JSON can hold')
    }
  },
  decode: (stored) => JSON.parse(utf8.decode(stored)) as unknown,
}

/** `T` is the caller's word for what it stores: it is not checked on the way out. */
export function tuple<T extends Tuple = Tuple>(): Codec<T> {
  return TUPLE as Codec<T>
}

export function json<T = unknown>(): Codec<T> {
  return JSON_TEXT as Codec<T>
}

const REVERSED = new WeakMap<object, unknown>()

/** Sorts by the last byte first. A range's `prefix` then matches the end of a key. */
export function reversed<T>(codec: Codec<T>): Codec<T> {
  const made: Codec<T> = {
    encode: (value) => codec.encode(value).toReversed(),
    decode: (stored) => codec.decode(stored.toReversed()),
  }
  if (!REVERSED.has(codec)) REVERSED.set(codec, made)
  return REVERSED.get(codec) as Codec<T>
}
