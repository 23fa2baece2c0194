/** The same memory, with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export const NOTHING: Uint8Array = new Uint8Array()

export const compare = (a: Uint8Array, b: Uint8Array): number => Buffer.compare(a, b)
