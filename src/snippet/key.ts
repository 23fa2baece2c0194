import { sha256 } from '../common/hash.js'
import { positionOfKey } from '../common/keyspace.js'

const SHA256_MULTIHASH_PREFIX = '\x12\x20'

/** The multihash inside a uid's DHT key, which is the part that DHT messages carry. */
export function multihashOf(uid: Uint8Array): Uint8Array {
  return Buffer.from(SHA256_MULTIHASH_PREFIX + sha256(uid), 'latin1')
}

/** Where a snippet's copies belong in the key space. */
export function positionOf(uid: Uint8Array): number {
  return positionOfKey(multihashOf(uid))
}
