/**
 * The parameters of Content-Type and Content-Disposition. The `content-type` and `content-disposition` packages, and
 * `util.MIMEType`, refuse or change what real clients send as file names: raw UTF-8, bare backslashes, and encoded words.
 */
import { isUtf8 } from 'node:buffer'

/** A backslash escapes a quote, unless that quote ends the value, as after a Windows path. */
const PARAMETER = /;\s*([^\s=;"]+)\s*=\s*(?:"((?:\\"(?!\s*(?:;|$))|[^"])*)"|([^;]*))/g
const ENCODED_WORD = /=\?([\w-]+)(?:\*[\w-]+)?\?([bq])\?([^?\s]*)\?=(?:\s+(?==\?))?/gi

function parametersOf(header = ''): Map<string, string> {
  const found = Array.from(header.matchAll(PARAMETER), ([, name = '', quoted, plain = '']) => {
    return [name.toLowerCase(), quoted?.replaceAll('\\"', '"') ?? plain.trim()] as const
  })
  return new Map(found.reverse())
}

export const parameterOf = (header: string | undefined, name: string): string | undefined =>
  parametersOf(header).get(name)

/** A header's bytes as text. They are UTF-8 from all but old clients, which send Latin-1. */
export const headerText = (bytes: Buffer): string => bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1')

function decodeAs(charset: string, bytes: Buffer): string | undefined {
  try {
    return new TextDecoder(charset || 'utf-8', { fatal: true }).decode(bytes)
  } catch {
    return undefined
  }
}

/** The bytes of a text in which `mark` and two hexadecimal digits stand for one. */
function unescapeBytes(text: string, mark: '%' | '='): Buffer {
  const pieces = text.split(new RegExp(`${mark}([\\da-f]{2})`, 'i'))
  return Buffer.concat(pieces.map((piece, index) => Buffer.from(piece, index % 2 === 1 ? 'hex' : 'utf8')))
}

/** RFC 8187's `filename*`, or the numbered pieces of RFC 2231 in which mail libraries write a long one. */
function extendedName(parameters: Map<string, string>): string | undefined {
  let value = parameters.get('filename*') ?? ''
  for (let index = 0; !parameters.has('filename*'); index++) {
    const piece =
      parameters.get(`filename*${index}*`) ?? parameters.get(`filename*${index}`)?.replaceAll('%', '%25')
    if (piece === undefined) break
    value += piece
  }
  const [, charset = '', escaped = ''] = /^(?:([\w-]*)'[\w-]*')?(.*)$/s.exec(value) ?? []
  return escaped === '' ? undefined : decodeAs(charset, unescapeBytes(escaped, '%'))
}

function plainName(name: string): string {
  // Browsers and curl escape these three, and nothing else.
  return name
    .replace(/%(22|0d|0a)/gi, (escape) => decodeURIComponent(escape))
    .replace(ENCODED_WORD, (word, charset: string, method: string, text: string) => {
      const isBase64 = method.toLowerCase() === 'b'
      const bytes = isBase64 ? Buffer.from(text, 'base64') : unescapeBytes(text.replaceAll('_', ' '), '=')
      return decodeAs(charset, bytes) ?? word
    })
}

/** The file name in a Content-Disposition, with any folders. It is empty for standard input, which curl names "-". */
export function filePathOf(header: string | undefined): string | undefined {
  const parameters = parametersOf(header)
  const plain = parameters.get('filename')
  const name = extendedName(parameters) ?? (plain === undefined ? undefined : plainName(plain))
  return name === '-' ? '' : name
}

export const withoutFolders = (path = ''): string => path.replace(/^.*[/\\]/s, '')
