/**
 * The snippets protocol's messages, as docs/contributing/protocol.md specifies them. The two tables give each
 * message's fields in the order in which they travel. The types, the checks on what a peer sends, and the encoding all
 * follow from them.
 */
import { createHash } from 'node:crypto'
import { shortHash } from '../common/hash.js'
import type { Contact } from '../network/index.js'
import { pack, type Tuple } from '../okvs/tuple/index.js'
import { MAX_ENTRY_BYTES, MAX_PAGE, MAX_RIVALS } from '../snippet/limits.js'
import { TOKEN_BYTES } from '../snippet/token.js'
import { UID_BYTES } from '../snippet/uid.js'
import { blob, bound, bytes, count, list, nullable, optional, text, type Field } from './fields.js'

export const SNIPPETS_PROTOCOL = '/pass-tech/snippets/1.0.0'

/** Larger records travel on a stream of their own, where they hold nothing up and can be cancelled. */
export const INLINE_BYTES = 64 * 1024
const MAX_BATCH = 512
export const MAX_OFFERS = 128
export const MAX_HINTS = 16
const MAX_WATCHED = 1024
/** The entries of a log that a `sum` covers. */
export const SUM_ENTRIES = 512
/** Requests on one stream that may await their replies. */
export const MAX_UNANSWERED = 256
/** The bytes of an instance, a salt or a nonce. */
export const RANDOM_BYTES = 16
/** Keeps a reply's hints well inside the size limit of its fields. */
const HINT_ADDRESSES = 6

/** A peer that another names as near a key. */
export type Hint = readonly [id: string, ...addresses: string[]]

/** What a peer holds: a word, or the token of a withdrawn snippet. */
export type CopyStatus = 'copy' | 'own' | 'spare' | 'none' | 'refused' | Uint8Array

const uid = bytes(UID_BYTES)
const token = bytes(TOKEN_BYTES)
const random = bytes(RANDOM_BYTES)
const entry = blob(MAX_ENTRY_BYTES)
const hint: Field<Hint> = (item) => {
  const [id, ...addresses] = list(text, 17)(item)
  return [text(id), ...addresses]
}
const hints: Field<Hint[]> = (item) => list(hint, MAX_HINTS)(item ?? [])
const status: Field<CopyStatus> = (item) => {
  if (item instanceof Uint8Array) return token(item)
  return item === 'copy' || item === 'own' || item === 'spare' || item === 'none' ? item : 'refused'
}
const rangeDigest: Field<[range: number, digest: number]> = (item) => {
  const [range, digest] = list(count, 2)(item)
  return [count(range), count(digest)]
}
const rangeDigests = list(rangeDigest, MAX_BATCH)

const REQUESTS = {
  ping: { instance: optional(random) },
  fetch: { uid, limit: nullable(bound) },
  offer: { uid, origin: optional(hint), copies: optional(count), condition: optional(text) },
  offers: {
    uids: list(uid, MAX_OFFERS),
    sizes: list(count, MAX_OFFERS),
    origin: optional(hint),
    copies: optional(count),
  },
  have: { uids: list(uid, MAX_BATCH), salts: optional(list(nullable(random), MAX_BATCH)) },
  withdraw: { uid, token, age: optional(count) },
  prove: { uid, nonce: random },
  digests: {},
  log: { uid, id: nullable(uid), before: bound, limit: bound },
  append: { id: uid, entries: list(entry, MAX_PAGE), digest: optional(bytes(16)) },
  sum: { id: uid, before: count },
  watch: { ids: list(uid, MAX_WATCHED), seen: nullable(bytes(16)) },
}

const REPLIES = {
  ok: { time: optional(count), twin: optional(text) },
  record: {},
  large: { size: count },
  missing: { hints },
  gone: { token: nullable(token), expires: optional(count) },
  stored: { hints, naming: optional(text) },
  refused: { reason: text, hints },
  results: { results: list(text, MAX_OFFERS) },
  holdings: {
    statuses: list(status, MAX_BATCH),
    hints,
    claimed: optional(list(count, MAX_BATCH)),
    refusal: optional(text),
    room: optional(bound),
  },
  proof: { digest: bytes(32) },
  digests: { ranges: rangeDigests, others: optional(rangeDigests) },
  log: {
    id: nullable(uid),
    digest: nullable(bytes(16)),
    status: text,
    entries: list(entry, MAX_PAGE + MAX_RIVALS),
    hints,
    doubt: optional(text),
  },
  sum: { from: count, digest: bytes(16) },
  heads: { digests: list(nullable(bytes(16)), MAX_WATCHED) },
  busy: {},
  unsupported: {},
}

type Table = Record<string, Record<string, Field<unknown>>>

type Values<Fields> = { [Name in keyof Fields]: Fields[Name] extends Field<infer T> ? T : never }
type OptionalNames<T> = { [Name in keyof T]: undefined extends T[Name] ? Name : never }[keyof T]
type WithOptional<T> = Omit<T, OptionalNames<T>> & Partial<Pick<T, OptionalNames<T>>>
type Messages<T extends Table> = { [Type in keyof T]: { type: Type } & WithOptional<Values<T[Type]>> }

export type Request<Type extends keyof typeof REQUESTS = keyof typeof REQUESTS> = Messages<
  typeof REQUESTS
>[Type]
export type Reply = Messages<typeof REPLIES>[keyof typeof REPLIES]

interface Codec<Message> {
  /** Undefined for a type from a later version. Fields beyond those in the table are ignored. */
  read: (items: Tuple) => Message | undefined
  write: (message: Message) => Tuple
}

function codecOf<Message extends { type: string }>(table: Table): Codec<Message> {
  const layouts = new Map(Object.entries(table).map(([type, fields]) => [type, Object.entries(fields)]))
  return {
    read(items) {
      const type = text(items[0])
      const layout = layouts.get(type)
      const message: Record<string, unknown> = { type }
      layout?.forEach(([name, field], index) => (message[name] = field(items[index + 1])))
      return layout && (message as Message)
    },
    write(message) {
      const values = layouts.get(message.type)?.map(([name]) => message[name as keyof Message]) ?? []
      while (values.length > 0 && values.at(-1) === undefined) values.pop()
      return [message.type, ...values.map((value) => value ?? null)] as Tuple
    },
  }
}

export const { read: readRequest, write: writeRequest } = codecOf<Request>(REQUESTS)
export const { read: readReply, write: writeReply } = codecOf<Reply>(REPLIES)

export const hintOf = ({ id, addresses }: Contact): Hint => [
  id,
  ...addresses.slice(0, HINT_ADDRESSES).map(String),
]

/** What only a node that has the whole record can answer to a nonce. */
export function proofOf(nonce: Uint8Array, record: Uint8Array): Uint8Array {
  return createHash('sha256').update(nonce).update(record).digest()
}

/** What a `watch` has seen of a peer, in 16 bytes. */
export const seenOf = (digests: (Uint8Array | null)[]): Uint8Array => shortHash(pack(digests))

/** The reply to an offer in one word: `stored`, the reason of a refusal, `withdrawn`, `expired` or `missing`. */
export function wordOf(reply: Reply): string {
  if (reply.type === 'gone') return reply.token ? 'withdrawn' : 'expired'
  return reply.type === 'refused' ? reply.reason : reply.type
}
