/** The routes for operators and their tools. */
import * as z from 'zod'
import { describeApi } from '../openapi.js'
import type { Site } from '../options.js'
import { linkOf, route, TEXT, type Route } from '../route.js'

/** Of the programs that make link previews, these obey the file. */
const PREVIEWERS = ['Twitterbot', 'facebookexternalhit', 'LinkedInBot'].map((name) => `User-agent: ${name}\n`)
const ROBOTS = `User-agent: *\nDisallow: /\n\n${PREVIEWERS.join('')}Allow: /\n`

/** `others` are the routes that the description of the API has besides these. */
export function serviceRoutes(site: Site, others: Route[]): Route[] {
  const routes: Route[] = [
    route({
      method: 'GET',
      path: '/healthz',
      summary: 'Whether the daemon answers',
      success: [200, 'It does', { 'text/plain': z.literal('ok\n') }],
      handle: ({ reply }) => reply.type(TEXT).send('ok\n'),
    }),
    route({
      method: 'GET',
      path: '/metrics',
      summary: 'Prometheus metrics',
      success: [200, "The node's figures", { 'text/plain': z.string() }],
      handle: async ({ reply }) =>
        reply.type('text/plain; version=0.0.4; charset=utf-8').send(await site.metrics()),
    }),
    route({
      method: 'GET',
      path: '/openapi.json',
      summary: 'This description',
      success: [200, 'An OpenAPI 3.1 document', { 'application/json': z.looseObject({}) }],
      handle: ({ request, reply }) =>
        reply
          .header('access-control-allow-origin', '*')
          .send(describeApi([...others, ...routes], linkOf(site, request), site.writeToken !== null)),
    }),
    route({
      method: 'GET',
      path: '/robots.txt',
      success: [200, 'Texts are public, but nobody asked for them to be indexed'],
      handle: ({ reply }) => reply.type(TEXT).send(ROBOTS),
    }),
  ]
  return routes
}
