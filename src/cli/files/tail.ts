/** The end of an input that is too large for a snippet. */
import { canonical, convertLossily, encodingOf, inputLimit } from '../../snippet/decode.js'
import { MAX_TEXT_BYTES } from '../../snippet/limits.js'

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

export interface Tail {
  /** They begin with the byte-order mark that gave their encoding, if one did. */
  chunks: Uint8Array[]
  /** How many of the input's bytes are not among them. */
  leftOut: number
}

function lineFeedIn(encoding: string): Buffer {
  const feed = Buffer.alloc(encoding.startsWith('utf-32') ? 4 : encoding.startsWith('utf-16') ? 2 : 1)
  return feed.fill(
    '\n',
    encoding.endsWith('be') ? feed.length - 1 : 0,
    encoding.endsWith('be') ? feed.length : 1,
  )
}

/** The first start of a line from an offset on. Within the last line, it is the start of a character. */
function cutFrom(bytes: Buffer, offset: number, encoding: string): number {
  const feed = lineFeedIn(encoding)
  const unit = feed.length
  let cut = Math.ceil(offset / unit) * unit
  if (cut === 0) return 0
  let found = bytes.indexOf(feed, cut - unit)
  while (found > 0 && found % unit !== 0) found = bytes.indexOf(feed, found + 1)
  if (found !== -1 && found + unit < bytes.length) return found + unit
  const isInsideCharacter = (): boolean =>
    encoding === 'utf-8'
      ? ((bytes[cut] ?? 0) & 0xc0) === 0x80
      : unit === 2 && ((bytes[cut + Number(encoding.endsWith('le'))] ?? 0) & 0xfc) === 0xdc
  for (let steps = 0; steps < 3 && isInsideCharacter(); steps++) cut += unit
  return cut
}

/** The first cut from `least` on that leaves a text within the limit. Conversion and U+FFFD can make a text grow. */
async function findCut(bytes: Buffer, least: number, encoding: string): Promise<number> {
  const fits = async (offset: number): Promise<boolean> => {
    const { text } = await convertLossily(bytes.subarray(cutFrom(bytes, offset, encoding)), encoding)
    return Buffer.byteLength(text) <= MAX_TEXT_BYTES
  }
  // A byte of input gives at most three of UTF-8.
  let [low, high] = [least, Math.max(least, bytes.length - Math.floor(MAX_TEXT_BYTES / 3))]
  if (await fits(low)) high = low
  while (low < high) {
    const middle = Math.floor((low + high) / 2)
    if (await fits(middle)) high = middle
    else low = middle + 1
  }
  return cutFrom(bytes, high, encoding)
}

/** Reads to the end, and keeps little more than a snippet's worth in memory meanwhile. */
export async function readTail(chunks: Chunks, label: string | undefined): Promise<Tail> {
  const declared = label === undefined ? undefined : await canonical(label)
  const parts: Uint8Array[] = []
  let [head, size, dropped] = [Buffer.alloc(0), 0, 0]
  let room = inputLimit('utf-32')
  for await (const chunk of chunks) {
    if (head.length < 4) {
      head = Buffer.concat([head, chunk.subarray(0, 4 - head.length)])
      room = inputLimit(encodingOf(head, declared).encoding)
    }
    parts.push(chunk)
    size += chunk.length
    // A few bytes more are kept, which show whether a line begins at the cut.
    for (let first; (first = parts[0]) && size - first.length >= room + 8; parts.shift()) {
      size -= first.length
      dropped += first.length
    }
  }
  const { encoding, markBytes } = encodingOf(head, declared)
  const start = dropped === 0 ? markBytes : (4 - (dropped % 4)) % 4
  const bytes = Buffer.concat(parts, size).subarray(start)
  const cut = await findCut(bytes, Math.max(0, bytes.length - (room - markBytes)), encoding)
  return {
    chunks: [head.subarray(0, markBytes), bytes.subarray(cut)],
    leftOut: dropped + start + cut - markBytes,
  }
}
