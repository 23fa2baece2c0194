/**
 * Every change of an entry's state or role. These functions only compute the next entry; snippets.ts stores it.
 * `order` is a number that rises with time. docs/contributing/architecture.md has the diagram.
 */
import { verifiedSignature } from '../snippet/authors/signature.js'
import { nodeCrypto } from '../snippet/documents/keys.js'
import type { SignedEntry } from '../snippet/documents/log.js'
import { revisesOf } from '../snippet/documents/outline.js'
import { positionOf } from '../snippet/key.js'
import type { Snippet } from '../snippet/record.js'
import type { Log } from './documents/logs.js'
import {
  BLANK,
  Share,
  type Cache,
  type Copy,
  type Dropped,
  type Entry,
  type Expired,
  type Held,
  type LogEntry,
  type Own,
  type Reason,
  type Remembered,
  type Role,
  type Withdrawn,
} from './entry.js'
import { chargeFor, ENTRY_CHARGE } from './quota/charges.js'

/** Why a snippet is to be stored. */
export type Arrival = (Own | Copy | Cache) & {
  /** Known for a snippet that was added here, or imported. */
  token?: Uint8Array | undefined
  origin?: string | undefined
  /** For an import, when it was added where it comes from, in Unix milliseconds. Lists order one second's snippets by it. */
  added?: number | undefined
  /** Whether its sender sees to all that there is to do, so that no work is pending here. */
  isSettled?: boolean
  /** For a record that is made here, its entries in its document's log and its author's list. One transaction stores all. */
  entries?: SignedEntry[]
}

/** What peers have said about a snippet. */
export interface PeerReport extends Partial<Pick<Entry, 'copies' | 'checked'>> {
  /** Whether this node's copy is one of those that the snippet needs. */
  needed?: boolean | undefined
  /** Whether no more work is pending. */
  settled?: boolean
}

/** A higher role is evicted later. A snippet never moves down because it arrives again. */
const RANK: Record<Role, number> = { own: 3, copy: 2, spare: 1, cache: 0 }

/** What goes with the record. The name does too: it is part of what was taken back. */
const WITHOUT_RECORD = { name: null, copies: 0, charge: 0, followed: null } as const
const NOT_OWN: Remembered = { role: 'spare', from: Share.NOBODY }

const reasonOf = ({ role, from }: Reason): Reason => ({ role, from }) as Reason

/** Who has signed a record, and which revision of which document it is. The cache is on no list, so its signatures are not checked. */
export function provenanceOf(
  record: Uint8Array,
  role: Role,
): Pick<Entry, 'author' | 'signedAt' | 'first' | 'revision'> {
  const revises = revisesOf(record)
  const signed = role === 'cache' ? undefined : verifiedSignature(record, nodeCrypto)
  return {
    author: signed?.key ?? null,
    signedAt: signed?.number ?? null,
    first: revises?.uid ?? null,
    revision: revises?.number ?? null,
  }
}

/** The entry of a snippet that is new here. `arrive` gives it its place in the order. */
export function describe(
  { uid, record, text, created, expires, name }: Snippet,
  arrival: Arrival,
  now: number,
): Held {
  const provenance = provenanceOf(record, arrival.role)
  return {
    role: arrival.role,
    from: arrival.from,
    state: 'held',
    position: positionOf(uid),
    order: 0,
    charge: chargeFor(record),
    size: Buffer.byteLength(text),
    created,
    expires,
    name,
    token: arrival.token ?? null,
    copies: 0,
    pending: null,
    checked: Math.floor(now),
    origin: arrival.origin ?? null,
    ...provenance,
    signedAt: provenance.signedAt ?? arrival.added ?? null,
    followed: null,
  } as Held
}

/**
 * A record arrives, for the first time or again. It gives `before` itself if nothing changes. An expired
 * entry is one that a wrong clock made.
 */
export function arrive(
  before: Exclude<Entry, Withdrawn | LogEntry> | undefined,
  fresh: Held,
  order: number,
  isSettled = false,
): Held {
  if (before?.state === 'held' && RANK[before.role] >= RANK[fresh.role])
    return fresh.token && !before.token ? { ...before, token: fresh.token } : before
  // An own snippet whose record was lost comes back as own, unless it had been unpinned.
  const wasOwn = before?.role === 'own' && before.state !== 'held' && before.from !== Share.UNPINNED
  const reason: Reason =
    wasOwn && fresh.role !== 'own' ? { role: 'own', from: Share.NOBODY } : reasonOf(fresh)
  const pending = reason.role === 'cache' || (isSettled && reason.role === 'copy') ? null : order
  return {
    ...fresh,
    ...reason,
    token: before?.token ?? fresh.token,
    origin: fresh.origin ?? before?.origin ?? null,
    followed: before?.followed ?? null,
    order,
    pending,
  }
}

/** Entries of a log have arrived, or it is to have a higher role. What a peer or a writer brings is then to be passed on. */
export function grow(
  before: Entry | undefined,
  { document, bytes }: Pick<Log, 'document' | 'bytes'>,
  arrival: Own | Copy | Cache,
  order: number,
): LogEntry {
  const known = before?.state === 'log' ? before : undefined
  const reason = reasonOf(known && RANK[known.role] >= RANK[arrival.role] ? known : arrival)
  const isFollowed = arrival.from === Share.FOLLOWED
  return {
    ...(known ?? { ...BLANK, position: positionOf(document.uid), expires: document.expires }),
    ...reason,
    state: 'log',
    order,
    charge: ENTRY_CHARGE + bytes,
    ...(isFollowed ? { followed: 'needed' } : arrival.role !== 'cache' && { pending: order }),
    ...(arrival.role === 'own' && { copies: 0 }),
  }
}

/** The operator lets an own snippet be evicted. */
export function unpin(entry: (Held | LogEntry) & Own, order: number): Entry {
  return entry.followed
    ? { ...entry, role: 'copy', from: Share.FOLLOWED }
    : { ...entry, role: 'spare', from: Share.NOBODY, pending: order }
}

/** It is no longer kept for a followed author. A node that keeps copies asks its peers whether they need this one. */
export function release(entry: Held | LogEntry, order: number, keepsCopies: boolean): Entry {
  const released = { ...entry, followed: null }
  if (entry.role === 'own') return released
  return keepsCopies || entry.token || entry.from !== Share.FOLLOWED
    ? { ...released, pending: order }
    : { ...released, role: 'cache', from: Share.NOBODY, pending: null }
}

/** Peers have answered. A copy that they do not need becomes a spare, and a spare that they do need a copy again. */
export function applyReport(entry: Entry, { needed, settled, ...details }: PeerReport, order: number): Entry {
  const pending = settled === undefined ? entry.pending : settled ? null : (entry.pending ?? order)
  if (entry.state === 'withdrawn') return { ...entry, ...details, pending }
  if (entry.state !== 'held' && entry.state !== 'log') return entry
  const updated = { ...entry, ...details, pending }
  if (needed === undefined || updated.role === 'own' || updated.role === 'cache') return updated
  if (!needed && !updated.followed) return { ...updated, role: 'spare' }
  // An unpinned snippet has no sender, so it gets a share of its own.
  return { ...updated, role: 'copy', from: updated.from === Share.NOBODY ? Share.UNPINNED : updated.from }
}

/** What came over HTTP is not the operator's, so its tombstone is not kept for good. */
function rememberedAs({ role, from, token, state }: Entry): Remembered {
  if (role === 'own') return from === Share.GATEWAY ? NOT_OWN : { role, from }
  // The author of an unpinned snippet still has its token.
  return state === 'held' && token !== null ? { role: 'own', from: Share.UNPINNED } : NOT_OWN
}

/** The token has been shown. The tombstone is to be sent to peers, of which `copies` are known to hold the snippet. */
export function withdraw(
  entry: Exclude<Entry, Withdrawn>,
  token: Uint8Array,
  order: number,
  copies = 0,
): Withdrawn {
  return {
    ...entry,
    ...WITHOUT_RECORD,
    ...rememberedAs(entry),
    state: 'withdrawn',
    token,
    copies,
    order,
    pending: order,
  }
}

/** The snippet's time is up. */
export function expire(entry: Held, order: number): Expired {
  return { ...entry, ...WITHOUT_RECORD, ...rememberedAs(entry), state: 'expired', order, pending: null }
}

/** Format 1 counted an entry with no record against a quota, in the role that the snippet had. */
export function fromFormat1(entry: Withdrawn | Expired | Dropped): Entry {
  return { ...entry, ...rememberedAs(entry), charge: 0 } as Entry
}

/** The record is evicted, denied or given up as damaged. Nothing stays, except the token of a snippet added here. */
export function drop(entry: Entry): Dropped | undefined {
  if (entry.state !== 'held' || !entry.token) return undefined
  const dropped = {
    ...entry,
    ...WITHOUT_RECORD,
    state: 'dropped',
    role: 'own',
    token: entry.token,
    pending: null,
  } as const
  return entry.role === 'own' ? { ...dropped, from: Share.NOBODY } : { ...dropped, from: Share.UNPINNED }
}
