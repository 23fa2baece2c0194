import { closeSync, createReadStream, openSync, readSync } from 'node:fs'
import type { Readable } from 'node:stream'
import { printable } from '../../common/errors.js'
import { formatSize, plural } from '../../common/format.js'
import { readText, type Decoded, type DecodeOptions } from '../../snippet/decode.js'
import { note } from '../output.js'
import { fileError } from './errors.js'
import { descriptorOf } from './paths.js'
import { readTail } from './tail.js'

const CHUNK_BYTES = 64 * 1024

export const labelOf = (file: string): string => (file === '-' ? 'the input' : printable(file))

/** For many small files this is several times as quick as a stream. */
function* chunksOf(file: string): Generator<Uint8Array> {
  const descriptor = openSync(file, 'r')
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES)
  try {
    for (let size; (size = readSync(descriptor, buffer)) > 0;) yield Buffer.from(buffer.subarray(0, size))
  } finally {
    closeSync(descriptor)
  }
}

interface InputOptions extends DecodeOptions {
  /** What to add to the message of a failure, by its code. */
  advice?: Record<string, string>
  /** Whether it is known to be no pipe or device, which could keep a read waiting. */
  isRegular?: boolean
  /** Whether to keep only the end of an input that is too large. It is undefined where that cannot be asked for. */
  tail?: boolean | undefined
}

/** The path of standard input cannot be opened if that is a socket, or another user's pipe. */
export const openInput = (file: string): Readable =>
  descriptorOf(file, 0) === 0 ? process.stdin : createReadStream(file)

/** The text of a file, or with `-` of standard input. A failure names the file. */
export async function readInput(file: string, options: InputOptions): Promise<Decoded & { leftOut: number }> {
  try {
    const whole = options.isRegular ? chunksOf(file) : openInput(file)
    const { chunks, leftOut } = options.tail
      ? await readTail(whole, options.encoding)
      : { chunks: whole, leftOut: 0 }
    return { ...(await readText(chunks, { ...options, leftOut })), leftOut }
  } catch (cause) {
    throw fileError(file, cause, {
      ...options.advice,
      ...(options.tail === false && { TOO_LARGE: 'With --tail, its end is kept.' }),
    })
  }
}

/** The same for a text that is to be published. It says so if that is not the file's own bytes. */
export async function readToPublish(
  file: string,
  options: Omit<InputOptions, 'declareWith'>,
): Promise<string> {
  const { text, encoding, replaced, leftOut } = await readInput(file, {
    ...options,
    declareWith: '--encoding',
  })
  const label = labelOf(file)
  if (leftOut > 0)
    note(
      `Left out the first ${formatSize(leftOut)} of ${label} (${plural(leftOut, 'byte')}), to fit the limit of 10 MiB.`,
    )
  if (encoding !== 'utf-8') note(`Converted ${label} from ${encoding.toUpperCase()} to UTF-8.`)
  if (replaced) {
    const what = replaced.bytes === undefined ? 'bad bytes' : plural(replaced.bytes, 'bad byte')
    note(`Replaced ${what} of ${label} with U+FFFD, in ${plural(replaced.places, 'place')}.`)
  }
  return text
}
