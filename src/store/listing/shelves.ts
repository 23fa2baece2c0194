/** The order in which records are listed and searched. Each is on one shelf, so that a list reads none that it must not show. */
import type { SecondaryIndex, Tuple } from '../../okvs/index.js'
import { arrivalOf, type Entry } from '../entry.js'

/** Own snippets are on `signed` or `unsigned`. The cache is on no shelf. */
export type Shelf = 'unsigned' | 'signed' | 'followed' | 'held'

/** A record's place in the order. The other two numbers only order those of one second. */
export type Place = [created: number, milliseconds: number, order: number]

export function shelfKeyOf(entry: Entry): Tuple | undefined {
  const { state, role, author, followed, created, signedAt, order } = entry
  if (state !== 'held' || role === 'cache') return undefined
  const shelf: Shelf = role === 'own' ? (author ? 'signed' : 'unsigned') : followed ? 'followed' : 'held'
  return [shelf, created, signedAt ?? Math.floor(arrivalOf(entry)), order]
}

export interface Shelved {
  uid: Uint8Array
  place: Place
}

/** The newest comes first. */
export const comparePlaces = (a: Place, b: Place): number => b[0] - a[0] || b[1] - a[1] || b[2] - a[2]

/** One of so many parts of the records, for scans that share the work. */
export type Part = [at: number, parts: number]

/** The records on these shelves, newest first. It reads neither them nor their entries. */
export function* browse(
  index: SecondaryIndex<Uint8Array, Entry>,
  shelves: Shelf[],
  {
    before,
    since = 0,
    part,
  }: { before?: Place | undefined; since?: number | undefined; part?: Part | undefined },
): Generator<Shelved> {
  const rows = shelves.map((shelf) =>
    index.cursors(
      { prefix: [shelf], gte: [shelf, since], lt: before && [shelf, ...before], reverse: true },
      part,
    ),
  )
  const next = (row: Generator<Tuple, void>): Shelved | undefined => {
    const cursor = row.next().value
    return cursor
      ? { uid: cursor[4] as Uint8Array, place: [cursor[1], cursor[2], cursor[3]] as Place }
      : undefined
  }
  for (const heads = rows.map((row) => ({ row, shelved: next(row) })); ;) {
    let newest = heads[0]
    for (const head of heads)
      if (head.shelved && (!newest?.shelved || comparePlaces(head.shelved.place, newest.shelved.place) < 0))
        newest = head
    if (!newest?.shelved) return
    yield newest.shelved
    newest.shelved = next(newest.row)
  }
}
