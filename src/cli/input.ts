import { createReadStream } from 'node:fs'
import { codeOf, messageOf, PassTechError, printable } from '../errors.js'
import { readText, type Decoded } from '../snippet/decode.js'

const REASONS: Record<string, string> = {
  ENOENT: 'There is no such file. To publish the words themselves, pipe them in.',
  EISDIR: 'It is a folder. Name the files in it instead.',
  EACCES: 'You may not read it.',
}

/** The text of a file, or with `-` of standard input. A failure names the file. */
export async function readInput(file: string, encoding?: string): Promise<Decoded> {
  try {
    return await readText(file === '-' ? process.stdin : createReadStream(file), {
      encoding,
      declareWith: '--encoding',
    })
  } catch (cause) {
    const where = file === '-' ? '' : `${printable(file)}: `
    const code = cause instanceof PassTechError ? cause.code : 'INVALID_OPTION'
    throw new PassTechError(code, where + (REASONS[String(codeOf(cause))] ?? messageOf(cause)), { cause })
  }
}
