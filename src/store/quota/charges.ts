/** What counts against the quota. Own snippets and tombstones stand outside it. */
import type { Usage } from './usage.js'

/** What an entry and its index rows take on disk, with the slack of their pages. */
export const ENTRY_CHARGE = 512
const PAGE = 4096

/** What a record costs on disk. LMDB leaves shared pages about a third empty, and gives a large value whole ones. */
export function chargeFor({ length }: { length: number }): number {
  return ENTRY_CHARGE + (length < PAGE / 2 ? Math.ceil(length * 1.5) : Math.ceil(length / PAGE) * PAGE)
}

/** The bytes of the quota that each role takes. Cache goes when room is needed, and spares once peers are seen to hold them. */
export function bytesByRole(usage: Usage): Record<'copy' | 'spare' | 'cache' | 'all', number> {
  const [copy, spare, cache] = [usage.of('copy').bytes, usage.of('spare').bytes, usage.of('cache').bytes]
  return { copy, spare, cache, all: copy + spare + cache }
}

/** One transaction deletes no more than this, so that it neither holds up the node nor frees more pages than `lmdb` can list. */
export const BATCH_ENTRIES = 256
const BATCH_BYTES = 8 * 2 ** 20

/** As many of the first rows as one transaction may delete, or as it takes to free `bytes`. */
export function batchOf<Row extends { value: { charge: number } }>(
  rows: Iterable<Row>,
  bytes = Infinity,
): Row[] {
  const batch: Row[] = []
  let left = Math.min(bytes, BATCH_BYTES)
  for (const row of rows) {
    if (left <= 0 || batch.length >= BATCH_ENTRIES) break
    batch.push(row)
    left -= row.value.charge
  }
  return batch
}
