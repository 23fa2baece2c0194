import type { ByteSource } from '../common/byte-source.js'
import { hashesTo } from '../common/hash.js'
import { hasExpired, verifyRecord, type Snippet } from '../snippet/record.js'
import type { Entry, Held } from './entry.js'
import type { Tables } from './tables.js'

/** What this node can say of a uid without asking anyone. */
export type Holding =
  | { state: 'held'; entry: Held }
  | { state: 'withdrawn'; token: Uint8Array }
  | { state: 'expired' | 'denied' | 'absent' }

export type Reading = Exclude<Holding, { state: 'held' }> | { state: 'held'; entry: Held; snippet: Snippet }

/** A record this small shares a stream with other messages, which its deletion half way through would break. */
const COPIED_BYTES = 64 * 1024

/** Reads the snippet tables. */
export class Holdings {
  /** The node's clock, in Unix milliseconds. */
  readonly now: () => number
  protected readonly tables: Tables

  constructor(tables: Tables, now: () => number) {
    this.tables = tables
    this.now = now
  }

  holding(uid: Uint8Array): Holding {
    const entry = this.tables.entries.find(uid)
    if (entry?.state === 'held')
      return hasExpired(entry, this.now()) ? { state: 'expired' } : { state: 'held', entry }
    if (this.tables.denied.has(uid)) return { state: 'denied' }
    if (entry?.state === 'withdrawn') return { state: 'withdrawn', token: entry.token }
    return { state: entry?.state === 'expired' && hasExpired(entry, this.now()) ? 'expired' : 'absent' }
  }

  /** Hashes the record on every read, so that a damaged one counts as absent and is fetched again. */
  read(uid: Uint8Array): Reading {
    const holding = this.holding(uid)
    if (holding.state !== 'held') return holding
    const snippet = this.stored(uid)
    return snippet ? { state: 'held', entry: holding.entry, snippet } : { state: 'absent' }
  }

  /** The snippet, or why it is not here. A record is stored only while it is held, so a hit needs no entry. */
  get(uid: Uint8Array): Snippet | Exclude<Holding['state'], 'held'> {
    const snippet = this.stored(uid)
    if (snippet) return snippet.expires !== null && hasExpired(snippet, this.now()) ? 'expired' : snippet
    const { state } = this.holding(uid)
    // The record of a held entry is damaged, and is to be fetched again.
    return state === 'held' ? 'absent' : state
  }

  /** The verified snippet, even if the clock says that it has expired. */
  stored(uid: Uint8Array): Snippet | undefined {
    const record = this.tables.records.find(uid)
    return record && verifyRecord(uid, record)
  }

  /** Nobody tells a cache of a withdrawal, so beyond `maxAge` peers must confirm it before it is served. */
  isStaleCache({ role, checked }: Entry, maxAge: number): boolean {
    return role === 'cache' && Math.abs(this.now() - checked) > maxAge
  }

  entryOf(uid: Uint8Array): Entry | undefined {
    return this.tables.entries.find(uid)
  }

  /**
   * A record to pass on, of which a large one stays in the store and is read as it is sent. It was parsed when it was stored, so its
   * hash is check enough.
   */
  openRecord(uid: Uint8Array): ByteSource | undefined {
    const record = this.tables.records.view(uid)
    if (!record || !hashesTo(record, uid)) return undefined
    return record.length <= COPIED_BYTES ? Buffer.from(record) : this.sourceOf(uid, record.length)
  }

  /** The same for a stored record that the caller has verified, or has just written. */
  sourceOf(uid: Uint8Array, length: number): ByteSource {
    const { records } = this.tables
    return {
      length,
      subarray(start, end) {
        const part = records.sizeOf(uid) === length && records.slice(uid, start, end)
        if (!part) throw new Error('The record is no longer here')
        return part
      },
    }
  }

  /** A record as it is stored, unverified, and good only until the next read, write or await. */
  viewRecord(uid: Uint8Array): Uint8Array | undefined {
    return this.tables.records.view(uid)
  }

  /** The bytes of a record, or 0 if it is not here. */
  sizeOf(uid: Uint8Array): number {
    return this.tables.records.sizeOf(uid) ?? 0
  }

  /** The uids in a range whose snippets are held. */
  *heldIn(range: { gte: Uint8Array; lte: Uint8Array }): Generator<Uint8Array> {
    for (const uid of this.tables.records.keys(range)) if (this.holding(uid).state === 'held') yield uid
  }
}
