/**
 * A signed record ends in an addition with its author's key, its number on that author's list, and a signature of all bytes
 * before that. Nothing can be changed or appended, so nobody can make a second signed record out of one.
 */
import { isBytes, type Crypto } from '../documents/log.js'
import { additionOf } from '../elements.js'
import { formatAuthor } from './id.js'

export interface Signature {
  key: Uint8Array
  number: number
  signature: Uint8Array
}

export const AUTHOR_LABEL = 'author'
const PURPOSE = 'pass-tech snippet'

/** What is signed of a record's bytes up to its signature. It begins as a tuple does, like all else that a key signs. */
export const messageFor = (start: Uint8Array, { sha256 }: Crypto): Uint8Array =>
  Uint8Array.of(...new TextEncoder().encode(`\x02${PURPOSE}\0`), ...sha256(start))

/** What a record says of its author. Anyone can write that. */
export function claimedSignature(record: Uint8Array): Signature | undefined {
  const [key, number, signature, ...rest] = additionOf(record, AUTHOR_LABEL) ?? []
  const isWellFormed = isBytes(key, 32) && Number.isSafeInteger(number) && isBytes(signature, 64)
  return isWellFormed && rest.length === 0 ? { key, number: number as number, signature } : undefined
}

export function verifiedSignature(record: Uint8Array, crypto: Crypto): Signature | undefined {
  const claimed = claimedSignature(record)
  if (!claimed) return undefined
  const { key, signature } = claimed
  // Packed, it has a type code, an escape for each NUL, and an end. The addition has an end too.
  const tail = signature.length + signature.filter((byte) => byte === 0).length + 3
  return crypto.verify(signature, messageFor(record.subarray(0, -tail), crypto), key) ? claimed : undefined
}

/** The verified author id, or null. */
export function authorOf(record: Uint8Array, crypto: Crypto): string | null {
  const signed = verifiedSignature(record, crypto)
  return signed ? formatAuthor(signed.key) : null
}
