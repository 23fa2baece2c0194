import type { RangeOptions } from 'lmdb'
import type { Codec } from './codecs.js'

/** Bounds always speak of key order, whichever way the range is read. */
export interface Range<K> {
  gt?: K | undefined
  gte?: K | undefined
  lt?: K | undefined
  lte?: K | undefined
  /** Keys whose bytes start with this key's bytes. */
  prefix?: K | undefined
  reverse?: boolean | undefined
  limit?: number | undefined
}

interface Bound {
  key: Uint8Array
  inclusive: boolean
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
    const order = best === undefined ? 1 : sign * Buffer.compare(key, best.key)
    if (order > 0 || (order === 0 && !inclusive)) best = { key, inclusive }
  }
  return best
}

/** The same range in `lmdb`'s terms, where `start` and `end` follow the direction of reading. */
export function toLmdbRange<K>(range: Range<K>, codec: Codec<K>): RangeOptions {
  const encode = (key: K | undefined): Uint8Array | undefined =>
    key === undefined ? undefined : codec.encode(key)
  const prefix = encode(range.prefix)
  const lower = tightest(1, [encode(range.gt), false], [encode(range.gte), true], [prefix, true])
  const upper = tightest(
    -1,
    [encode(range.lt), false],
    [encode(range.lte), true],
    [prefix && after(prefix), false],
  )
  const [start, end] = range.reverse === true ? [upper, lower] : [lower, upper]
  // `start` and `end` are named even when open: left out, `lmdb` puts a default key in their place.
  return {
    start: start?.key,
    end: end?.key,
    exclusiveStart: start?.inclusive === false,
    inclusiveEnd: end?.inclusive === true,
    reverse: range.reverse,
    limit: range.limit,
  }
}
