import { bytesOf, sha256 } from './hash.js'

const SHA256_MULTIHASH_PREFIX = '\x12\x20'

/** The multihash inside a uid's DHT key, which is the part that DHT messages carry. */
export function multihashOf(uid: Uint8Array): Uint8Array {
  return Buffer.from(SHA256_MULTIHASH_PREFIX + sha256(uid), 'latin1')
}

/** A position has 48 bits so that it fits a number. Two of a million peers rarely share that many. */
export const POSITION_BITS = 48

/** Where Kademlia places a multihash, be it a DHT key's or a peer id's: the start of its SHA-256. */
export function positionOfKey(multihash: Uint8Array): number {
  return bytesOf(sha256(multihash), POSITION_BITS / 8).reduce((position, byte) => position * 256 + byte, 0)
}

export function positionOf(uid: Uint8Array): number {
  return positionOfKey(multihashOf(uid))
}

/** Kademlia's XOR distance, in two halves because `^` works on 32 bits. */
export function distance(a: number, b: number): number {
  const HALF = 0x1000000
  return ((a / HALF) ^ (b / HALF)) * HALF + ((a ^ b) & (HALF - 1))
}

/** The `count` items nearest a position, nearest first. */
export function nearest<T extends { position: number }>(
  items: Iterable<T>,
  position: number,
  count: number,
): T[] {
  const best: T[] = []
  const distances: number[] = []
  for (const item of items) {
    const away = distance(item.position, position)
    const rank = distances.findLastIndex((other) => other <= away) + 1
    if (rank >= count) continue
    best.splice(rank, 0, item)
    distances.splice(rank, 0, away)
    if (best.length > count) best.length = distances.length = count
  }
  return best
}
