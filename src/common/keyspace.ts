/** Kademlia's key space, in which both peers and snippets have a position. */
import { bytesOf, sha256 } from './hash.js'

/** Kademlia's k: a walk ends with this many peers, and a key is announced to them all. */
export const K = 20

/** A position has 48 bits so that it fits a number. Two of a million peers rarely share that many. */
export const POSITION_BITS = 48

/** Where Kademlia places a multihash, be it a DHT key's or a peer id's: the start of its SHA-256. */
export function positionOfKey(multihash: Uint8Array): number {
  return bytesOf(sha256(multihash), POSITION_BITS / 8).reduce((position, byte) => position * 256 + byte, 0)
}

/** Added to a position, this puts it farther from every key than all plain positions, and keeps the order among its like. */
export const OUTER_RING = 2 ** POSITION_BITS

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
