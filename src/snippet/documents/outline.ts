/** What a record says of its place in a document. */
import { equals } from 'uint8arrays/equals'
import { claimedSignature, type Signature } from '../authors/signature.js'
import type { Snippet } from '../content.js'
import { additionOf } from '../elements.js'
import { UID_BYTES } from '../uid.js'
import { isBytes, type Crypto, type Document } from './log.js'
import { END, type Revision } from './revision.js'

export const [DOCUMENT_LABEL, REVISION_LABEL] = ['document', 'revision']

/** Anyone can write this into a record. Only an entry in the document's log makes it true. */
export interface Revises {
  uid: Uint8Array
  number: number
  nonce: Uint8Array
}

/** All of a snippet that following a document needs. It is small, whatever the size of the text. */
export interface Outline extends Pick<Snippet, 'uid' | 'salt' | 'created' | 'expires'> {
  /** The record's whole SHA-256. */
  hash: Uint8Array
  /** These are there for a first snippet. With its author's key, the nonce gives the edit key. */
  document: (Document & { nonce: Uint8Array }) | undefined
  revises: Revises | undefined
  /** What the record says of its author, unverified. */
  author: Signature | undefined
}

export function documentOf({ uid, salt, expires, record }: Snippet): Outline['document'] {
  const [key, nonce] = additionOf(record, DOCUMENT_LABEL) ?? []
  return isBytes(key, 32) && isBytes(nonce, 16) ? { uid, key, salt, expires, nonce } : undefined
}

export function revisesOf(record: Uint8Array): Revises | undefined {
  const [uid, number, nonce] = additionOf(record, REVISION_LABEL) ?? []
  const isNumber = typeof number === 'number' && number > 1 && number < END
  return isBytes(uid, UID_BYTES) && isNumber && isBytes(nonce, 16) ? { uid, number, nonce } : undefined
}

export function outlineOf(snippet: Snippet, { sha256 }: Crypto): Outline {
  const { uid, salt, created, expires, record } = snippet
  const revises = revisesOf(record)
  return {
    uid,
    salt,
    created,
    expires,
    hash: sha256(record),
    revises,
    author: claimedSignature(record),
    document: revises ? undefined : documentOf(snippet),
  }
}

/** Whether an entry and a record name each other. An author cannot make a stranger's snippet a revision. */
export function isRecordOf({ hash, salt, number, document }: Revision, outline: Outline): boolean {
  const { revises } = outline
  if (!equals(hash, outline.hash)) return false
  const namesEntry = revises?.number === number && equals(revises.uid, document.uid)
  return number === 1 || (namesEntry && equals(salt, outline.salt) && outline.expires === document.expires)
}
