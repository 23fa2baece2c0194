import { hash } from 'node:crypto'

/** A digest comes as a string, a character for each byte, because a Buffer takes longer to make than the hash. */
export function sha256(bytes: Uint8Array): string {
  return hash('sha256', bytes, 'binary')
}

export function bytesOf(digest: string, length: number): Uint8Array {
  const bytes = new Uint8Array(length)
  for (let at = 0; at < length; at++) bytes[at] = digest.charCodeAt(at)
  return bytes
}

/** The first 16 bytes of the SHA-256: a record's uid, and a token's salt. */
export function shortHash(bytes: Uint8Array): Uint8Array {
  return bytesOf(sha256(bytes), 16)
}

export function hashesTo(bytes: Uint8Array, short: Uint8Array): boolean {
  const digest = sha256(bytes)
  for (let at = 0; at < 16; at++) if (digest.charCodeAt(at) !== short[at]) return false
  return short.length === 16
}
