import { hash } from 'node:crypto'

export function sha256(bytes: Uint8Array): Buffer {
  return hash('sha256', bytes, 'buffer')
}

/** The first 16 bytes of the SHA-256: a record's uid, and a token's salt. */
export function shortHash(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(sha256(bytes).subarray(0, 16))
}
