/**
 * Multipart bodies. busboy, which Fastify's plugin uses too, decodes a text field itself and replaces its bad bytes in
 * silence. Here a file and a field must both reach the one decoder as bytes, with the charset that their part declares.
 */
import { PassTechError, printable } from '../../common/errors.js'
import { emptyInput } from '../../snippet/decode.js'
import { sizeInForm, type SnippetFile } from '../../snippet/files/form.js'
import { checkFileCount, MAX_TEXT_BYTES, tooLargeInAll } from '../../snippet/limits.js'
import { badBody, decode, MAX_FIELD_BYTES, OPTION_FIELDS, setField, type Body, type Upload } from './body.js'
import { filePathOf, headerText, parameterOf, withoutFolders } from './parameters.js'

const MAX_HEADER_BYTES = 8 * 1024
const MAX_FIELDS = 8

const malformed = (): Error => badBody('The multipart body is malformed or cut short.')

class Scanner {
  readonly #chunks: AsyncIterator<Uint8Array>
  /** The first delimiter may lack the line end that comes before the others. */
  #buffer = Buffer.from('\r\n')

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.#chunks = chunks[Symbol.asyncIterator]()
  }

  /** The bytes before the next `mark`, as they arrive. The mark is stepped over. */
  async *until(mark: Buffer): AsyncGenerator<Uint8Array> {
    for (;;) {
      const found = this.#buffer.indexOf(mark)
      const end = found === -1 ? Math.max(0, this.#buffer.length - mark.length) : found
      yield this.#buffer.subarray(0, end)
      this.#buffer = this.#buffer.subarray(found === -1 ? end : end + mark.length)
      if (found !== -1) return
      if (!(await this.#fill())) throw malformed()
    }
  }

  async shortText(mark: Buffer, limit: number): Promise<string> {
    let bytes = Buffer.alloc(0)
    for await (const piece of this.until(mark)) {
      if ((bytes = Buffer.concat([bytes, piece])).length > limit) throw malformed()
    }
    return headerText(bytes)
  }

  /** Whether the delimiter just read was the last. If so the rest is read too, since the upload may yet break off. */
  async isAtEnd(): Promise<boolean> {
    while (this.#buffer.length < 2) if (!(await this.#fill())) throw malformed()
    if (this.#buffer.toString('latin1', 0, 2) !== '--') return false
    while (await this.#fill()) this.#buffer = Buffer.alloc(0)
    return true
  }

  async #fill(): Promise<boolean> {
    const next = await this.#chunks.next()
    if (!next.done) this.#buffer = Buffer.concat([this.#buffer, next.value])
    return !next.done
  }
}

/** A failure with one of several files must say which. */
function naming(path: string, error: unknown): never {
  if (!(error instanceof PassTechError) || path === '') throw error
  throw new PassTechError(error.code, `${printable(path)}: ${error.message}`)
}

/** Besides the option fields, any one part is the text, and several parts are files. */
export async function readMultipart({ headers, chunks, charset, asFiles }: Body): Promise<Upload> {
  const boundary = parameterOf(headers['content-type'], 'boundary')
  if (!boundary || boundary.length > 70) throw badBody('The multipart body has no valid boundary.')
  const delimiter = Buffer.from(`\r\n--${boundary}`, 'latin1')
  const scanner = new Scanner(chunks)
  const fields: Record<string, string> = {}
  const files: SnippetFile[] = []
  let bytes = 0

  await scanner.shortText(delimiter, MAX_HEADER_BYTES)
  for (let parts = 0; !(await scanner.isAtEnd()); parts++) {
    if (parts - files.length === MAX_FIELDS) throw malformed()
    const lines = (await scanner.shortText(Buffer.from('\r\n\r\n'), MAX_HEADER_BYTES)).replace(
      /\r\n[ \t]/g,
      ' ',
    )
    const header = (name: string): string => new RegExp(`\\n${name}:([^\\r\\n]*)`, 'i').exec(lines)?.[1] ?? ''
    const field = parameterOf(header('content-disposition'), 'name') ?? ''
    const file = filePathOf(header('content-disposition'))
    if (/base64|quoted/i.test(header('content-transfer-encoding'))) {
      throw badBody('A part has a Content-Transfer-Encoding. Send its bytes as they are.')
    }
    if (file === undefined && OPTION_FIELDS.includes(field)) {
      setField(fields, field, await scanner.shortText(delimiter, MAX_FIELD_BYTES))
      continue
    }
    const isOneOfFiles = asFiles || files.length > 0
    if (isOneOfFiles && (!file || files[0]?.path === ''))
      throw badBody(
        'The body has more than one text. Give each part a file name, and put options other than "name" in the query.',
      )
    checkFileCount(files.length + 1)
    const path = file?.replace(/^(\.\/)+/, '') ?? ''
    const part = {
      headers: { 'content-type': header('content-type') },
      chunks: scanner.until(delimiter),
      charset,
    }
    const text = await decode(part, { mayBeEmpty: true }).catch((error: unknown) => naming(path, error))
    files.push({ path, text, executable: field === 'executable' })
    if ((bytes += sizeInForm({ path, text }, files.length - 1)) > MAX_TEXT_BYTES && isOneOfFiles)
      throw tooLargeInAll()
  }
  const [first] = files
  if (!first) throw badBody('The multipart body is empty: it has no file and no text field.')
  if (asFiles || files.length > 1) return { content: files, fields }
  if (first.text === '') throw emptyInput()
  return {
    content: first.text,
    fields,
    fileName: withoutFolders(first.path),
    file: first.path ? first : undefined,
  }
}
