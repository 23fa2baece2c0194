/** A document is a snippet and its revisions. Its log has one entry for each revision. */
import { fits, isTime } from '../content.js'
import { MAX_MESSAGE_BYTES, MAX_REVISIONS } from '../limits.js'
import { UID_BYTES } from '../uid.js'
import { isBytes, isList, openEnvelope, type Envelope, type Parse, type SignedEntry } from './log.js'

/** What a writer signs. */
export interface RevisionFields extends Omit<SignedEntry, keyof Envelope> {
  /** The id of the revision before. */
  parent: Uint8Array
  /** The whole SHA-256 of the record, since an author could prepare two records with one uid. */
  hash: Uint8Array
  /** The revision's token follows from this and the first snippet's token. */
  nonce: Uint8Array
  message: string | null
}

export interface Revision extends RevisionFields, Envelope {
  uid: Uint8Array
}

export const END = MAX_REVISIONS + 1
export const REVISION_FORM = { label: 'pass-tech revision', count: 11, saltAt: 7 }

export const isMessage = (value: unknown): value is string | null =>
  value === null ||
  (typeof value === 'string' && fits(value, MAX_MESSAGE_BYTES) && !/[\p{Cc}\p{Cs}]/u.test(value))

/** An entry's fields, if it is well formed. Its signature is not checked. */
export const parseRevision: Parse<Revision> = (bytes, crypto) => {
  const [envelope, uid, key, firstSalt, expires, number, parent, hash, salt, nonce, created, message] =
    openEnvelope(bytes, crypto, REVISION_FORM)
  const isWellFormed =
    envelope &&
    isBytes(uid, UID_BYTES) &&
    isBytes(key, 32) &&
    isBytes(firstSalt, 16) &&
    !isList({ uid, salt: firstSalt }) &&
    (expires === null || isTime(expires)) &&
    typeof number === 'number' &&
    number > 1 &&
    number < END &&
    isBytes(parent, 32) &&
    isBytes(hash, 32) &&
    isBytes(salt, 16) &&
    isBytes(nonce, 16) &&
    isTime(created) &&
    isMessage(message)
  if (!isWellFormed) return undefined
  const document = { uid, key, salt: firstSalt, expires }
  const fields = { document, number, parent, hash, salt, nonce, created, message }
  return { ...fields, ...envelope, uid: hash.slice(0, UID_BYTES) }
}
