/** Reads the text out of a request's body, as it streams in. */
import type { IncomingHttpHeaders } from 'node:http'
import { PassTechError } from '../common/errors.js'
import { readText } from '../snippet/decode.js'

export interface Upload {
  text: string
  /** The small fields that came with it, and under `name` a multipart file's own name. */
  fields: Record<string, string>
}

export interface Body {
  headers: IncomingHttpHeaders
  chunks: AsyncIterable<Uint8Array>
  /** The encoding that the query declares. */
  charset: string | undefined
}

/** The fields of a form that are about the text. */
export const OPTION_FIELDS = ['name', 'expires']
export const MAX_FIELD_BYTES = 1024

/**
 * A parameter of Content-Type or Content-Disposition. The `content-type` and `content-disposition` packages, and
 * `util.MIMEType`, refuse or change what browsers and curl send as file names: raw UTF-8, and unescaped backslashes.
 */
export function parameterOf(header: string | undefined, name: string): string | undefined {
  const [, quoted, plain] =
    new RegExp(`;\\s*${name}\\s*=\\s*(?:"([^"]*)"|([^\\s;]+))`, 'i').exec(header ?? '') ?? []
  return quoted ?? plain
}

/** A body, or a part of one, as text. The query outranks the content type, which clients often set unasked. */
export async function decode({ headers, chunks, charset }: Body): Promise<string> {
  const encoding = charset ?? parameterOf(headers['content-type'], 'charset')
  return (
    await readText(chunks, { encoding, declareWith: '"?charset=" or "; charset=" in the Content-Type' })
  ).text
}

export function badBody(message: string): PassTechError {
  return new PassTechError('INVALID_TEXT', message)
}
