/** Compressed bodies. They are unpacked only as fast as they are read, so the limit on a text also ends a bomb. */
import type { IncomingHttpHeaders } from 'node:http'
import { pipeline, Readable, type Transform } from 'node:stream'
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw, type Zlib } from 'node:zlib'
import { ignore } from '../../common/async.js'
import { PassTechError, quote } from '../../common/errors.js'
import { HttpError } from '../errors.js'
import { badBody, withinBodyLimit } from './body.js'

const MAX_CODINGS = 2
const CHUNKS = { chunkSize: 64 * 1024 }

const DECODERS = new Map<string, (head: Uint8Array) => Transform & Zlib>([
  ['gzip', () => createGunzip(CHUNKS)],
  ['x-gzip', () => createGunzip(CHUNKS)],
  ['br', () => createBrotliDecompress(CHUNKS)],
  // The standard means zlib's format, but .NET and others leave its header out.
  [
    'deflate',
    ([a = 0, b = 0]) =>
      ((a & 0x0f) === 8 && (a * 256 + b) % 31 === 0 ? createInflate : createInflateRaw)(CHUNKS),
  ],
])

/** The codings of a body, in the order in which they are undone. */
export function codingsOf(headers: IncomingHttpHeaders): string[] {
  const listed = `${headers['content-encoding'] ?? ''},${headers['transfer-encoding'] ?? ''}`.toLowerCase()
  const codings = listed.split(/[\s,]+/).filter((each) => !['', 'identity', 'chunked'].includes(each))
  if (codings.length <= MAX_CODINGS && codings.every((each) => DECODERS.has(each))) return codings.reverse()
  throw new HttpError(
    415,
    'INVALID_TEXT',
    `The Content-Encoding ${quote(codings.join(', '))} cannot be unpacked here. Send gzip, deflate, br, or the text uncompressed.`,
  )
}

export function unpack(chunks: AsyncIterable<Uint8Array>, codings: string[]): AsyncIterable<Uint8Array> {
  return codings.reduce((packed, coding) => withinBodyLimit(undo(coding, packed)), chunks)
}

async function* undo(coding: string, packed: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const chunks = packed[Symbol.asyncIterator]()
  const first = await chunks.next()
  const decoder = first.done ? undefined : DECODERS.get(coding)?.(first.value)
  if (!decoder) return
  let fed = 0
  async function* feed(): AsyncGenerator<Uint8Array> {
    try {
      for (let next = first; !next.done; next = await chunks.next()) {
        fed += next.value.length
        yield next.value
      }
    } finally {
      await chunks.return?.()
    }
  }
  const damaged = (): Error => badBody(`The body is not whole, valid ${coding}. Check its Content-Encoding.`)
  try {
    yield* pipeline(Readable.from(feed()), decoder, ignore)
  } catch (error) {
    throw error instanceof PassTechError || error instanceof HttpError ? error : damaged()
  }
  // zlib drops in silence whatever follows the end of its data.
  if (decoder.bytesWritten < fed) throw damaged()
}
