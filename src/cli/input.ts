import { createReadStream } from 'node:fs'
import { codeOf, messageOf, PassTechError, printable } from '../common/errors.js'
import { readText, type Decoded, type DecodeOptions } from '../snippet/decode.js'

const REASONS: Record<string, string> = {
  ENOENT: 'There is no such file.',
  EISDIR: 'It is a folder.',
  EACCES: 'You may not read it.',
}

/** The text of a file, or with `-` of standard input. A failure names the file, and adds the `advice` for its code. */
export async function readInput(
  file: string,
  options: DecodeOptions,
  advice: Record<string, string> = {},
): Promise<Decoded> {
  try {
    return await readText(file === '-' ? process.stdin : createReadStream(file), options)
  } catch (cause) {
    const where = file !== '-' && `${printable(file)}:`
    const why = String(codeOf(cause))
    const message = [where, REASONS[why] ?? messageOf(cause), advice[why]].filter(Boolean).join(' ')
    throw new PassTechError(cause instanceof PassTechError ? cause.code : 'INVALID_OPTION', message, {
      cause,
    })
  }
}
