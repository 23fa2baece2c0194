import type { FastifyReply } from 'fastify'
import type { Span } from '../../snippet/record.js'
import { HttpError } from '../errors.js'

/**
 * The part of a body that a request asks for, as RFC 9110 defines it. It sets the status and the header. Several ranges get
 * the whole body, which the standard allows. `range-parser` would refuse a suffix that is longer than the body.
 */
export function selectRange(reply: FastifyReply, etag: string, length: number): Span | undefined {
  const { method, headers } = reply.request
  const [, first, last] = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(headers.range ?? '') ?? []
  if (method !== 'GET' || (headers['if-range'] ?? etag) !== etag) return undefined
  if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined
  const start = first ? Number(first) : Math.max(0, length - Number(last))
  const end = first && last ? Math.min(length, Number(last) + 1) : length
  if (start >= end) {
    const message = `That range lies beyond the end, which comes after ${length} bytes.`
    throw new HttpError(416, 'BAD_RANGE', message, { 'content-range': `bytes */${length}` })
  }
  void reply.code(206).header('content-range', `bytes ${start}-${end - 1}/${length}`)
  return { start, end }
}
