/** Reads the rows of every kind as replicas. Each kind has a file beside this one, and its table is read in `pageByPosition`. */
import type { IndexEntry, Range, Tuple } from '../../../okvs/index.js'
import { isReplicated, type Entry, type Need } from '../../../store/index.js'
import type { Context } from '../../context.js'
import { PAGE, type Replica } from '../replica.js'
import { claimReplica } from './claim.js'
import { copyReplica } from './copy.js'
import { logReplica } from './log.js'
import { tombstoneReplica } from './tombstone.js'

/** `next` resumes the reading, and is undefined at the end. */
export interface Page {
  replicas: Replica[]
  next: Tuple | undefined
}

type Row = [cursor: Tuple, replica: Replica | undefined]

export function entryReplica(
  context: Context,
  uid: Uint8Array,
  entry: Entry | undefined,
): Replica | undefined {
  if (entry?.state === 'withdrawn') return tombstoneReplica(uid, entry)
  if (entry?.state === 'log' && isReplicated(entry)) return logReplica(uid, entry, context)
  return entry?.state === 'held' && isReplicated(entry) ? copyReplica(uid, entry, context) : undefined
}

/** The rows of all kinds, in the order of their positions and then of their keys. */
export function pageByPosition(context: Context, bounds: Range<Tuple>): Page {
  const { tables, claims } = context.store
  const range = { ...bounds, limit: PAGE }
  const rows = [
    ...entryRows(context, tables.byPosition.entries(range)),
    ...Array.from(claims.byPosition.entries(range), (row): Row => [row.cursor, claimReplica(row)]),
  ]
  const keyOf = (cursor: Tuple): Uint8Array => cursor[1] as Uint8Array
  return pageOf(rows.sort(([a], [b]) => Number(a[0]) - Number(b[0]) || Buffer.compare(keyOf(a), keyOf(b))))
}

/** The rows that are pending with one need, newest first. */
export function pendingPage(context: Context, need: Need, lt: Tuple | undefined): Page {
  const range = { prefix: [need], lt, reverse: true, limit: PAGE }
  return pageOf(entryRows(context, context.store.tables.pending.entries(range)))
}

function entryRows(context: Context, rows: Iterable<IndexEntry<Uint8Array, Entry>>): Row[] {
  return Array.from(rows, ({ key, value, cursor }) => [cursor, entryReplica(context, key, value)])
}

function pageOf(rows: Row[]): Page {
  return { replicas: rows.slice(0, PAGE).flatMap(([, replica]) => replica ?? []), next: rows[PAGE - 1]?.[0] }
}
