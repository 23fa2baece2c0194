/** Reads the text out of a request's body, as it streams in. */
import type { IncomingMessage } from 'node:http'
import { finished } from 'node:stream/promises'
import { Busboy } from '@fastify/busboy'
import { PassTechError } from '../errors.js'
import { readText } from '../snippet/decode.js'

export interface Upload {
  text: string
  /** The name that a multipart file came with. */
  name?: string | undefined
}

const declareWith = '"; charset=" in the Content-Type header'

function charsetOf(contentType: string | undefined): string | undefined {
  return /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(contentType ?? '')?.[1]
}

/** The body is the text, whatever its content type says, except multipart. */
export async function readUpload(request: IncomingMessage): Promise<Upload> {
  const { 'content-type': type = '', 'content-encoding': packing = 'identity' } = request.headers
  if (packing !== 'identity') throw invalid('The body has a Content-Encoding. Send the text uncompressed.')
  if (/^multipart\/form-data/i.test(type)) return readMultipart(request, type)
  return readText(request.iterator({ destroyOnReturn: false }), { encoding: charsetOf(type), declareWith })
}

function readMultipart(request: IncomingMessage, type: string): Promise<Upload> {
  return new Promise((resolve, reject) => {
    const malformed = (): void => reject(invalid('The multipart body is malformed or cut short.'))
    let upload: Promise<Upload> | undefined
    try {
      // Every part is taken as a file, since the parser would decode a field by its own rules.
      const parser = new Busboy({ headers: { 'content-type': type }, isPartAFile: () => true })
      parser.on('file', (_field, part, name) => {
        part.on('error', malformed)
        if (upload) return reject(invalid('The body has more than one part. Send one text at a time.'))
        upload = readText(part, { declareWith }).then(({ text }) => ({ text, name: name || undefined }))
        upload.catch(reject)
      })
      parser.on('error', malformed)
      Promise.all([finished(request), finished(request.pipe(parser))]).then(
        () => resolve(upload ?? Promise.reject(invalid('The multipart body is empty.'))),
        malformed,
      )
    } catch {
      malformed()
    }
  })
}

function invalid(message: string): PassTechError {
  return new PassTechError('INVALID_TEXT', message)
}
