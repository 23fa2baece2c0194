import { pack } from './pack.js'
import { asBuffer, type Tuple } from './tuple.js'
import { unpack } from './unpack.js'

/** Turns keys or values into bytes and back. Keys sort by their bytes. */
export interface Codec<T> {
  encode(value: T): Uint8Array
  decode(bytes: Uint8Array): T
}

export const bytes: Codec<Uint8Array> = { encode: (value) => value, decode: (stored) => stored }

export const utf8: Codec<string> = {
  encode: (value) => Buffer.from(value),
  decode: (stored) => asBuffer(stored).toString(),
}

/** `T` is the caller's word for what it stores: it is not checked on the way out. */
export function tuple<T extends Tuple = Tuple>(): Codec<T> {
  return { encode: pack, decode: (stored) => unpack(stored) as Tuple as T }
}
