/**
 * Files as a ZIP archive. They are stored as they are, since the gateway compresses what it sends, off the main thread. The
 * libraries for ZIP either rewrite paths, or write stored files in a form that Java cannot read.
 */
import { crc32 } from 'node:zlib'
import type { SnippetFile } from '../../snippet/files/form.js'

const [LOCAL_HEADER, CENTRAL_HEADER, END] = [0x04034b50, 0x02014b50, 0x06054b50]
/** Version 2.0 of the format. With the mark for Unix, readers take the modes. */
const VERSION = 20
const MADE_ON_UNIX = 0x0300
const NAMES_ARE_UTF8 = 0x0800
const REGULAR_FILE = 0o100000
/** The times that the format can hold, in Unix seconds: from 1980, to 2038 for the field in UTC. */
const [EARLIEST, LATEST] = [315_532_800, 2 ** 31 - 1]
const UTC_TIME = 0x5455

type Field = [bytes: 1 | 2 | 4, value: number]

function encode(...fields: Field[]): Buffer {
  const buffer = Buffer.alloc(fields.reduce((sum, [bytes]) => sum + bytes, 0))
  fields.reduce((at, [bytes, value]) => buffer.writeUIntLE(value, at, bytes), 0)
  return buffer
}

function dosTime(date: Date): Field[] {
  return [
    [2, (date.getUTCHours() << 11) | (date.getUTCMinutes() << 5) | (date.getUTCSeconds() >> 1)],
    [2, ((date.getUTCFullYear() - 1980) << 9) | ((date.getUTCMonth() + 1) << 5) | date.getUTCDate()],
  ]
}

/** `created` is in Unix seconds. The same files always give the same bytes, so that a download can be resumed. */
export function zip(files: SnippetFile[], created: number): Buffer {
  const seconds = Math.min(LATEST, Math.max(EARLIEST, created))
  const time = dosTime(new Date(seconds * 1000))
  const extra = encode([2, UTC_TIME], [2, 5], [1, 1], [4, seconds])
  const body: Buffer[] = []
  const directory: Buffer[] = []
  let offset = 0
  for (const { path, text, executable } of files) {
    const [name, data] = [Buffer.from(path), Buffer.from(text)]
    const shared = encode(
      [2, VERSION],
      [2, NAMES_ARE_UTF8],
      [2, 0],
      ...time,
      [4, crc32(data)],
      [4, data.length],
      [4, data.length],
      [2, name.length],
      [2, extra.length],
    )
    const mode = REGULAR_FILE | (executable ? 0o755 : 0o644)
    const place = encode([2, 0], [2, 0], [2, 0], [4, mode * 2 ** 16], [4, offset])
    const header = Buffer.concat([encode([4, LOCAL_HEADER]), shared, name, extra])
    body.push(header, data)
    directory.push(encode([4, CENTRAL_HEADER], [2, MADE_ON_UNIX | VERSION]), shared, place, name, extra)
    offset += header.length + data.length
  }
  const listing = Buffer.concat(directory)
  const end = encode(
    [4, END],
    [4, 0],
    [2, files.length],
    [2, files.length],
    [4, listing.length],
    [4, offset],
    [2, 0],
  )
  return Buffer.concat([...body, listing, end])
}
