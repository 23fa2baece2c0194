/** Reads the text out of a request's body, as it streams in. */
import type { IncomingHttpHeaders } from 'node:http'
import { invalidOption, PassTechError } from '../../common/errors.js'
import { readText } from '../../snippet/decode.js'
import type { SnippetFile, TextOrFiles } from '../../snippet/files/form.js'
import { MAX_TEXT_BYTES } from '../../snippet/limits.js'
import { SMALL_BYTES } from '../allowance.js'
import { parameterOf } from './parameters.js'

export interface Upload {
  content: TextOrFiles
  /** The small fields that came with it. */
  fields: Record<string, string>
  fileName?: string
  /** The text with its path and mode, if it came as the only file of a multipart body. */
  file?: SnippetFile | undefined
}

export interface Body {
  headers: IncomingHttpHeaders
  chunks: AsyncIterable<Uint8Array>
  /** The encoding that the query declares. */
  charset: string | undefined
  /** Whether the query asks for a snippet of files, even if there is only one. */
  asFiles?: boolean
}

/** The fields of a form that are about the text. */
export const OPTION_FIELDS = ['name', 'expires']
export const MAX_FIELD_BYTES = 1024

/** Notes a field that is about the text. Of two that disagree, either might be the one that was meant. */
export function setField(fields: Upload['fields'], name: string, value: string): void {
  if (name === 'expires' && fields[name] && value && fields[name] !== value)
    throw invalidOption('Give "expires" once.')
  if (value) fields[name] = value
}

/** No valid body is longer: UTF-32 takes four bytes for one, and a form three for each of those. */
const MAX_BODY_BYTES = 12 * MAX_TEXT_BYTES + SMALL_BYTES

export async function* withinBodyLimit(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let size = 0
  for await (const chunk of chunks) {
    if ((size += chunk.length) > MAX_BODY_BYTES) throw badBody('The body is far longer than its text.')
    yield chunk
  }
}

/** A body, or a part of one, as text. The query outranks the content type, which clients often set unasked. */
export async function decode(
  { headers, chunks, charset }: Body,
  { mayBeEmpty = false } = {},
): Promise<string> {
  const encoding = charset ?? parameterOf(headers['content-type'], 'charset')
  return (
    await readText(chunks, {
      encoding,
      mayBeEmpty,
      declareWith: '"?charset=" or "; charset=" in the Content-Type',
    })
  ).text
}

export function badBody(message: string): PassTechError {
  return new PassTechError('INVALID_TEXT', message)
}
