/**
 * Makes the OpenAPI document from the routes' own declarations. `@fastify/swagger` reads Fastify's route schemas, which
 * Fastify would then apply to bodies; these routes take any body as a stream, so they have none.
 */
import { STATUS_CODES } from 'node:http'
import * as z from 'zod'
import { version } from '../common/package.js'
import type { Bodies, Route } from './route.js'

const FAILURES: Record<number, string> = {
  400: 'Bad input',
  401: 'No token, or a wrong write token',
  403: 'A wrong token or edit key, a read-only gateway, or a request from another website',
  404: 'Those who would have it were asked, and none has it',
  408: 'The upload paused for too long',
  409: 'The base is not the newest revision',
  410: 'Expired or withdrawn',
  412: 'If-Match names another tag',
  413: 'Too large',
  415: 'An unknown Content-Encoding',
  416: 'The range lies beyond the end',
  422: 'A path could do harm when the archive is unpacked',
  429: 'Too fast',
  451: 'Denied by this node',
  503: 'The node is stopping, or is being drained',
  504: 'A holder, or the nearest peers, could not be reached',
  507: 'The store is full',
}

const OTHERS = {
  200: 'Nothing has changed',
  206: 'The range that was asked for',
  304: 'If-None-Match names the tag',
}

const PROBLEM: Bodies = {
  'text/plain': z.string(),
  'application/json': z.object({ code: z.string(), message: z.string() }),
}

const UID = {
  name: 'uid',
  in: 'path',
  required: true,
  description:
    '26 characters of base32 in any case, with or without a file extension. After them, ":latest" or ":3" names a revision',
  schema: { type: 'string' },
}

const NAME = { ...UID, description: 'The file name. OpenAPI allows a path only one name for its parameter' }

const PATH = { ...UID, name: 'path', description: "A file's path. Its slashes may be escaped or not" }

const IF_MATCH = {
  name: 'If-Match',
  in: 'header',
  description: 'An ETag, which is a uid in quotes',
  schema: { type: 'string' },
}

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

/** A route takes any one of the list, and needs all the secrets of that one. */
function securityOf({ secret, body }: Route, hasWriteToken: boolean): object[] | undefined {
  if (secret === 'token') return [{ token: [] }, { editKey: [] }]
  const needed = [...(secret ? [secret] : []), ...(body && hasWriteToken ? ['writeToken'] : [])]
  return needed.length > 0 ? [Object.fromEntries(needed.map((scheme) => [scheme, []]))] : undefined
}

function operationOf(route: Route, hasWriteToken: boolean): object {
  const { path, summary, query, body, success, others = [], failures = [] } = route
  const [status, description, content] = success
  const fields = Object.entries<z.ZodType>(query?.shape ?? {})
  return {
    summary,
    parameters: [
      ...(path.includes(':uid') ? [UID] : []),
      ...(path.includes(':name') ? [NAME] : []),
      ...(path.endsWith('*') ? [PATH] : []),
      ...fields.map(([name, type]) => ({ name, in: 'query', schema: schemaOf(type) })),
      ...(path.includes(':uid') && failures.includes(412) ? [IF_MATCH] : []),
    ],
    requestBody: body && { required: true, content: contentOf(body) },
    security: securityOf(route, hasWriteToken),
    responses: {
      [status]: { description, content: contentOf(content) },
      ...Object.fromEntries(
        others.map((code) => [
          code,
          { description: OTHERS[code], content: code === 304 ? undefined : contentOf(content) },
        ]),
      ),
      ...Object.fromEntries(
        failures.map((code) => [
          code,
          { description: FAILURES[code] ?? STATUS_CODES[code], content: contentOf(PROBLEM) },
        ]),
      ),
    },
  }
}

export function describeApi(routes: Route[], link: string, hasWriteToken: boolean): object {
  const paths: Record<string, Record<string, object>> = {}
  for (const each of routes.filter(({ summary }) => summary)) {
    const operations = (paths[each.path.replace(/:\w+/, '{uid}').replace('*', '{path}')] ??= {})
    operations[each.method.toLowerCase()] = operationOf(each, hasWriteToken)
  }
  return {
    openapi: '3.1.0',
    info: { title: 'pass-tech', version, description: 'Public text snippets, shared across a federation.' },
    servers: [{ url: link }],
    paths,
    components: {
      securitySchemes: {
        token: { type: 'http', scheme: 'bearer' },
        writeToken: { type: 'http', scheme: 'bearer' },
        editKey: { type: 'apiKey', in: 'header', name: 'Edit-Key' },
      },
    },
  }
}
