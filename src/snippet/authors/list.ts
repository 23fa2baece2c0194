/**
 * An author's list is a log with an entry for each signed record. An entry's number is its time in Unix milliseconds, so
 * machines that share a key need not agree on anything. An entry only points: a reader still checks the record's signature.
 */
import { isTime } from '../content.js'
import {
  isBytes,
  openEnvelope,
  TOP,
  type Crypto,
  type Document,
  type Parse,
  type SignedEntry,
} from '../documents/log.js'
import { END, parseRevision } from '../documents/revision.js'
import { MAX_RECORD_BYTES } from '../limits.js'
import { UID_BYTES } from '../uid.js'

export interface ListEntry extends SignedEntry {
  /** The uid of the document's first snippet, and the record's number in that document. */
  first: Uint8Array
  revision: number
  /** These are the record's. They spare a reader the fetch of one that has expired, or that it has no room for. */
  expires: number | null
  size: number
}

export const LIST_FORM = { label: 'pass-tech list', count: 7, saltAt: 6 }

export function listOfAuthor(key: Uint8Array, { sha256 }: Crypto): Document {
  const uid = sha256(Uint8Array.of(...new TextEncoder().encode(LIST_FORM.label), ...key)).subarray(
    0,
    UID_BYTES,
  )
  return { uid, key, salt: uid, expires: null }
}

const isBetween = (value: unknown, least: number, end: number): value is number =>
  typeof value === 'number' && value >= least && value < end

const parseListEntry: Parse<ListEntry> = (bytes, crypto) => {
  const [envelope, key, number, first, revision, expires, size, salt] = openEnvelope(bytes, crypto, LIST_FORM)
  const isWellFormed =
    envelope &&
    isBytes(key, 32) &&
    isBetween(number, 1, TOP) &&
    isBytes(first, UID_BYTES) &&
    isBetween(revision, 1, END) &&
    (expires === null || isTime(expires)) &&
    isBetween(size, 0, MAX_RECORD_BYTES + 1) &&
    isBytes(salt, 16)
  if (!isWellFormed) return undefined
  const [document, created] = [listOfAuthor(key, crypto), Math.floor(number / 1000)]
  return { document, number, created, first, revision, expires, size, salt, ...envelope }
}

/** An entry of either kind of log. The two differ in the length of their labels. */
export const parseEntry: Parse<SignedEntry> = (bytes, crypto) =>
  (bytes[1 + LIST_FORM.label.length] === 0 ? parseListEntry : parseRevision)(bytes, crypto)
