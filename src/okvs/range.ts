import { compare } from './buffer.js'
import type { Codec } from './codecs.js'
import { OkvsError } from './errors.js'
import { checkNames } from './options.js'

const RANGE_OPTIONS = ['gt', 'gte', 'lt', 'lte', 'prefix', 'reverse', 'limit']

/** Bounds always speak of key order, whichever way the range is read. */
export interface Range<K> {
  gt?: K | undefined
  gte?: K | undefined
  lt?: K | undefined
  lte?: K | undefined
  /** Keys that start with this one. */
  prefix?: K | undefined
  reverse?: boolean | undefined
  limit?: number | undefined
}

/** @internal */
export interface Bound {
  key: Uint8Array
  inclusive: boolean
}

/** @internal A range in bytes, from `start` to `end` in the direction of reading. */
export interface Span {
  start?: Bound | undefined
  end?: Bound | undefined
  reverse: boolean
  limit: number
  /** Gives each key once, with an empty value. */
  keysOnly?: boolean
}

/** The first key after all keys with this prefix, if there is one. */
function after(prefix: Uint8Array): Uint8Array | undefined {
  const last = prefix.findLastIndex((byte) => byte !== 0xff)
  if (last === -1) return undefined
  return Uint8Array.from(prefix.subarray(0, last + 1), (byte, index) => (index === last ? byte + 1 : byte))
}

/** The bound that admits least: the greatest for `sign` 1, the smallest for -1. */
function tightest(sign: 1 | -1, ...bounds: [Uint8Array | undefined, boolean][]): Bound | undefined {
  let best: Bound | undefined
  for (const [key, inclusive] of bounds) {
    if (key === undefined) continue
    const order = best === undefined ? 1 : sign * compare(key, best.key)
    if (order > 0 || (order === 0 && !inclusive)) best = { key, inclusive }
  }
  return best
}

/** @internal With `partial`, a bound stands for all the keys that start with it. */
export function spanOf<K>(range: Range<K>, codec: Codec<K>, partial = false): Span {
  checkNames(range, RANGE_OPTIONS)
  const { reverse = false, limit = Infinity } = range
  if (!(limit >= 0 && Math.floor(limit) === limit))
    throw new OkvsError('BAD_OPTION', '"limit" must be a whole number')
  const encode = (key: K | undefined): Uint8Array | undefined =>
    key === undefined ? undefined : codec.encode(key)
  const past = (key: Uint8Array | undefined): Uint8Array | undefined =>
    key && (codec.pastPrefix?.(key) ?? after(key))
  const last = (key: K | undefined): Uint8Array | undefined => (partial ? past(encode(key)) : encode(key))
  const prefix = encode(range.prefix)
  const lower = tightest(1, [last(range.gt), false], [encode(range.gte), true], [prefix, true])
  const upper = tightest(-1, [encode(range.lt), false], [last(range.lte), true], [past(prefix), false])
  // No key is empty, and `lmdb` reads an empty bound as none.
  const empty = upper?.key.length === 0
  return { start: reverse ? upper : lower, end: reverse ? lower : upper, reverse, limit: empty ? 0 : limit }
}
