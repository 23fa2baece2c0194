import { decoderFor } from '../snippet/decode.js'
import { MAX_ENTRIES, MAX_ENTRY_BYTES, MAX_RECORD_BYTES } from '../snippet/limits.js'

/** Base64 makes a record and its log a third longer. */
const MAX_LINE = Math.ceil(((MAX_RECORD_BYTES + MAX_ENTRIES * (MAX_ENTRY_BYTES + 4)) * 4) / 3) + 4096

/**
 * The lines of a stream, numbered from 1, without the blank ones. It is UTF-8, or UTF-16 with a byte-order mark, as
 * PowerShell redirects. A line too long to be a snippet is not kept, and comes as undefined.
 */
export async function* numberedLines(
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<[number, string | undefined]> {
  let decoder: InstanceType<typeof TextDecoder> | undefined
  let head = Buffer.alloc(0)
  let line: string | undefined = ''
  let number = 1
  let afterReturn = false

  function* take(text: string): Generator<[number, string | undefined]> {
    const pieces = (afterReturn ? text.replace(/^\n/, '') : text).split(/\r\n?|\n/)
    if (text !== '') afterReturn = text.endsWith('\r')
    for (const [index, piece] of pieces.entries()) {
      if (index > 0) {
        if (line?.trim() !== '') yield [number, line?.trim()]
        number++
        line = ''
      }
      line = line === undefined || line.length + piece.length > MAX_LINE ? undefined : line + piece
    }
  }

  for await (const chunk of chunks) {
    if (!decoder && (head = Buffer.concat([head, chunk])).length < 2) continue
    const bytes = decoder ? chunk : head
    decoder ??= decoderFor(head)
    yield* take(decoder.decode(bytes, { stream: true }))
  }
  yield* take(`${decoder ? decoder.decode() : head.toString()}\n`)
}
