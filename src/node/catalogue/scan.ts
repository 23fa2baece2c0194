/** Goes through the snippets that are here, newest first and a slice of time at once. There is no index of words to keep true. */
import { equals } from 'uint8arrays/equals'
import { newestFirst, takePage, TOP } from '../../snippet/documents/log.js'
import type { Revision } from '../../snippet/documents/revision.js'
import { mayHaveFiles } from '../../snippet/files/form.js'
import { hasExpired, startOfText } from '../../snippet/record.js'
import {
  browse,
  comparePlaces,
  type Entry,
  type Part,
  type Place,
  type Reader,
  type Shelf,
} from '../../store/listing/reader.js'
import { badCursor, type Item, type Page, type Query, type Scope } from './query.js'
import { Sieve, summaryOf, type Summary } from './sieve.js'

export interface Slice {
  query: Query
  cursor: string | undefined
  limit: number
  /** How long it may take, but for the last record. */
  ms: number
  part?: Part
}

/** `last` is where it stopped, if that is not the end. */
export interface Scanned {
  found: { item: Item; place: Place }[]
  last: Place | undefined
}

const SHELVES: Record<Scope, Shelf[]> = {
  own: ['unsigned', 'signed'],
  followed: ['signed', 'followed'],
  known: ['unsigned', 'signed', 'followed'],
  held: ['unsigned', 'signed', 'followed', 'held'],
  public: ['signed', 'followed'],
}
/** Of a larger text only this much is read for a list, so that listing takes no longer for large texts. */
const HEAD_BYTES = 4096
/** A page ends once it has this many matching lines. */
export const PAGE_MATCHES = 5000

function isInScope({ scope, self, author: wanted }: Query, entry: Entry | undefined): entry is Entry {
  if (entry?.state !== 'held' || entry.role === 'cache') return false
  const isBy = (key: Uint8Array | undefined): boolean =>
    Boolean(key && entry.author && equals(key, entry.author))
  if (wanted && !isBy(wanted)) return false
  const [isOwn, isFollowed] = [entry.role === 'own', entry.followed === 'newest']
  if (scope === 'public') return isFollowed || (isOwn && isBy(self))
  return scope === 'held' || (isOwn && scope !== 'followed') || (isFollowed && scope !== 'own')
}

/** A document is shown once, as the newest of its revisions that the query covers. Only its log can say which those are. */
function isSuperseded(
  { tables: { logs, entries } }: Reader,
  query: Query,
  uid: Uint8Array,
  entry: Entry,
): boolean {
  const [first, number] = [entry.first ?? uid, entry.revision ?? 1]
  function* covered(id: Uint8Array): Generator<Revision> {
    for (const revision of logs.read(id, TOP, number)) {
      const other = entries.find(revision.uid)
      if (isInScope(query, other) && other.first && equals(other.first, first)) yield revision
    }
  }
  return logs.of(first).some(({ id }) => {
    const isInLog =
      number === 1 || [...logs.read(id, number + 1, number)].some((each) => equals(each.uid, uid))
    const [newest] = isInLog ? takePage(covered(id), 1).sort(newestFirst) : []
    return newest !== undefined && !equals(newest.uid, uid)
  })
}

/** An own snippet whose record is damaged is still listed. */
function summarise(
  { snippets }: Reader,
  sieve: Sieve,
  uid: Uint8Array,
  { name }: Entry,
): Summary | undefined {
  const size = snippets.sizeOf(uid)
  const isLarge = size > HEAD_BYTES && !sieve.matcher
  const start = isLarge ? startOfText(snippets.sourceOf(uid, size).subarray(0, HEAD_BYTES)) : undefined
  const whole = !isLarge || mayHaveFiles(start ?? '') ? snippets.stored(uid) : undefined
  if (whole) return sieve.sift(whole)
  return !sieve.matcher && sieve.hasName([name]) ? summaryOf(start) : undefined
}

/** Whether a cursor is a scan's. */
export const isPlace = (cursor: string): boolean => /^\d{1,16}-\d{1,16}-\d{1,16}$/.test(cursor)

function placeOf(cursor: string): Place {
  if (!isPlace(cursor)) throw badCursor(cursor)
  return cursor.split('-').map((part) => Math.min(TOP, Number(part))) as Place
}

export function scan(reader: Reader, { query, cursor, limit, ms, part }: Slice): Scanned {
  const { tables, snippets } = reader
  const deadline = performance.now() + ms
  const sieve = new Sieve(query)
  const itemOf = (uid: Uint8Array): Item | undefined => {
    const record = sieve.matcher && snippets.viewRecord(uid)
    if (sieve.matcher && !(record && sieve.matcher.mayMatch(record))) return undefined
    const entry = snippets.entryOf(uid)
    if (!isInScope(query, entry) || hasExpired(entry, snippets.now())) return undefined
    const summary = !isSuperseded(reader, query, uid, entry) && summarise(reader, sieve, uid, entry)
    if (!summary) return undefined
    const { name, size: bytes, created, expires, revision, author, role, token, copies } = entry
    const own = { copies: role === 'own' ? copies : 0, pinned: role === 'own' && !token }
    return { uid, name, bytes, created, expires, revision: revision ?? 1, author, ...own, ...summary }
  }

  const found: Scanned['found'] = []
  let matches = 0
  let last: Place | undefined
  const range = { before: cursor === undefined ? undefined : placeOf(cursor), since: query.since, part }
  for (const { uid, place } of browse(tables.byShelf, SHELVES[query.scope], range)) {
    if (last && (found.length >= limit || matches >= PAGE_MATCHES || performance.now() > deadline))
      return { found, last }
    const item = itemOf(uid)
    if (item) found.push({ item, place })
    matches += item?.matches?.length ?? 0
    last = place
  }
  return { found, last: undefined }
}

/** Joins the parts of a slice. The page ends where the slowest of them stopped. */
export function pageOf(parts: Scanned[], limit: number): Page {
  const found = parts.flatMap((part) => part.found).sort((a, b) => comparePlaces(a.place, b.place))
  const cut = found.length > limit ? found[limit - 1]?.place : undefined
  const [end] = [cut, ...parts.map(({ last }) => last)]
    .filter((place) => place !== undefined)
    .sort(comparePlaces)
  return {
    items: found.filter(({ place }) => !end || comparePlaces(place, end) <= 0).map(({ item }) => item),
    next: end?.join('-'),
  }
}
