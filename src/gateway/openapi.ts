/**
 * Makes the OpenAPI document from the routes' own declarations. `@fastify/swagger` reads Fastify's route schemas, which
 * Fastify would then apply to bodies; these routes take any body as a stream, so they have none.
 */
import { z } from 'zod'
import { version } from '../common/version.js'
import type { Bodies, Route } from './route.js'

const FAILURES: Record<number, string> = {
  400: 'Bad input',
  401: 'No token, or a wrong write token',
  403: 'A wrong token, a read-only gateway, or a request from another website',
  404: 'Those who would have it were asked, and none has it',
  408: 'The upload paused for too long',
  410: 'Expired or withdrawn',
  413: 'Too large',
  415: 'An unknown Content-Encoding',
  416: 'The range lies beyond the end',
  429: 'Too fast',
  451: 'Denied by this node',
  504: 'A holder, or the nearest peers, could not be reached',
  507: 'The store is full',
}

const PROBLEM: Bodies = {
  'text/plain': z.string(),
  'application/json': z.object({ code: z.string(), message: z.string() }),
}

const UID = {
  name: 'uid',
  in: 'path',
  required: true,
  description: '26 characters of base32 in any case, with or without a file extension',
  schema: { type: 'string' },
}

const NAME = { ...UID, description: 'The file name. OpenAPI allows a path only one name for its parameter' }

const schemaOf = (type: z.ZodType): object => ({
  ...z.toJSONSchema(type, { io: 'input' }),
  $schema: undefined,
})

function contentOf(content: Bodies | undefined): object | undefined {
  return (
    content &&
    Object.fromEntries(Object.entries(content).map(([media, type]) => [media, { schema: schemaOf(type) }]))
  )
}

function operationOf({ path, summary, query, body, bearer, success, failures = [] }: Route): object {
  const [status, description, content] = success
  const fields = Object.entries<z.ZodType>(query?.shape ?? {})
  return {
    summary,
    parameters: [
      ...(path.includes(':uid') ? [UID] : []),
      ...(path.includes(':name') ? [NAME] : []),
      ...fields.map(([name, type]) => ({ name, in: 'query', schema: schemaOf(type) })),
    ],
    requestBody: body && { required: true, content: contentOf(body) },
    security: bearer ? [{ token: [] }] : undefined,
    responses: {
      [status]: { description, content: contentOf(content) },
      ...Object.fromEntries(
        failures.map((code) => [code, { description: FAILURES[code], content: contentOf(PROBLEM) }]),
      ),
    },
  }
}

export function describeApi(routes: Route[], link: string): object {
  const paths: Record<string, Record<string, object>> = {}
  for (const each of routes.filter(({ summary }) => summary)) {
    const operations = (paths[each.path.replace(/:\w+/, '{uid}')] ??= {})
    operations[each.method.toLowerCase()] = operationOf(each)
  }
  return {
    openapi: '3.1.0',
    info: { title: 'pass-tech', version, description: 'Public text snippets, shared across a federation.' },
    servers: [{ url: link }],
    paths,
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  }
}
