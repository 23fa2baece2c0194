/**
 * The signed logs: the revisions of documents, and the lists of authors. Each also has a row in the table of entries, under its id, so that the quota, eviction, expiry,
 * pending work and digests treat it as they treat a snippet. Whatever writes here needs a transaction.
 */
import { equals } from 'uint8arrays/equals'
import { shortHash } from '../../common/hash.js'
import { codecs, type Database, type Environment } from '../../okvs/index.js'
import { parseEntry } from '../../snippet/authors/list.js'
import { logIdOf, nodeCrypto } from '../../snippet/documents/keys.js'
import {
  checkerFor,
  isList,
  takePage,
  TOP,
  type Document,
  type Range,
  type SignedEntry,
} from '../../snippet/documents/log.js'
import type { Revision } from '../../snippet/documents/revision.js'
import { MAX_ENTRIES, MAX_LIST_ENTRIES, MAX_RIVALS } from '../../snippet/limits.js'

export interface Log {
  id: Uint8Array
  document: Document
  /** It is the same on two nodes just if they have the same entries. */
  digest: Uint8Array
  count: number
  /** What its entries take on disk. */
  bytes: number
  /** The number of the last entry that was made here, and of the newest that was read here. 0 for none. */
  made: number
  served: number
}

type Row = [
  uid: Uint8Array,
  key: Uint8Array,
  salt: Uint8Array,
  expires: number | null,
  digest: Uint8Array,
  count: number,
  bytes: number,
  made: number,
  served: number,
]
/** Without its last part it is a bound of a range. */
type EntryKey = [log: Uint8Array, number: number, ...id: Uint8Array[]]

/** A uid has one true log. A node that lacks the record cannot tell it from impostors, and keeps no more than this many. */
export const MAX_PER_UID = 16
/** It covers an entry's signature, its key and the slack of its page, and also a token, so that a withdrawal never lacks room. */
export const chargeOf = ({ signed }: SignedEntry): number => Math.ceil(1.5 * (signed.length + 150))

export const limitOf = (document: Document): number => (isList(document) ? MAX_LIST_ENTRIES : MAX_ENTRIES)

export const EMPTY_DIGEST: Uint8Array = new Uint8Array(16)

/** Puts these entries into a digest, or takes them out again. */
export function digestWith(digest: Uint8Array, entries: SignedEntry[]): Uint8Array {
  const result = Uint8Array.from(digest)
  for (const { id, token } of entries)
    shortHash(token ? Buffer.concat([id, token]) : id).forEach(
      (byte, at) => (result[at] = (result[at] ?? 0) ^ byte),
    )
  return result
}

/** Undefined if the stored bytes are damaged. The signature was checked when they came. */
function readEntry([, , id]: EntryKey, bytes: Uint8Array): SignedEntry | undefined {
  const entry = parseEntry(bytes, nodeCrypto)
  return entry && id && equals(entry.id, id) ? entry : undefined
}

export class Logs {
  readonly entries: Database<EntryKey, Uint8Array>
  readonly #logs: Database<Uint8Array, Row>
  /** The ids in one row, since every record that arrives asks for them, and a get costs a tenth of an index's cursor. */
  readonly #byUid: Database<Uint8Array, Uint8Array[]>

  constructor(environment: Environment) {
    const { bytes } = codecs
    this.entries = environment.database('log-entries', { key: codecs.tuple<EntryKey>(), value: bytes })
    this.#logs = environment.database('logs', { key: bytes, value: codecs.tuple<Row>() })
    this.#byUid = environment.database('logs-by-uid', { key: bytes, value: codecs.tuple<Uint8Array[]>() })
    this.#logs.onWrite((id, before, after) => {
      const [uid] = before ?? after ?? []
      if (!uid || (before && after)) return
      const ids = (this.#byUid.find(uid) ?? []).filter((each) => !equals(each, id)).concat(after ? [id] : [])
      if (ids.length > 0) this.#byUid.set(uid, ids)
      else this.#byUid.delete(uid)
    })
  }

  find(id: Uint8Array): Log | undefined {
    const row = this.#logs.find(id)
    if (!row) return undefined
    const [uid, key, salt, expires, digest, count, bytes, made, served] = row
    return { id, document: { uid, key, salt, expires }, digest, count, bytes, made, served }
  }

  /** The logs that claim to be those of this first snippet. */
  of(uid: Uint8Array): Log[] {
    return (this.#byUid.find(uid) ?? []).flatMap((id) => this.find(id) ?? [])
  }

  /** By falling number. The caller knows which kind of log it is. */
  *read<Entry extends SignedEntry = Revision>(id: Uint8Array, before = TOP, from = 0): Generator<Entry> {
    for (const [key, bytes] of this.entries.entries({ gte: [id, from], lt: [id, before], reverse: true })) {
      const entry = readEntry(key, bytes)
      if (entry) yield entry as Entry
    }
  }

  page<Entry extends SignedEntry = Revision>(id: Uint8Array, { before, limit }: Range): Entry[] {
    return takePage(this.read<Entry>(id, before), limit)
  }

  /** The same entry as it is stored, with or without its token. */
  stored(id: Uint8Array, entry: SignedEntry): SignedEntry | undefined {
    const key: EntryKey = [id, entry.number, entry.id]
    const bytes = this.entries.find(key)
    return bytes && readEntry(key, bytes)
  }

  /** Whether this very signature has been checked here before. */
  knows(id: Uint8Array, entry: SignedEntry): boolean {
    const stored = this.stored(id, entry)
    return stored !== undefined && equals(stored.signature, entry.signature)
  }

  /** Gives the function that checks what others send of a log. */
  checker(document: Document): (entries: Uint8Array[]) => SignedEntry[] {
    const id = logIdOf(document)
    return checkerFor(document, parseEntry, nodeCrypto, (entry) => this.knows(id, entry))
  }

  isNews(id: Uint8Array, entry: SignedEntry): boolean {
    const stored = this.stored(id, entry)
    return !stored || (entry.token !== null && stored.token === null)
  }

  /** Adds what is new and within a log's limits, and tells of each such entry. */
  add(document: Document, entries: SignedEntry[], onAdded: (entry: SignedEntry) => void): Log {
    const id = logIdOf(document)
    const log = this.find(id) ?? {
      id,
      document,
      digest: EMPTY_DIGEST,
      count: 0,
      bytes: 0,
      made: 0,
      served: 0,
    }
    for (const entry of entries) {
      const { number } = entry
      const stored = this.stored(id, entry)
      const isOver = (): boolean =>
        log.count >= limitOf(document) || [...this.read(id, number + 1, number)].length >= MAX_RIVALS
      if (stored ? !this.isNews(id, entry) : isOver()) continue
      if (stored) this.#count(log, stored, -1)
      this.entries.set([id, number, entry.id], entry.bytes)
      this.#count(log, entry, 1)
      onAdded(entry)
    }
    return this.#save(log)
  }

  /** Drops the entries that fail a test, and counts the rest afresh. */
  filter(log: Log, keeps: (entry: SignedEntry) => boolean): Log {
    const counted = { ...log, digest: EMPTY_DIGEST, count: 0, bytes: 0 }
    for (const [key, bytes] of [...this.entries.entries({ gte: [log.id, 0], lt: [log.id, TOP] })]) {
      const entry = readEntry(key, bytes)
      if (entry && keeps(entry)) this.#count(counted, entry, 1)
      else this.entries.delete(key)
    }
    return this.#save(counted)
  }

  note(id: Uint8Array, numbers: Partial<Pick<Log, 'made' | 'served'>>): void {
    const log = this.find(id)
    if (log) this.#save({ ...log, ...numbers })
  }

  delete(id: Uint8Array): void {
    for (const key of [...this.entries.keys({ gte: [id, 0], lt: [id, TOP] })]) this.entries.delete(key)
    this.#logs.delete(id)
  }

  #count(log: Log, entry: SignedEntry, sign: 1 | -1): void {
    log.digest = digestWith(log.digest, [entry])
    log.count += sign
    log.bytes += sign * chargeOf(entry)
  }

  #save(log: Log): Log {
    const { id, document, digest, count, bytes, made, served } = log
    this.#logs.set(id, [
      document.uid,
      document.key,
      document.salt,
      document.expires,
      digest,
      count,
      bytes,
      made,
      served,
    ])
    return log
  }
}
