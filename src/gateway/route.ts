/** A route is declared once. Its schemas both check requests and make the OpenAPI description. */
import type { FastifyReply, FastifyRequest } from 'fastify'
import * as z from 'zod'
import { quote } from '../common/errors.js'
import { HttpError } from './errors.js'
import type { Site } from './options.js'

export const TEXT = 'text/plain; charset=utf-8'

/** Bodies by media type. */
export type Bodies = Record<string, z.ZodType>

export interface Exchange<Query> {
  request: FastifyRequest<{ Params: { uid: string; name?: string; '*'?: string } }>
  reply: FastifyReply
  query: Query
}

export interface Route<Query = unknown> {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE'
  path: string
  /** A route without one serves the page alone, and is not part of the API. */
  summary?: string
  query?: z.ZodObject & z.ZodType<Query>
  body?: Bodies
  /** The snippet's secret that it needs. */
  secret?: 'token' | 'editKey'
  /** The status of success, what it means, and its bodies. */
  success: [status: number, description: string, content?: Bodies]
  /** The other statuses that are no failures. */
  others?: (200 | 206 | 304)[]
  failures?: number[]
  handle(exchange: Exchange<Query>): unknown
}

export function route<Query>(declared: Route<Query>): Route {
  return declared
}

export function check<T>(schema: z.ZodType<T>, input: unknown): T {
  const { data, error } = schema.safeParse(input)
  if (!error) return data
  const [issue] = error.issues
  const message =
    issue?.code === 'unrecognized_keys'
      ? `${quote(issue.keys[0])} is not a parameter here.`
      : `Give ${quote(issue?.path[0])} once, as ${issue?.code === 'invalid_format' ? 'a number from 1' : 'text'}.`
  throw new HttpError(400, 'INVALID_OPTION', message)
}

/** The gateway's link as this client should see it. */
export function linkOf({ publicUrl }: Site, request: FastifyRequest): string {
  return (
    publicUrl ?? `${request.protocol === 'https' ? 'https' : 'http'}://${request.headers.host ?? 'localhost'}`
  )
}

/** An optional field. A form sends one that was left blank as empty text. */
export function optionalText(description: string): z.ZodType<string | undefined> {
  return z
    .string()
    .optional()
    .describe(description)
    .transform((text) => text || undefined)
}

export function optionalNumber(description: string): z.ZodOptional<z.ZodString> {
  return z
    .string()
    .regex(/^[1-9]\d{0,8}$/)
    .optional()
    .describe(description)
}
