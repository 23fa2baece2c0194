import { PassTechError, quote } from '../common/errors.js'

export const UID_BYTES = 16

/** The last character carries two spare bits, which are zero. */
const UID_TEXT = /^([a-z2-7]{25}[aeimquy4])(?:\.\S*)?$/i

const ALPHABET = 'abcdefghijklmnopqrstuvwxyz234567'

/** Cuts a run of `from`-bit values into `to`-bit ones. A library's base32 costs as much as a whole local read. */
function regroup(
  valueAt: (index: number) => number,
  from: number,
  to: number,
  output: Uint8Array,
): Uint8Array {
  for (let read = 0, written = 0, bits = 0, held = 0; written < output.length; written++) {
    for (; bits < to; bits += from) held = (held << from) | valueAt(read++)
    output[written] = (held >> (bits -= to)) & ((1 << to) - 1)
  }
  return output
}

/** A uid's text form: 26 characters of lower-case base32. */
export function formatUid(uid: Uint8Array): string {
  const bytes = parseUid(uid)
  let text = ''
  for (const digit of regroup((index) => bytes[index] ?? 0, 8, 5, new Uint8Array(26))) text += ALPHABET[digit]
  return text
}

/** A uid as the key of a Map, which is quicker to make than its text form. */
export const uidKey = (uid: Uint8Array): string => Buffer.from(uid).toString('latin1')

/** Whether a text is meant as a ticket: it has an "@" that is not part of a link or of a file extension. */
export function isTicket(text: string): boolean {
  return /^[^/.?#@]*@/.test(text)
}

/** Reads a uid from its bytes, or from its text form in any case, with a file extension or inside a URL or ticket. */
export function parseUid(input: Uint8Array | string): Uint8Array {
  if (input instanceof Uint8Array) {
    if (input.length === UID_BYTES) return input
    throw new PassTechError('INVALID_UID', `A uid is ${UID_BYTES} bytes, not ${input.length}.`)
  }
  if (typeof input === 'string' && input.length !== 26 && isTicket(input))
    return parseUid(input.slice(0, input.indexOf('@')))
  const lastSegment = (link: string): string =>
    link.trim().split(/[?#]/, 1).join('').split('/').findLast(Boolean) ?? ''
  const text =
    typeof input === 'string'
      ? UID_TEXT.exec(input.length === 26 ? input : lastSegment(input))?.[1]?.toLowerCase()
      : undefined
  if (text !== undefined)
    return regroup((index) => ALPHABET.indexOf(text.charAt(index)), 5, 8, new Uint8Array(UID_BYTES))
  throw new PassTechError(
    'INVALID_UID',
    `${quote(input)} is not a uid. Give its 26 characters (a-z, 2-7) or the snippet's link.`,
  )
}
