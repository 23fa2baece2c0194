/** Checks records and signatures where there is no Node.js. `crypto.subtle` will not do, since a page on plain HTTP has none. */
import { ed25519 } from '@noble/curves/ed25519.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { snippetOf, type Snippet } from '../snippet/content.js'
import type { Crypto } from '../snippet/documents/log.js'
import { elementsOf } from '../snippet/elements.js'

export const portableCrypto: Crypto = {
  sha256,
  verify: (signature, message, key) => ed25519.verify(signature, message, key, { zip215: false }),
}

export const hashesTo = (bytes: Uint8Array, short: Uint8Array): boolean =>
  sha256(bytes)
    .subarray(0, 16)
    .every((byte, at) => byte === short[at])

export function verify(uid: Uint8Array, record: Uint8Array): Snippet | undefined {
  try {
    return hashesTo(record, uid) ? snippetOf(uid, record, elementsOf(record)) : undefined
  } catch {
    return undefined
  }
}
