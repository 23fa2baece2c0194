import { OkvsError, pack, unpack, type Tuple } from '../okvs/tuple/index.js'
import { hashesTo, shortHash } from '../common/hash.js'
import { checkName, checkText, fits, snippetOf, type Content, type Snippet } from './content.js'
import { MAX_RECORD_BYTES, MAX_TEXT_BYTES, tooLarge } from './limits.js'
import { saltOf } from './token.js'

export { hasExpired, type Content, type Snippet } from './content.js'

export function createSnippet(
  token: Uint8Array,
  { created, expires, name, text, additions = [] }: Content & { additions?: Tuple[] },
): Snippet {
  if (!fits(checkText(text), MAX_TEXT_BYTES)) throw tooLarge()
  checkName(name)
  const salt = saltOf(token)
  const record = pack([salt, created, expires, name, text, ...additions])
  return { uid: shortHash(record), record, salt, created, expires, name, text }
}

/** The snippet, if these bytes hash to `uid` and are a valid record. Additions after the text stay unread. */
export function verifyRecord(uid: Uint8Array, record: Uint8Array): Snippet | undefined {
  if (record.length > MAX_RECORD_BYTES || !hashesTo(record, uid)) return undefined
  try {
    return snippetOf(uid, record, unpack(record, { limit: 5 }))
  } catch (error) {
    if (error instanceof OkvsError) return undefined
    throw error
  }
}

/** The start of the text, from the start of a record that ends later. Nothing is verified. */
export function startOfText(head: Uint8Array): string | undefined {
  // The last character, or the last escaped NUL, may have been cut in two.
  const end = head.findLastIndex((byte) => (byte & 0xc0) !== 0x80 && byte !== 0xff)
  try {
    const [, , , , text] = unpack(Buffer.concat([head.subarray(0, end), Uint8Array.of(0)]), { limit: 5 })
    return typeof text === 'string' ? text : undefined
  } catch {
    return undefined
  }
}

export interface Span {
  start: number
  end: number
}

/** Where the text's own bytes stand in its record. Undefined if packing changed them, as it does a NUL. */
export function textInRecord({ record, salt, created, expires, name, text }: Snippet): Span | undefined {
  // With an empty text, this ends in the text's type code and its terminator.
  const before = pack([salt, created, expires, name, '']).subarray(0, -1)
  if (text.includes('\0') || Buffer.compare(before, record.subarray(0, before.length)) !== 0) return undefined
  return { start: before.length, end: before.length + Buffer.byteLength(text) }
}
