import { createReadStream } from 'node:fs'
import { readText, type Decoded, type DecodeOptions } from '../snippet/decode.js'
import { fileError } from './file-errors.js'

/** The text of a file, or with `-` of standard input. A failure names the file, and adds the `advice` for its code. */
export async function readInput(
  file: string,
  options: DecodeOptions,
  advice?: Record<string, string>,
): Promise<Decoded> {
  try {
    return await readText(file === '-' ? process.stdin : createReadStream(file), options)
  } catch (cause) {
    throw fileError(file, cause, advice)
  }
}
