import type { Tuple } from '../okvs/index.js'
import type { Role } from './entry.js'
import type { Tables } from './tables.js'

/** What an entry and its index rows take on disk, with the slack of their pages. */
export const ENTRY_CHARGE = 512
const PAGE = 4096

/** What a record costs on disk. LMDB leaves shared pages about a third empty, and gives a large value whole ones. */
export function chargeFor(record: Uint8Array): number {
  const { length } = record
  return ENTRY_CHARGE + (length < PAGE / 2 ? Math.ceil(length * 1.5) : Math.ceil(length / PAGE) * PAGE)
}

/** Bytes held for others. Own snippets stand outside the quota. */
export function usedBytes({ usage }: Tables): number {
  return usage.of('copy').bytes + usage.of('spare').bytes + usage.of('cache').bytes
}

/**
 * The uid to evict so that `charge` more bytes fit: cache first, then spares, oldest first. After those a copy
 * displaces the newest copy of the peer that holds the most, unless it would make its own sender that peer.
 */
export function nextToEvict(
  tables: Tables,
  role: Role,
  from: string,
  charge: number,
): Uint8Array | undefined {
  const first = (prefix: Tuple, reverse = false): Uint8Array | undefined => {
    const [found] = tables.byAge.entries({ prefix, reverse, limit: 1 })
    return found?.key
  }
  const cached = first(['cache'])
  if (cached || role === 'cache') return cached
  const spare = first(['spare'])
  if (spare || role === 'spare') return spare
  const heaviest = tables.usage.heaviest()
  const share = from === '' ? 0 : tables.usage.of('copy', from).bytes
  return heaviest && heaviest.bytes > share + charge ? first(['copy', heaviest.who], true) : undefined
}
