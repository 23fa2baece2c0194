/** A reference names one snippet by its uid, or a revision of its document as `UID:3` or `UID:latest`. */
import { messageOf, PassTechError, printable, quote } from '../common/errors.js'
import { formatUid, parseUid } from './uid.js'
import { unwrap } from './unwrap.js'

export interface Reference {
  uid: Uint8Array
  /** Undefined for exactly that snippet. */
  revision?: number | 'latest' | undefined
}

/** A number after a file extension is a line's, as compilers write it, so only `latest` is taken there. */
const SELECTOR =
  /^((?:[^?#@]*\/)?[a-z2-7]{26}(?:\.\w+(?=(?::|%3a)latest))?)(?::|%3a)(\w+)(?=\/?$|\/?[?#]|[.@&])/i

/** The revision that a word after the colon names, if any. */
export function readRevision(word: string): Reference['revision'] {
  if (word.toLowerCase() === 'latest') return 'latest'
  return /^[1-9]\d{0,8}$/.test(word) ? Number(word) : undefined
}

/** The revision that an input names, also after the start of a uid, which a command takes. */
export function selectorOf(input: string): Reference['revision'] {
  const text = unwrap(input)
  return readRevision(SELECTOR.exec(text)?.[2] ?? /^[a-z2-7]+:(\w+)$/i.exec(text)?.[1] ?? '')
}

/** It takes all the forms that `parseUid` takes. */
export function parseReference(input: Uint8Array | string): Reference {
  const text = typeof input === 'string' && input.length > 26 ? unwrap(input) : ''
  const [found, start = '', word = ''] = SELECTOR.exec(text) ?? []
  if (!found) return { uid: parseUid(input) }
  const uid = parseUid(start + text.slice(found.length))
  const revision = readRevision(word)
  if (revision !== undefined) return { uid, revision }
  throw new PassTechError(
    'INVALID_UID',
    `${quote(word)} names no revision. After the colon, give "latest" or a number from 1.`,
  )
}

/** A list has one uid or link a line. A `#` at the start of a line, or after a space, begins a comment. `source` names it in an error. */
export function parseReferenceList(text: string, source: string): Reference[] {
  return text.split(/\r\n|\r|\n/).flatMap((line, index) => {
    const uid = line.replace(/(^|\s)#.*/, '').trim()
    try {
      return uid === '' ? [] : [parseReference(uid)]
    } catch (error) {
      throw new PassTechError('INVALID_UID', `${printable(source)}, line ${index + 1}: ${messageOf(error)}`)
    }
  })
}

export function formatReference({ uid, revision }: Reference): string {
  return formatUid(uid) + (revision === undefined ? '' : `:${revision}`)
}
