/**
 * The FoundationDB tuple encoding. Each element is a type code and a body, and comparing two
 * packed tuples byte by byte gives the order of their values.
 */

export type TupleItem = null | boolean | number | bigint | string | Uint8Array | Tuple
export type Tuple = readonly TupleItem[]

export const Code = {
  NULL: 0x00,
  BYTES: 0x01,
  STRING: 0x02,
  NESTED: 0x05,
  LONG_NEGATIVE: 0x0b,
  /** An integer of up to eight bytes has this code plus or minus its length. */
  ZERO: 0x14,
  LONG_POSITIVE: 0x1d,
  FLOAT: 0x20,
  DOUBLE: 0x21,
  FALSE: 0x26,
  TRUE: 0x27,
} as const

/** Follows a zero byte that does not end its string or nested tuple. */
export const ESCAPE = 0xff

/** Keeps hostile input, and arrays that contain themselves, from exhausting the stack. */
export const MAX_DEPTH = 64

export function invert(bytes: Uint8Array): void {
  bytes.forEach((byte, index) => (bytes[index] = ~byte))
}

/** Below this length a loop over the bytes is faster than a call into native code. */
export const SHORT = 48
