/** Turns the bytes that people send, by command line or HTTP, into text. It never guesses an encoding. */
import { isUtf8 } from 'node:buffer'
import { invalidOption, PassTechError, quote } from '../common/errors.js'
import { MAX_TEXT_BYTES, tooLarge } from './limits.js'

export interface Decoded {
  text: string
  /** The encoding that the bytes were read as. */
  encoding: string
  /** With `lossy`, how many U+FFFD were put in, and for UTF-8 how many bytes they stand for. */
  replaced?: { places: number; bytes?: number }
}

export interface DecodeOptions {
  /** The encoding that the sender declared. A byte-order mark outranks it. */
  encoding?: string | undefined
  /** How this sender declares an encoding, to finish the sentence "Declare it with …". */
  declareWith: string
  mayBeEmpty?: boolean
  /** Whether to replace what is not text. It is undefined for a sender who has no way to ask for that. */
  lossy?: boolean | undefined
  /** The bytes of the input that came before these, so that a message can give a true offset. */
  leftOut?: number
}

const ARMOUR = 'Binary data must first be made text, with base64 or an option such as --armor.'

const MARKS: [string, Buffer][] = [
  ['utf-8', Buffer.from('efbbbf', 'hex')],
  ['utf-32le', Buffer.from('fffe0000', 'hex')],
  ['utf-32be', Buffer.from('0000feff', 'hex')],
  ['utf-16le', Buffer.from('fffe', 'hex')],
  ['utf-16be', Buffer.from('feff', 'hex')],
]

/** Reads a whole input, and stops at the first chunk that makes it too large. */
export async function readText(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: DecodeOptions,
): Promise<Decoded> {
  const declared = options.encoding === undefined ? undefined : await canonical(options.encoding)
  const parts: Uint8Array[] = []
  let size = 0
  let limit: number | undefined
  for await (const chunk of chunks) {
    parts.push(chunk)
    size += chunk.length
    if (size <= MAX_TEXT_BYTES) continue
    limit ??= inputLimit(encodingOf(Buffer.concat(parts, 4), declared).encoding)
    if (size > limit) throw tooLarge()
  }

  const bytes = Buffer.concat(parts, size)
  const { encoding, markBytes } = encodingOf(bytes, declared)
  const body = bytes.subarray(markBytes)
  const decoded = options.lossy
    ? await convertLossily(body, encoding)
    : { text: await convert(body, encoding, options) }
  const { text } = decoded
  if (text === '' && !options.mayBeEmpty) throw emptyInput()
  if (text.includes('\0')) throw binary(options)
  if (Buffer.byteLength(text) > MAX_TEXT_BYTES) throw tooLarge()
  return { ...decoded, encoding }
}

/** An input's encoding, and how many bytes at its start only say so. UTF-8 keeps its mark as part of the text. */
export function encodingOf(head: Buffer, declared = 'utf-8'): { encoding: string; markBytes: number } {
  const [encoding = declared, mark] = markOf(head) ?? []
  return { encoding, markBytes: mark && encoding !== 'utf-8' ? mark.length : 0 }
}

export const emptyInput = (): PassTechError =>
  invalid('The input is empty. If it came from a pipe, check the command before it.')

/** For a file of settings or records, which Windows saves as UTF-16 or with a UTF-8 mark. It drops the mark. */
export function decoderFor(head: Buffer): InstanceType<typeof TextDecoder> {
  return new TextDecoder(markOf(head.subarray(0, 2))?.[0])
}

function markOf(bytes: Buffer): [string, Buffer] | undefined {
  return MARKS.find(([, mark]) => mark.equals(bytes.subarray(0, mark.length)))
}

/** The most bytes that a text within the limit can take in this encoding. */
export function inputLimit(encoding: string): number {
  if (encoding === 'utf-8') return MAX_TEXT_BYTES
  return MAX_TEXT_BYTES * (encoding.startsWith('utf-32') ? 4 : 2) + 4
}

/** Node.js's own TextDecoder depends on how it was built, and some versions read windows-1252 as Latin-1. */
const loadDecoders = (): Promise<typeof import('@exodus/bytes/encoding.js')> =>
  import('@exodus/bytes/encoding.js')

/** For the code pages that browsers never took up, such as those of DOS. */
const loadRareDecoders = async (): Promise<typeof import('iconv-lite')> =>
  (await import('iconv-lite')).default

/** An encoding's usual name. It throws if the encoding is not known. */
export async function canonical(label: string): Promise<string> {
  const name = label.trim().toLowerCase().replaceAll('_', '-')
  // Browsers read ASCII as windows-1252, which is a guess about any byte that is not ASCII.
  if (/^(utf-?8(-sig|-bom)?|(us-)?ascii)$/.test(name)) return 'utf-8'
  const wide = /^utf-?(16|32)-?(le|be)?$/.exec(name)
  if (wide) return `utf-${wide[1]}${wide[2] ?? 'le'}`
  const { normalizeEncoding } = await loadDecoders()
  const known = normalizeEncoding(label) ?? normalizeEncoding(name.replace(/^latin-/, 'latin'))
  if (known !== null && known !== 'replacement' && known !== 'x-user-defined') return known
  if (
    !/^(hex|base64|binary)$/.test(name) &&
    known === null &&
    (await loadRareDecoders()).encodingExists(name)
  )
    return label.trim().toLowerCase()
  throw invalidOption(
    `${quote(label)} is not a known encoding. Use a label such as utf-16le, windows-1252 or shift_jis.`,
  )
}

async function convert(bytes: Buffer, encoding: string, options: DecodeOptions): Promise<string> {
  if (encoding === 'utf-8') {
    if (isUtf8(bytes)) return bytes.toString()
    if (bytes.includes(0)) throw binary(options)
    throw invalid(
      `The input is not UTF-8: the first bad byte is at offset ${(options.leftOut ?? 0) + firstBadByte(bytes)}. ${lossyAdvice(options)}If it is text in another encoding, declare that with ${options.declareWith}: it is then converted, so its bytes will change. ${ARMOUR}`,
    )
  }
  try {
    return await decodeAs(bytes, encoding, { fatal: true })
  } catch {
    throw invalid(
      `The input is not valid ${encoding}. ${lossyAdvice(options)}Check that it is whole, and that this is its encoding.`,
    )
  }
}

const lossyAdvice = ({ lossy }: DecodeOptions): string =>
  lossy === undefined ? '' : 'With --lossy, such bytes are replaced with U+FFFD. '

function countOf(whole: Buffer, part: Buffer): number {
  let count = 0
  for (let at = whole.indexOf(part); at !== -1; at = whole.indexOf(part, at + part.length)) count++
  return count
}

/** The bytes of U+FFFD in the encodings whose texts may have one already. */
const REPLACEMENT: Record<string, string> = {
  'utf-8': 'efbfbd',
  'utf-16le': 'fdff',
  'utf-16be': 'fffd',
  'utf-32le': 'fdff0000',
  'utf-32be': '0000fffd',
  gb18030: '8431a437',
}

/** It puts U+FFFD for each NUL, and for each sequence of bytes that is no character. */
export async function convertLossily(bytes: Buffer, encoding: string): Promise<Omit<Decoded, 'encoding'>> {
  const lenient = encoding === 'utf-8' ? bytes.toString() : await decodeAs(bytes, encoding, { fatal: false })
  const text = lenient.replaceAll('\0', '\ufffd')
  const own = REPLACEMENT[encoding]
  let places = own ? -countOf(bytes, Buffer.from(own, 'hex')) : 0
  for (let at = text.indexOf('\ufffd'); at !== -1; at = text.indexOf('\ufffd', at + 1)) places++
  if (places <= 0) return { text }
  const kept = Buffer.byteLength(text) - 3 * places
  return { text, replaced: { places, ...(encoding === 'utf-8' && { bytes: bytes.length - kept }) } }
}

/** Unless it is `fatal`, what is no character becomes U+FFFD. */
async function decodeAs(bytes: Buffer, encoding: string, { fatal }: { fatal: boolean }): Promise<string> {
  if (encoding.startsWith('utf-32')) return decodeUtf32(bytes, encoding === 'utf-32le', fatal)
  const { TextDecoder, normalizeEncoding } = await loadDecoders()
  if (normalizeEncoding(encoding) === encoding)
    return new TextDecoder(encoding, { fatal, ignoreBOM: true }).decode(bytes)
  const text = (await loadRareDecoders()).decode(bytes, encoding).toWellFormed()
  if (fatal && text.includes('\ufffd')) throw new RangeError('A byte has no character')
  return text
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean, fatal: boolean): string {
  const units = Buffer.allocUnsafe(bytes.length + 2)
  let size = 0
  for (let at = 0; at < bytes.length; at += 4) {
    let point =
      at + 4 > bytes.length ? Infinity : littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at)
    if (point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) {
      if (fatal) throw new RangeError('These bytes are no character')
      point = 0xfffd
    }
    if (point <= 0xffff) size = units.writeUInt16LE(point, size)
    else size += units.write(String.fromCodePoint(point), size, 'utf16le')
  }
  return units.toString('utf16le', 0, size)
}

/** Lenient decoding keeps every byte before the first bad sequence, and puts U+FFFD in its place. */
function firstBadByte(bytes: Buffer): number {
  const lenient = Buffer.from(bytes.toString())
  let at = lenient.findIndex((byte, index) => byte !== bytes[index])
  while ((lenient.readUInt8(at) & 0xc0) === 0x80) at--
  return at
}

function invalid(message: string): PassTechError {
  return new PassTechError('INVALID_TEXT', message)
}

function binary(options: DecodeOptions): PassTechError {
  return invalid(
    `The input is not text: it has NUL bytes, so it is binary or UTF-16 without a byte-order mark. ${lossyAdvice(options)}If it is UTF-16, declare utf-16le or utf-16be with ${options.declareWith}: it is then converted, so its bytes will change. ${ARMOUR}`,
  )
}
