/** The snippets protocol's messages, as docs/protocol.md specifies them. All that a peer sends is checked here. */
import { createHash } from 'node:crypto'
import type { Contact } from '../network/index.js'
import type { Tuple, TupleItem } from '../okvs/tuple/index.js'
import { TOKEN_BYTES } from '../snippet/token.js'
import { UID_BYTES } from '../snippet/uid.js'
import { ProtocolError } from './frames.js'

export const SNIPPETS_PROTOCOL = '/pass-tech/snippets/1.0.0'

/** Larger records travel on a stream of their own, where they hold nothing up and can be cancelled. */
export const INLINE_BYTES = 64 * 1024
const MAX_BATCH = 512
export const MAX_HINTS = 16
/** Requests on one stream that may await their replies. */
export const MAX_UNANSWERED = 256

/** A peer that another names as near a key. */
export type Hint = readonly [id: string, ...addresses: string[]]

/** Keeps a reply's hints well inside the size limit of its fields. */
const HINT_ADDRESSES = 6

export const hintOf = ({ id, addresses }: Contact): Hint => [
  id,
  ...addresses.slice(0, HINT_ADDRESSES).map(String),
]

/** What a peer holds: a word, or the token of a withdrawn snippet. */
export type CopyStatus = 'copy' | 'own' | 'spare' | 'none' | 'refused' | Uint8Array

/** The bytes of an instance, a salt or a nonce. */
export const RANDOM_BYTES = 16
const PROOF_BYTES = 32

/** The optional fields are those that the first release neither sends nor reads. */
export type Request =
  | [type: 'ping', instance?: Uint8Array | null]
  | [type: 'fetch', uid: Uint8Array, limit: number | null]
  | [type: 'offer', uid: Uint8Array, origin?: Hint | null, copies?: number | null, condition?: string | null]
  | [type: 'have', uids: Uint8Array[], salts?: (Uint8Array | null)[] | null]
  | [type: 'withdraw', uid: Uint8Array, token: Uint8Array, age?: number | null]
  | [type: 'prove', uid: Uint8Array, nonce: Uint8Array]
  | [type: 'digests']

export type Reply =
  | [type: 'record' | 'busy' | 'unsupported']
  | [type: 'ok', time?: number | null, twin?: string | null]
  | [type: 'large', size: number]
  | [type: 'missing', hints: Hint[]]
  | [type: 'stored', hints: Hint[], naming?: string | null]
  | [type: 'digests', ranges: [range: number, digest: number][]]
  | [type: 'gone', token: Uint8Array | null]
  | [type: 'refused', reason: string, hints: Hint[]]
  | [
      type: 'holdings',
      status: CopyStatus[],
      hints: Hint[],
      claimed?: number[] | null,
      refusal?: string | null,
    ]
  | [type: 'proof', digest: Uint8Array]

/** What only a node that has the whole record can answer to a nonce. */
export function proofOf(nonce: Uint8Array, record: Uint8Array): Uint8Array {
  return createHash('sha256').update(nonce).update(record).digest()
}

/** Undefined for a type from a later version. */
export function readRequest([type, first, second, third, fourth]: Tuple): Request | undefined {
  switch (type) {
    case 'ping':
      return [type, lenient(first, random)]
    case 'fetch':
      return [type, bytes(first, UID_BYTES), optional(second, count)]
    case 'offer':
      return [
        type,
        bytes(first, UID_BYTES),
        lenient(second, hint),
        lenient(third, count),
        lenient(fourth, text),
      ]
    case 'digests':
      return [type]
    case 'have': {
      const salts = lenient(second, (field) => list(field, MAX_BATCH).map((salt) => optional(salt, random)))
      return [type, list(first, MAX_BATCH).map((uid) => bytes(uid, UID_BYTES)), salts]
    }
    case 'withdraw':
      return [type, bytes(first, UID_BYTES), bytes(second, TOKEN_BYTES), lenient(third, count)]
    case 'prove':
      return [type, bytes(first, UID_BYTES), random(second)]
    default:
      text(type)
      return undefined
  }
}

export function readReply([type, first, second, third, fourth]: Tuple): Reply {
  switch (type) {
    case 'record':
    case 'busy':
      return [type]
    case 'ok':
      return [type, lenient(first, count), lenient(second, text)]
    case 'large':
      return [type, count(first)]
    case 'missing':
      return [type, hints(first)]
    case 'stored':
      return [type, hints(first), lenient(second, text)]
    case 'digests':
      return [type, list(first, MAX_BATCH).map(pair)]
    case 'gone':
      return [type, optional(first, (token) => bytes(token, TOKEN_BYTES))]
    case 'refused':
      return [type, text(first), hints(second)]
    case 'holdings': {
      const claimed = lenient(third, (field) => list(field, MAX_BATCH).map(count))
      return [type, list(first, MAX_BATCH).map(status), hints(second), claimed, lenient(fourth, text)]
    }
    case 'proof':
      return [type, bytes(first, PROOF_BYTES)]
    default:
      text(type)
      return ['unsupported']
  }
}

type Field = TupleItem | undefined

function malformed(expected: string): never {
  throw new ProtocolError(`A message has something else in place of ${expected}`)
}

function optional<T>(field: Field, read: (field: Field) => T): T | null {
  return field === undefined || field === null ? null : read(field)
}

/** The first release promised to ignore whatever stands in this place, so a value of another form is no fault. */
function lenient<T>(field: Field, read: (field: Field) => T): T | null {
  try {
    return optional(field, read)
  } catch {
    return null
  }
}

export function count(field: Field): number {
  return typeof field === 'number' && Number.isSafeInteger(field) && field >= 0
    ? field
    : malformed('a number')
}

function text(field: Field): string {
  return typeof field === 'string' ? field : malformed('a string')
}

function bytes(field: Field, length: number): Uint8Array {
  return field instanceof Uint8Array && field.length === length ? field : malformed(`${length} bytes`)
}

function random(field: Field): Uint8Array {
  return bytes(field, RANDOM_BYTES)
}

function list(field: Field, limit: number): Tuple {
  return Array.isArray(field) && field.length <= limit
    ? (field as Tuple)
    : malformed(`a list of up to ${limit}`)
}

function pair(field: Field): [number, number] {
  const [first, second] = list(field, 2)
  return [count(first), count(second)]
}

function hint(field: Field): Hint {
  const [id, ...addresses] = list(field, 17)
  return [text(id), ...addresses.map(text)]
}

function hints(field: Field): Hint[] {
  return list(field ?? [], MAX_HINTS).map(hint)
}

function status(field: Field): CopyStatus {
  if (field instanceof Uint8Array) return bytes(field, TOKEN_BYTES)
  return field === 'copy' || field === 'own' || field === 'spare' || field === 'none' ? field : 'refused'
}
