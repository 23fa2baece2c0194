/**
 * An entry is what the node knows about a snippet besides its record. The types here allow only the combinations of
 * state, role and share that exist. lifecycle.ts has every way from one to another.
 */
import { pack, unpack, type Codec } from '../okvs/index.js'

/** Whose share of the room an entry counts against. These are the stored values. */
export const Share = {
  NOBODY: '',
  /** Own snippets that came over HTTP, which have a quota of their own. */
  GATEWAY: 'gateway',
  /** Copies that a peer sent. Those that were stored in format 1 have that peer's id in this place. */
  PEER: 'peer',
  /** Copies that came from an export. */
  IMPORT: 'import',
  /** Snippets that were own, and that the operator let go. */
  UNPINNED: 'unpinned',
  /** Copies that this node has fetched because it follows their author. */
  FOLLOWED: 'followed',
} as const

type Shares = typeof Share

export type CopyShare = Shares['PEER'] | Shares['IMPORT'] | Shares['UNPINNED'] | Shares['FOLLOWED']

/** Added or pinned here, and never evicted. */
export interface Own {
  role: 'own'
  from: Shares['NOBODY'] | Shares['GATEWAY']
}

/** Held for the federation, because this node is among the nearest to its key. */
export interface Copy {
  role: 'copy'
  from: CopyShare
}

/** A copy that enough nearer peers also hold, or an unpinned snippet. */
export interface Spare {
  role: 'spare'
  from: CopyShare | Shares['NOBODY']
}

/** Read here, and evicted first. */
export interface Cache {
  role: 'cache'
  from: Shares['NOBODY']
}

/** Why an entry with no record is here: the author keeps it for good, and any other node while it has room. */
export type Remembered = Authored | { role: 'spare'; from: Shares['NOBODY'] }
type Authored = { role: 'own'; from: Shares['NOBODY'] | Shares['UNPINNED'] }

/** Why a snippet is here, and who is charged for it. */
export type Reason = Own | Copy | Spare | Cache
export type Role = Reason['role']

export interface Details {
  position: number
  /** The time of arrival in hundredths of a millisecond, raised where need be so that no two are the same. */
  order: number
  /** Bytes counted against the quota. 0 for an entry with no record. */
  charge: number
  /** Bytes of text. */
  size: number
  created: number
  expires: number | null
  name: string | null
  /** Known for snippets added here, and for withdrawn ones. */
  token: Uint8Array | null
  /** Copies found at the last count. A withdrawal keeps the number until one of their holders has heard. */
  copies: number
  /** Set, to a rising number, while peers have yet to get its copies or its withdrawal. */
  pending: number | null
  /** When peers last confirmed it was not withdrawn, in Unix milliseconds. */
  checked: number
  /** The member that has the snippet as its own, as far as the sender of this copy knew. */
  origin: string | null
  /** The key that has signed the record, and its number on that author's list. They are not looked for in the cache. */
  author: Uint8Array | null
  /** An unsigned snippet that was imported has in this place the time at which it was first added, by which lists order it. */
  signedAt: number | null
  /** The first snippet that the record says it revises, and as which number. */
  first: Uint8Array | null
  revision: number | null
  /** Set while it is kept for a followed author: as a document's newest revision, or as what a reader of that needs. */
  followed: 'newest' | 'needed' | null
}

/** The only state that has a record. */
export type Held = Details & Reason & { state: 'held' }
/** A tombstone, which keeps the snippet from coming back and proves the withdrawal to peers. */
export type Withdrawn = Details & Remembered & { state: 'withdrawn'; token: Uint8Array; name: null }
/** A tombstone that nobody needs to be told of, since every node reads the expiry in the record. */
export type Expired = Details & Remembered & { state: 'expired'; pending: null; name: null }
/** The record was denied, evicted or damaged here. The token stays, since peers may still have the snippet. */
export type Dropped = Details &
  Authored & {
    state: 'dropped'
    token: Uint8Array
    pending: null
    name: null
  }
/** Stands for a signed log, and is filed under the log's id. */
export type LogEntry = Details & Reason & { state: 'log' }
/** Stands for stored bytes that cannot be read. It is never written. */
export type Damaged = Details & { state: 'damaged'; role: 'own'; from: Shares['NOBODY'] }

export type Entry = Held | Withdrawn | Expired | Dropped | LogEntry | Damaged

const ROLES: unknown[] = ['own', 'copy', 'spare', 'cache']
const STATES: unknown[] = ['held', 'withdrawn', 'expired', 'dropped', 'log']

/** Its fields are in the order in which they are stored. New ones go at the end. */
export const BLANK: Details = {
  position: 0,
  order: 0,
  charge: 0,
  size: 0,
  created: 0,
  expires: null,
  name: null,
  token: null,
  copies: 0,
  pending: null,
  checked: 0,
  origin: null,
  author: null,
  signedAt: null,
  first: null,
  revision: null,
  followed: null,
}
const DAMAGED: Damaged = { role: 'own', state: 'damaged', from: '', ...BLANK }

const FIELDS = Object.keys(DAMAGED) as (keyof Entry)[]

export const entryCodec: Codec<Entry> = {
  encode: (entry) => pack(FIELDS.map((field) => entry[field])),
  decode(bytes) {
    try {
      const values = unpack(bytes)
      const entry: Record<keyof Entry, unknown> = { ...DAMAGED }
      FIELDS.forEach((field, index) => (entry[field] = values[index] ?? null))
      const sound =
        ROLES.includes(entry.role) && STATES.includes(entry.state) && typeof entry.checked === 'number'
      return sound ? (entry as Entry) : DAMAGED
    } catch {
      return DAMAGED
    }
  },
}

/** In Unix milliseconds. */
export const arrivalOf = ({ order }: Entry): number => order / 100

/** Whether this node answers for the snippet in the DHT. */
export function isProvided({ state, role }: Entry): boolean {
  return state === 'held' && (role === 'own' || role === 'copy')
}

/** Whether this node keeps the entry in step with its peers. */
export function isReplicated({ role, state }: Entry): boolean {
  return role !== 'cache' && (state === 'held' || state === 'withdrawn' || state === 'log')
}

/** The classes of pending work, the most urgent first. These are stored values. */
export const Need = { WITHDRAWAL: 0, FIRST_COPY: 1, MORE_COPIES: 2 } as const
export type Need = (typeof Need)[keyof typeof Need]

export function needOf({ state, role, copies }: Pick<Entry, 'state' | 'role' | 'copies'>): Need {
  if (state === 'withdrawn') return Need.WITHDRAWAL
  return role === 'own' && copies === 0 ? Need.FIRST_COPY : Need.MORE_COPIES
}
