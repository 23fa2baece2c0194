import { fromString } from 'uint8arrays/from-string'
import { toString } from 'uint8arrays/to-string'
import { PassTechError, quote } from '../errors.js'

export const UID_BYTES = 16

/** The last character carries two spare bits, which are zero. */
const UID_TEXT = /^([a-z2-7]{25}[aeimquy4])(?:\.\S*)?$/i

/** A uid's text form: 26 characters of lower-case base32. */
export function formatUid(uid: Uint8Array): string {
  return toString(parseUid(uid), 'base32')
}

/** Reads a uid from its bytes, or from its text form in any case, with a file extension or inside a URL. */
export function parseUid(input: Uint8Array | string): Uint8Array {
  if (input instanceof Uint8Array) {
    if (input.length === UID_BYTES) return input
    throw new PassTechError('INVALID_UID', `A uid is ${UID_BYTES} bytes, not ${input.length}.`)
  }
  const path = typeof input === 'string' ? input.trim().split(/[?#]/, 1).join('') : ''
  const text = UID_TEXT.exec(path.split('/').findLast((segment) => segment !== '') ?? '')?.[1]
  if (text !== undefined) return new Uint8Array(fromString(text.toLowerCase(), 'base32'))
  throw new PassTechError(
    'INVALID_UID',
    `${quote(input)} is not a uid. Give its 26 characters (a-z, 2-7) or the snippet's link.`,
  )
}
