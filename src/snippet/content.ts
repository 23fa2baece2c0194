/** What a record says. Nothing here needs Node.js, so that a browser checks a record by the same rules. */
import { invalidOption, PassTechError, quote } from '../common/errors.js'
import { MAX_NAME_BYTES, MAX_TEXT_BYTES } from './limits.js'

export interface Content {
  /** Unix seconds. */
  created: number
  /** Unix seconds, or null for never. */
  expires: number | null
  name: string | null
  text: string
}

/** A record with what it says. Its uid is always its hash. */
export interface Snippet extends Content {
  uid: Uint8Array
  record: Uint8Array
  salt: Uint8Array
}

/** The last second that a `Date` can hold. */
const MAX_TIME = 8.64e12

export const byteLengthOf = (text: string): number =>
  typeof Buffer === 'function' ? Buffer.byteLength(text) : new TextEncoder().encode(text).length

const isWellFormed = (text: string): boolean => text.isWellFormed?.() ?? !/\p{Cs}/u.test(text)

export function fits(text: string, bytes: number): boolean {
  return text.length * 3 <= bytes || byteLengthOf(text) <= bytes
}

/** `subject` is how a message begins that is about this text. */
export function checkText(text: unknown, subject = 'The text'): string {
  if (typeof text !== 'string')
    throw new PassTechError(
      'INVALID_TEXT',
      `${subject} must be a string, not ${typeof text}. Decode bytes first.`,
    )
  if (!isWellFormed(text))
    throw new PassTechError('INVALID_TEXT', `${subject} has a lone surrogate, which UTF-8 cannot hold.`)
  return text
}

export function isTime(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_TIME
}

function isName(value: unknown): value is string | null {
  return value === null || (typeof value === 'string' && fits(value, MAX_NAME_BYTES))
}

export function checkName(name: unknown): void {
  if (!isName(name) || !isWellFormed(name ?? ''))
    throw invalidOption(
      `The name ${quote(name)} must be a well-formed string of ${MAX_NAME_BYTES} bytes at most.`,
    )
}

/** The snippet, if these are the elements of a valid record. The caller has checked that it hashes to the uid. */
export function snippetOf(uid: Uint8Array, record: Uint8Array, elements: unknown[]): Snippet | undefined {
  const [salt, created, expires, name, text] = elements
  const valid =
    salt instanceof Uint8Array &&
    salt.length === 16 &&
    isTime(created) &&
    (expires === null || isTime(expires)) &&
    isName(name) &&
    typeof text === 'string' &&
    fits(text, MAX_TEXT_BYTES)
  return valid ? { uid, record, salt, created, expires, name, text } : undefined
}

export function hasExpired({ expires }: { expires: number | null }, now = Date.now()): boolean {
  return expires !== null && expires * 1000 <= now
}
