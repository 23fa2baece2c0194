/**
 * The secrets of a document. Each follows from the one before by a one-way function, so showing one gives away only those
 * after it: the author key, a document's edit key, the first snippet's token, and a revision's token.
 */
import { createHmac, createPrivateKey, hash, randomBytes, sign, verify, type KeyObject } from 'node:crypto'
import { PassTechError } from '../../common/errors.js'
import { shortHash } from '../../common/hash.js'
import { pack, type Tuple } from '../../okvs/tuple/index.js'
import { parseEntry } from '../authors/list.js'
import { createToken } from '../token.js'
import type { Page } from './history.js'
import type { Crypto, Document, SignedEntry } from './log.js'
import { DOCUMENT_LABEL } from './outline.js'
import { REVISION_FORM, type Revision, type RevisionFields } from './revision.js'

export const KEY_BYTES = 32
const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex')
const CURVE = { kty: 'OKP', crv: 'Ed25519' }

const base64url = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64url')

export const nodeCrypto: Crypto = {
  sha256: (bytes) => hash('sha256', bytes, 'buffer'),
  verify(signature, message, key) {
    try {
      return verify(null, message, { format: 'jwk', key: { ...CURVE, x: base64url(key) } }, signature)
    } catch {
      return false
    }
  },
}

/** On Node.js 20 a JWK is read ten times as fast as DER, and every add needs one. A version that insists on its public half gets DER. */
export function privateKeyOf(secret: Uint8Array): KeyObject {
  try {
    return createPrivateKey({ format: 'jwk', key: { ...CURVE, d: base64url(secret), x: '' } })
  } catch {
    return createPrivateKey({ format: 'der', type: 'pkcs8', key: Buffer.concat([PKCS8_PREFIX, secret]) })
  }
}

export const publicKeyOf = (secret: Uint8Array): Uint8Array =>
  Buffer.from(privateKeyOf(secret).export({ format: 'jwk' }).x ?? '', 'base64url')

const derive = (secret: Uint8Array, label: string, nonce: Uint8Array = new Uint8Array()): Buffer =>
  createHmac('sha256', secret).update(label).update(nonce).digest()

export const editKeyFrom = (authorKey: Uint8Array, nonce: Uint8Array): Uint8Array =>
  derive(authorKey, 'pass-tech edit key', nonce)

export const tokenFrom = (editKey: Uint8Array): Uint8Array =>
  derive(editKey, 'pass-tech token').subarray(0, 16)

export const revisionTokenFrom = (firstToken: Uint8Array, nonce: Uint8Array): Uint8Array =>
  derive(firstToken, 'pass-tech revision token', nonce).subarray(0, 16)

/** The secrets and the addition of a new first snippet. With no author key, they owe nothing to anyone's. */
export function beginDocument(
  authorKey: Uint8Array = randomBytes(KEY_BYTES),
  nonce: Uint8Array = createToken(),
): { editKey: Uint8Array; token: Uint8Array; addition: Tuple } {
  const editKey = editKeyFrom(authorKey, nonce)
  return { editKey, token: tokenFrom(editKey), addition: [DOCUMENT_LABEL, publicKeyOf(editKey), nonce] }
}

/** The same, but always alike for one seed, so that whoever has the seed can recognise the snippet. */
export const beginDocumentFrom = (seed: Uint8Array): ReturnType<typeof beginDocument> =>
  beginDocument(seed, derive(seed, 'pass-tech nonce').subarray(0, 16))

export const formatEditKey = (editKey: Uint8Array): string => Buffer.from(editKey).toString('hex')

export const isEditKey = (text: unknown): text is string =>
  typeof text === 'string' && /^[\da-f]{64}$/i.test(text.trim())

export function parseEditKey(text: unknown): Uint8Array {
  if (isEditKey(text)) return Buffer.from(text.trim(), 'hex')
  throw new PassTechError(
    'INVALID_TOKEN',
    'An edit key is 64 hexadecimal digits, as given when the first text was added. The shorter token only withdraws.',
  )
}

/** Names a log. It covers more than the uid, so that an impostor's entries never mix with the true ones. */
export const logIdOf = ({ uid, key, salt, expires }: Document): Uint8Array =>
  shortHash(pack(['log', uid, key, salt, expires]))

export function signEntry<Entry extends SignedEntry>(secret: Uint8Array, fields: Tuple): Entry {
  const signed = pack(fields)
  return wellFormed(signed, pack([sign(null, signed, privateKeyOf(secret))]))
}

export function signRevision(editKey: Uint8Array, fields: RevisionFields): Revision {
  const { document, number, parent, hash, salt, nonce, created, message } = fields
  const head = [REVISION_FORM.label, document.uid, document.key, document.salt, document.expires]
  return signEntry(editKey, [...head, number, parent, hash, salt, nonce, created, message])
}

/** The entry of a record that this token has withdrawn. */
export const withToken = <Entry extends SignedEntry>(
  { signed, signature }: Entry,
  token: Uint8Array,
): Entry => wellFormed(signed, pack([signature, token]))

/** A page as `GET /log` sends it. */
export const packPage = ({ revisions, unconfirmed }: Page): Uint8Array =>
  pack([unconfirmed, ...revisions.map(({ bytes }) => bytes)])

function wellFormed<Entry extends SignedEntry>(...parts: Uint8Array[]): Entry {
  const entry = parseEntry(Buffer.concat(parts), nodeCrypto)
  if (!entry) throw new Error('The entry of a log is malformed')
  return entry as Entry
}
