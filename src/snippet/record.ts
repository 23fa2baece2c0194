import { PassTechError, quote } from '../common/errors.js'
import { OkvsError, pack, unpack } from '../okvs/tuple/index.js'
import { hashesTo, shortHash } from '../common/hash.js'
import { fits, isName, snippetOf, type Content, type Snippet } from './content.js'
import { MAX_NAME_BYTES, MAX_RECORD_BYTES, MAX_TEXT_BYTES, tooLarge } from './limits.js'
import { saltOf } from './token.js'

export { hasExpired, type Content, type Snippet } from './content.js'

export function createSnippet(token: Uint8Array, { created, expires, name, text }: Content): Snippet {
  if (typeof text !== 'string') {
    throw new PassTechError(
      'INVALID_TEXT',
      `The text must be a string, not ${typeof text}. Decode bytes first.`,
    )
  }
  if (!fits(text, MAX_TEXT_BYTES)) throw tooLarge()
  if (!text.isWellFormed()) {
    throw new PassTechError('INVALID_TEXT', 'The text has a lone surrogate, which UTF-8 cannot hold.')
  }
  if (!isName(name) || name?.isWellFormed() === false) {
    throw new PassTechError(
      'INVALID_OPTION',
      `The name ${quote(name)} must be text of ${MAX_NAME_BYTES} bytes at most.`,
    )
  }
  const salt = saltOf(token)
  const record = pack([salt, created, expires, name, text])
  return { uid: shortHash(record), record, salt, created, expires, name, text }
}

/** The snippet, if these bytes hash to `uid` and are a valid record. Elements after the text stay unread. */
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
