import { PassTechError, quote } from '../common/errors.js'
import { unwrap } from './unwrap.js'

export const UID_BYTES = 16

/** The last character carries two spare bits, which are zero. */
const UID_TEXT = /^([a-z2-7]{25}[aeimquy4])(?:[.&]\S*)?$/i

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
  return base32Of(parseUid(uid))
}

export function base32Of(bytes: Uint8Array): string {
  const digits = new Uint8Array(Math.ceil((bytes.length * 8) / 5))
  let text = ''
  for (const digit of regroup((index) => bytes[index] ?? 0, 8, 5, digits)) text += ALPHABET[digit]
  return text
}

/** The first `length` bytes of a text of lower-case base32. */
export const bytesOfBase32 = (text: string, length: number): Uint8Array =>
  regroup((index) => ALPHABET.indexOf(text.charAt(index)), 5, 8, new Uint8Array(length))

/** A uid as the key of a Map, which is quicker to make than its text form. */
export const uidKey = (uid: Uint8Array): string => Buffer.from(uid).toString('latin1')

/** Whether a text is meant as a ticket: it has an "@" that is not part of a link or of a file extension. */
export function isTicket(text: string): boolean {
  return text.includes('@') && /^[^/.?#@]*@/.test(unwrap(text))
}

/** Reads a uid from its bytes, or from its text form in any case, with a file extension or inside a URL or ticket. */
export function parseUid(input: Uint8Array | string): Uint8Array {
  if (input instanceof Uint8Array) {
    if (input.length === UID_BYTES) return input
    throw new PassTechError('INVALID_UID', `A uid is ${UID_BYTES} bytes, not ${input.length}.`)
  }
  const text = typeof input === 'string' ? uidTextIn(input)?.toLowerCase() : undefined
  if (text !== undefined) return bytesOfBase32(text, UID_BYTES)
  throw new PassTechError(
    'INVALID_UID',
    `${quote(input)} is not a uid. Give its 26 characters (a-z, 2-7) or the snippet's link.`,
  )
}

function uidTextIn(input: string): string | undefined {
  if (input.length === 26) return UID_TEXT.exec(input)?.[1]
  const bare = unwrap(input)
  const link = isTicket(bare) ? bare.slice(0, bare.indexOf('@')) : bare
  return UID_TEXT.exec(link.trim().split(/[?#]/, 1).join('').split('/').findLast(Boolean) ?? '')?.[1]
}

/** The first and the last uid whose text forms begin with a prefix. Undefined if this is no prefix of one. */
export function uidsWithPrefix(prefix: string): { gte: Uint8Array; lte: Uint8Array } | undefined {
  if (!/^[a-z2-7]{1,25}$/i.test(prefix)) return undefined
  return { gte: parseUid(prefix.padEnd(26, 'a')), lte: parseUid(`${prefix.padEnd(25, '7')}4`) }
}
