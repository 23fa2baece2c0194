/** Checks a record where there is no Node.js. `crypto.subtle` will not do, since a page on plain HTTP has none. */
import { sha256 } from '@noble/hashes/sha2.js'
import { snippetOf, type Snippet } from '../snippet/content.js'

/** The type codes that a record has, of the tuple encoding. An integer's is `ZERO` plus its length. */
const [NULL, BYTES, STRING, ZERO] = [0x00, 0x01, 0x02, 0x14]
const ESCAPE = 0xff

export const hashesTo = (bytes: Uint8Array, short: Uint8Array): boolean =>
  sha256(bytes)
    .subarray(0, 16)
    .every((byte, at) => byte === short[at])

/** A record's five elements. It throws if they are malformed. */
function elementsOf(record: Uint8Array): unknown[] {
  let at = 0
  const next = (): number => {
    const byte = record[at++]
    if (byte === undefined) throw new RangeError('The record is cut short')
    return byte
  }
  const byteString = (): Uint8Array => {
    const bytes = new Uint8Array(record.length - at)
    for (let size = 0; ; size++) {
      if ((bytes[size] = next()) !== 0) continue
      if (record[at] !== ESCAPE) return bytes.subarray(0, size)
      at++
    }
  }
  return Array.from({ length: 5 }, () => {
    const code = next()
    if (code === NULL) return null
    if (code === BYTES) return byteString().slice()
    if (code === STRING)
      return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(byteString())
    if (code < ZERO || code > ZERO + 8 || (code > ZERO && record[at] === 0)) throw new RangeError('No time')
    return Array.from({ length: code - ZERO }, next).reduce((value, byte) => value * 256 + byte, 0)
  })
}

export function verify(uid: Uint8Array, record: Uint8Array): Snippet | undefined {
  try {
    return hashesTo(record, uid) ? snippetOf(uid, record, elementsOf(record)) : undefined
  } catch {
    return undefined
  }
}
