/** Turns the bytes that people send, by command line or HTTP, into text. It never guesses an encoding. */
import { isUtf8 } from 'node:buffer'
import { PassTechError, quote } from '../common/errors.js'
import { MAX_TEXT_BYTES, tooLarge } from './limits.js'

export interface Decoded {
  text: string
  /** The encoding that the bytes were read as. */
  encoding: string
}

export interface DecodeOptions {
  /** The encoding that the sender declared. A byte-order mark outranks it. */
  encoding?: string | undefined
  /** How this sender declares an encoding, to finish the sentence "Declare it with …". */
  declareWith: string
  mayBeEmpty?: boolean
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
export async function readText(chunks: AsyncIterable<Uint8Array>, options: DecodeOptions): Promise<Decoded> {
  const declared = options.encoding === undefined ? undefined : await canonical(options.encoding)
  const parts: Uint8Array[] = []
  let size = 0
  let limit: number | undefined
  for await (const chunk of chunks) {
    parts.push(chunk)
    size += chunk.length
    if (size <= MAX_TEXT_BYTES) continue
    limit ??= inputLimit(markOf(Buffer.concat(parts, 4))?.[0] ?? declared ?? 'utf-8')
    if (size > limit) throw tooLarge()
  }

  const bytes = Buffer.concat(parts, size)
  const [encoding, mark] = markOf(bytes) ?? [declared ?? 'utf-8']
  const text = await convert(bytes, encoding, mark?.length ?? 0, options)
  if (text === '' && !options.mayBeEmpty)
    throw invalid('The input is empty. If it came from a pipe, check the command before it.')
  if (text.includes('\0')) throw binary(options)
  if (Buffer.byteLength(text) > MAX_TEXT_BYTES) throw tooLarge()
  return { text, encoding }
}

/** For a file of settings or records, which Windows saves as UTF-16 or with a UTF-8 mark. It drops the mark. */
export function decoderFor(head: Buffer): InstanceType<typeof TextDecoder> {
  return new TextDecoder(markOf(head.subarray(0, 2))?.[0])
}

function markOf(bytes: Buffer): [string, Buffer] | undefined {
  return MARKS.find(([, mark]) => mark.equals(bytes.subarray(0, mark.length)))
}

/** The most bytes that a text within the limit can take in this encoding. */
function inputLimit(encoding: string): number {
  if (encoding === 'utf-8') return MAX_TEXT_BYTES
  return MAX_TEXT_BYTES * (encoding.startsWith('utf-32') ? 4 : 2) + 4
}

/** Node.js's own TextDecoder depends on how it was built, and some versions read windows-1252 as Latin-1. */
const loadDecoders = (): Promise<typeof import('@exodus/bytes/encoding.js')> =>
  import('@exodus/bytes/encoding.js')

/** For the code pages that browsers never took up, such as those of DOS. */
const loadRareDecoders = async (): Promise<typeof import('iconv-lite')> =>
  (await import('iconv-lite')).default

async function canonical(label: string): Promise<string> {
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
  throw new PassTechError(
    'INVALID_OPTION',
    `${quote(label)} is not a known encoding. Use a label such as utf-16le, windows-1252 or shift_jis.`,
  )
}

async function convert(
  bytes: Buffer,
  encoding: string,
  skip: number,
  options: DecodeOptions,
): Promise<string> {
  if (encoding === 'utf-8') {
    if (isUtf8(bytes)) return bytes.toString()
    if (bytes.includes(0)) throw binary(options)
    throw invalid(
      `The input is not UTF-8: the first bad byte is at offset ${firstBadByte(bytes)}. If it is text in another encoding, declare that with ${options.declareWith}. ${ARMOUR}`,
    )
  }
  const { TextDecoder, normalizeEncoding } = await loadDecoders()
  const body = bytes.subarray(skip)
  try {
    if (encoding.startsWith('utf-32')) return decodeUtf32(body, encoding === 'utf-32le')
    if (normalizeEncoding(encoding) === encoding)
      return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(body)
    const text = (await loadRareDecoders()).decode(body, encoding)
    if (text.includes('\ufffd') || !text.isWellFormed()) throw new RangeError('A byte has no character')
    return text
  } catch {
    throw invalid(
      `The input is not valid ${encoding}. Check that it is whole, and that this is its encoding.`,
    )
  }
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  const units = Buffer.allocUnsafe(bytes.length)
  let size = 0
  for (let at = 0; at < bytes.length; at += 4) {
    const point = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at)
    if (point >= 0xd800 && point <= 0xdfff) throw new RangeError('A surrogate is not a character')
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

function binary({ declareWith }: DecodeOptions): PassTechError {
  return invalid(
    `The input is not text: it has NUL bytes, so it is binary or UTF-16 without a byte-order mark. If it is UTF-16, declare utf-16le or utf-16be with ${declareWith}. ${ARMOUR}`,
  )
}
