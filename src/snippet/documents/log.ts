/**
 * A signed log is a set of small entries under one public key, each of which can be checked with nothing else. A document's
 * revisions are one kind, and an author's list is another. Nothing here needs Node.js, so that a browser has the same rules.
 */
import { equals } from 'uint8arrays/equals'
import { tupleOf } from '../elements.js'
import { MAX_ENTRY_BYTES } from '../limits.js'

export interface Crypto {
  sha256: (bytes: Uint8Array) => Uint8Array
  /** Checks an Ed25519 signature. */
  verify: (signature: Uint8Array, message: Uint8Array, key: Uint8Array) => boolean
}

/** What a log is about. For revisions, these are the first snippet's. */
export interface Document {
  /** The log is kept on the peers nearest this. */
  uid: Uint8Array
  /** The public key that signs its entries. */
  key: Uint8Array
  salt: Uint8Array
  expires: number | null
}

/** What all entries have besides their own fields. */
export interface Envelope {
  /** The SHA-256 of what was signed. */
  id: Uint8Array
  /** It is there once the entry's record has been withdrawn. It needs no signature, since the salt proves it. */
  token: Uint8Array | null
  /** The entry as it travels, and the part of that which is signed. */
  bytes: Uint8Array
  signed: Uint8Array
  signature: Uint8Array
}

export interface SignedEntry extends Envelope {
  document: Document
  number: number
  created: number
  /** That of the entry's record. */
  salt: Uint8Array
}

export type Parse<Entry> = (bytes: Uint8Array, crypto: Crypto) => Entry | undefined

/** The entries of the highest numbers below `before`. Those with one number always come together, even beyond `limit`. */
export interface Range {
  before: number
  limit: number
}

/** It is above every number of every log. */
export const TOP = Number.MAX_SAFE_INTEGER

export const isBytes = (value: unknown, length: number): value is Uint8Array =>
  value instanceof Uint8Array && value.length === length

export const isSameDocument = (a: Document, b: Document): boolean =>
  equals(a.uid, b.uid) && equals(a.key, b.key) && equals(a.salt, b.salt) && a.expires === b.expires

/** A list has its uid in place of a salt. No record can, since its uid is a hash of its salt. */
export const isList = ({ uid, salt }: Pick<Document, 'uid' | 'salt'>): boolean => equals(uid, salt)

/**
 * An entry is a tuple: the label of its purpose, so that a signature serves no other, then `count` fields, the signature, and
 * perhaps a token. This gives the fields, if the rest is well formed. `saltAt` is the place of the salt among them.
 */
export function openEnvelope(
  bytes: Uint8Array,
  { sha256 }: Crypto,
  { label, count, saltAt }: { label: string; count: number; saltAt: number },
): [Envelope, ...fields: unknown[]] | [] {
  const { items = [], ends = [] } = (bytes.length <= MAX_ENTRY_BYTES && tupleOf(bytes)) || {}
  const fields = items.slice(1, count + 1)
  const [salt, signature, token, ...rest] = [fields[saltAt], ...items.slice(count + 1)]
  if (items[0] !== label || !isBytes(salt, 16) || !isBytes(signature, 64) || rest.length > 0) return []
  if (token !== undefined && !(isBytes(token, 16) && equals(sha256(token).subarray(0, 16), salt))) return []
  const signed = bytes.subarray(0, ends[count])
  return [{ id: sha256(signed), token: token ?? null, bytes, signed, signature }, ...fields]
}

export const isSigned = ({ signature, signed, document }: SignedEntry, { verify }: Crypto): boolean =>
  verify(signature, signed, document.key)

/**
 * Gives the function that checks what others send of one log. It throws at the first entry that is not the log's own, and
 * verifies no signature twice, nor one that `isKnown`.
 */
export function checkerFor<Entry extends SignedEntry>(
  document: Document,
  parse: Parse<Entry>,
  crypto: Crypto,
  isKnown?: (entry: Entry) => boolean,
): (entries: Uint8Array[]) => Entry[] {
  const checked = new Map<string, Entry>()
  const check = (bytes: Uint8Array): Entry => {
    const key = String.fromCharCode(...bytes.subarray(0, MAX_ENTRY_BYTES + 1))
    const entry = checked.get(key) ?? parse(bytes, crypto)
    const isTrue =
      entry &&
      (checked.has(key) ||
        (isSameDocument(entry.document, document) && (isKnown?.(entry) || isSigned(entry, crypto))))
    if (!isTrue) throw new Error("it sent a revision that the document's edit key has not signed")
    checked.set(key, entry)
    return entry
  }
  return (entries) => entries.map(check)
}

/** Of two with one number the later is the newer. Every reader comes to the same order, whatever its own clock. */
export function newestFirst(a: SignedEntry, b: SignedEntry): number {
  const at = a.id.findIndex((byte, index) => byte !== b.id[index])
  return b.number - a.number || b.created - a.created || (b.id[at] ?? 0) - (a.id[at] ?? 0)
}

/** The start of entries that come by falling number. */
export function takePage<Entry extends SignedEntry>(entries: Iterable<Entry>, limit: number): Entry[] {
  const page: Entry[] = []
  for (const entry of entries) {
    if (page.length >= limit && page.at(-1)?.number !== entry.number) break
    page.push(entry)
  }
  return page
}

/** A log only grows, so copies of it merge by union. An entry with its token outranks the same one without. */
export function mergePages<Entry extends SignedEntry>(pages: Entry[][], { before, limit }: Range): Entry[] {
  const all = pages.flat().filter(({ number }) => number < before)
  all.sort((a, b) => newestFirst(a, b) || b.bytes.length - a.bytes.length)
  const isFirst = (entry: Entry, at: number): boolean =>
    at === 0 || newestFirst(all[at - 1] as Entry, entry) !== 0
  return takePage(all.filter(isFirst), limit)
}
