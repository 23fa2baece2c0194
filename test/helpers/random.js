import { createCipheriv, createHash } from 'node:crypto'

/** Random values that repeat for a seed: they are read off an AES key stream. */
export function seeded(seed) {
  const stream = createCipheriv(
    'aes-256-ctr',
    createHash('sha256').update(String(seed)).digest(),
    Buffer.alloc(16),
  )
  const bytes = (length) => stream.update(Buffer.alloc(length))
  const below = (limit) => bytes(6).readUIntBE(0, 6) % limit
  const pick = (items) => items[below(items.length)]
  const list = (limit, make) => Array.from({ length: below(limit + 1) }, make)
  /** ASCII text of exactly this length, which does not compress to nothing. */
  const text = (length) => bytes(length).toString('base64').slice(0, length)
  return { bytes, below, pick, list, text }
}
