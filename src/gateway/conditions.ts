/** Conditional requests, as RFC 9110 defines them. Nothing here has a date of change, so only tags count. */
import type { FastifyReply, FastifyRequest } from 'fastify'
import { HttpError } from './errors.js'

const tagsIn = (header: string): string[] => header.match(/(?:W\/)?"[^"]*"|\*/g) ?? []
const strong = (tag: string): string => tag.replace(/^W\//, '')

/**
 * Refuses a request whose `If-Match` names other tags than `etag`, or any at all where there is none. Against RFC 9110, a
 * write may give the weak tag of a compressed read, since that names the snippet just as exactly.
 */
export function checkIfMatch({ method, headers }: FastifyRequest, etag: string | undefined): void {
  const wanted = headers['if-match']
  if (wanted === undefined) return
  const tags = method === 'GET' || method === 'HEAD' ? tagsIn(wanted) : tagsIn(wanted).map(strong)
  if (etag !== undefined && tags.some((tag) => tag === '*' || tag === etag)) return
  const found = etag === undefined ? 'this address has none' : `the current one is ${etag}`
  throw new HttpError(412, 'PRECONDITION_FAILED', `If-Match asks for another tag, and ${found}.`)
}

/** Tags an answer that a cache may keep, but must ask about each time. It says whether the client has that already. */
export function isUnchanged(reply: FastifyReply, etag: string): boolean {
  checkIfMatch(reply.request, etag)
  const known = reply.header('etag', etag).header('cache-control', 'no-cache').request.headers[
    'if-none-match'
  ]
  return known !== undefined && tagsIn(known).some((tag) => tag === '*' || strong(tag) === etag)
}
