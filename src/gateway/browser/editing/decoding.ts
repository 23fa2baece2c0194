/** Turns an opened file into text. It never guesses an encoding: where there is doubt, the writer chooses. */
import { blankFile } from '../../editor/draft.js'
import type { OpenFile } from '../storage/drafts.js'

export const ENCODINGS = {
  'windows-1252': 'Western (Windows-1252)',
  'iso-8859-15': 'Western (ISO 8859-15)',
  macintosh: 'Western (Mac)',
  'windows-1250': 'Central European (Windows-1250)',
  'iso-8859-2': 'Central European (ISO 8859-2)',
  'windows-1251': 'Cyrillic (Windows-1251)',
  'koi8-r': 'Cyrillic (KOI8-R)',
  ibm866: 'Cyrillic (DOS)',
  'windows-1253': 'Greek',
  'windows-1254': 'Turkish',
  'windows-1255': 'Hebrew',
  'windows-1256': 'Arabic',
  'windows-1257': 'Baltic',
  'windows-1258': 'Vietnamese',
  'windows-874': 'Thai',
  shift_jis: 'Japanese (Shift JIS)',
  'euc-jp': 'Japanese (EUC-JP)',
  gb18030: 'Chinese, simplified',
  big5: 'Chinese, traditional',
  'euc-kr': 'Korean',
  'utf-16le': 'UTF-16, little-endian',
  'utf-16be': 'UTF-16, big-endian',
  lossy: 'UTF-8, with � for bad bytes',
}

const MARKS = {
  '255,254,0,0': 'utf-32le',
  '0,0,254,255': 'utf-32be',
  '255,254': 'utf-16le',
  '254,255': 'utf-16be',
}
// eslint-disable-next-line no-control-regex
const CONTROL = /[\0-\x06\x0e-\x19]/

/** Browsers have no decoder for this. */
function decodeUtf32({ buffer, length }: Uint8Array, isLittleEndian: boolean): string {
  const view = new DataView(buffer)
  let text = ''
  for (let at = 4; at < length; at += 4) text += String.fromCodePoint(view.getUint32(at, isLittleEndian))
  return text
}

/** Undefined if the bytes are no text in this encoding. As on the command line, only UTF-8 keeps its mark. */
function decode(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    if (encoding === 'lossy')
      return new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes).replaceAll('\0', '\ufffd')
    const text = encoding.startsWith('utf-32')
      ? decodeUtf32(bytes, encoding === 'utf-32le')
      : new TextDecoder(encoding, { fatal: true, ignoreBOM: encoding === 'utf-8' }).decode(bytes)
    return text.includes('\0') ? undefined : text
  } catch {
    return undefined
  }
}

function asString(bytes: Uint8Array): string {
  let text = ''
  for (let at = 0; at < bytes.length; at += 8192)
    text += String.fromCharCode(...bytes.subarray(at, at + 8192))
  return text
}

export const decodeAs = (bytes: string, encoding: string): string | undefined =>
  decode(
    Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)),
    encoding,
  )

/** Undefined if it is text in no encoding. */
export function openBytes(path: string, bytes: Uint8Array): OpenFile | undefined {
  const marked = Object.entries(MARKS).find(([mark]) =>
    `${bytes.subarray(0, 4).join()},`.startsWith(`${mark},`),
  )?.[1]
  const text = decode(bytes, marked ?? 'utf-8')
  if (text !== undefined) return { ...blankFile(path), text }
  const mayBeText = ['windows-1252', 'utf-16le', 'utf-16be'].some((encoding) => {
    const read = decode(bytes, encoding)
    // UTF-16 makes letters of almost any bytes, but not spaces and line ends.
    return read !== undefined && !CONTROL.test(read) && (encoding === 'windows-1252' || /[ \n]/.test(read))
  })
  return mayBeText
    ? { ...blankFile(path), text: decode(bytes, 'lossy') ?? '', bytes: asString(bytes) }
    : undefined
}
