import * as z from 'zod'
import { AS_HASTE, AS_RECORD, AS_TEXT, AS_ZIP, asRaw } from '../download/formats.js'
import type { Sender } from '../download/sender.js'
import { whileClientWaits } from '../download/stream.js'
import { VARY, wantsLinkPreview, wantsPage } from '../negotiate.js'
import type { Site } from '../options.js'
import { sendPage } from '../page/layout.js'
import { pageFor } from '../page/open.js'
import { standingOf } from '../page/viewer/standing.js'
import { viewerPage } from '../page/viewer/viewer.js'
import { VIEW, viewingOf } from '../page/viewer/viewing.js'
import type { Renderer } from '../render/renderer.js'
import { optionalText, route, type Exchange, type Route } from '../route.js'

const FAILURES = [400, 404, 410, 412, 416, 429, 451, 504]
const STATUSES: Pick<Route, 'others' | 'failures'> = { others: [206, 304], failures: FAILURES }
const PLAIN = { 'text/plain': z.string() }
export const PLAIN_OR_PAGE = { ...PLAIN, 'text/html': z.string() }
const DOWNLOAD = z.object({
  download: z.string().optional().describe('If given, a browser saves the text as a file'),
})

const isForPage = ({ request }: Exchange<unknown>): boolean => wantsPage(request) || wantsLinkPreview(request)

export function readRoutes(site: Site, { read, send }: Sender, renderer: Renderer): Route[] {
  const sendRaw = (exchange: Exchange<z.infer<typeof DOWNLOAD>>): unknown =>
    send(exchange, asRaw(exchange.request.params['*'] ?? '', exchange.query.download !== undefined))

  return [
    route({
      method: 'GET',
      path: '/:uid',
      summary: 'The page for a browser, the text for anything else',
      query: VIEW,
      success: [200, 'The snippet', PLAIN_OR_PAGE],
      ...STATUSES,
      async handle(exchange) {
        const { reply } = exchange
        void reply.header('vary', VARY)
        if (!isForPage(exchange)) return (await send(exchange, AS_TEXT)) ?? reply
        return sendPage(reply, viewerPage(await viewingOf(site, renderer, exchange, await read(exchange))))
      },
    }),
    route({
      method: 'GET',
      path: '/standing/:uid',
      success: [200, "For the page's script: the snippet's place in its document"],
      async handle(exchange) {
        const { snippet } = await read(exchange)
        return whileClientWaits(
          exchange.reply.header('cache-control', 'no-store').raw,
          standingOf(site.node, snippet),
        )
      },
    }),
    route({
      method: 'GET',
      path: '/raw/:uid',
      summary: "The text's exact bytes. For files, their readable form",
      query: DOWNLOAD,
      success: [200, 'The text', PLAIN],
      ...STATUSES,
      handle: sendRaw,
    }),
    route({
      method: 'GET',
      path: '/raw/:uid/*',
      summary: "One file's exact bytes",
      query: DOWNLOAD,
      success: [200, 'The file', PLAIN],
      ...STATUSES,
      handle: sendRaw,
    }),
    route({
      method: 'GET',
      path: '/zip/:uid',
      summary: 'All files as a ZIP archive',
      success: [200, 'The archive', { 'application/zip': z.string() }],
      ...STATUSES,
      failures: [...FAILURES, 422],
      handle: (exchange) => send(exchange, AS_ZIP),
    }),
    route({
      method: 'GET',
      path: '/:uid/',
      success: [200, 'As without the slash'],
      async handle(exchange) {
        const { request, reply } = exchange
        void reply.header('vary', VARY)
        const query = /\?.*/.exec(request.url)?.[0] ?? ''
        const location = `../${encodeURIComponent(request.params.uid)}${query}`
        // The page's links are relative, so a browser must lose the slash.
        if (isForPage(exchange)) return reply.redirect(location, 308)
        // The first release redirects this form for every client. The text goes along, for those that follow no redirect.
        if (query === '') void reply.code(308).header('location', location)
        return (await send(exchange, AS_TEXT)) ?? reply
      },
    }),
    route({
      method: 'GET',
      path: '/open',
      query: z.object({ link: optionalText('A uid, link or ticket. No address in it is contacted') }),
      success: [303, "The snippet's page on this gateway"],
      handle: ({ reply, query: { link = '' } }) => reply.redirect(pageFor(link), 303),
    }),
    route({
      method: 'GET',
      path: '/record/:uid',
      summary: 'The record. The first 16 bytes of its SHA-256 are the uid',
      success: [200, 'The record', { 'application/octet-stream': z.string() }],
      ...STATUSES,
      handle: (exchange) => send(exchange, AS_RECORD),
    }),
    route({
      method: 'GET',
      path: '/documents/:uid',
      summary: "Read, as haste-server's clients do",
      success: [
        200,
        'The uid and the text',
        { 'application/json': z.object({ key: z.string(), data: z.string() }) },
      ],
      ...STATUSES,
      handle: (exchange) => send(exchange, AS_HASTE),
    }),
  ]
}
