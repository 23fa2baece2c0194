import { z } from 'zod'
import type { Site } from '../options.js'
import { editorPage } from '../page/editor.js'
import { sendPage } from '../page/layout.js'
import { sharingFor } from '../page/share.js'
import { viewerPage } from '../page/viewer.js'
import type { Renderer } from '../render/renderer.js'
import { accepts, linkOf, optionalText, route, TEXT, type Route } from '../route.js'
import { AS_HASTE, AS_RECORD, AS_TEXT, createSender } from '../sender.js'

const FAILURES = [400, 404, 410, 429, 451, 504]
const PLAIN = { 'text/plain': z.string() }
const PLAIN_OR_PAGE = { ...PLAIN, 'text/html': z.string() }

function usage({ readOnly }: Site, link: string): string {
  const read = `Read       curl ${link}/UID\n`
  const publish = `Publish    curl --data-binary @FILE '${link}/?name=NAME&expires=7d'\n           COMMAND | curl --data-binary @- ${link}\n`
  const withdraw = `Withdraw   curl -X DELETE -H 'Authorization: Bearer TOKEN' ${link}/UID\n           Publishing gives the token in the Withdraw-Token header: add -i to see it.\n`
  return `pass-tech shares public text across a federation of nodes.\n\n${readOnly ? read : publish + read + withdraw}API        ${link}/openapi.json\n`
}

export function readRoutes(site: Site, renderer: Renderer): Route[] {
  const { node } = site
  const { read, send } = createSender(node)

  return [
    route({
      method: 'GET',
      path: '/',
      summary: 'The editor for a browser, a usage text for anything else',
      query: z.object({ from: optionalText('The uid of a snippet to edit as new') }),
      success: [200, 'The editor or the usage text', PLAIN_OR_PAGE],
      async handle(exchange) {
        const { request, reply, query } = exchange
        void reply.header('vary', 'Accept')
        if (!accepts(request, 'text/html')) return reply.type(TEXT).send(usage(site, linkOf(site, request)))
        const draft = query.from === undefined ? undefined : await read(exchange, query.from)
        return sendPage(reply, editorPage({ status: await node.status(), readOnly: site.readOnly, draft }))
      },
    }),
    route({
      method: 'GET',
      path: '/:uid',
      summary: 'The page for a browser, the text for anything else',
      query: z.object({
        lang: optionalText('How the page shows it: a language, "text", "ansi" or "rendered" Markdown'),
      }),
      success: [200, 'The snippet', PLAIN_OR_PAGE],
      failures: FAILURES,
      async handle(exchange) {
        const { request, reply, query } = exchange
        void reply.header('vary', 'Accept')
        if (!accepts(request, 'text/html')) return (await send(exchange, AS_TEXT)) ?? reply
        const snippet = await read(exchange)
        const extension = /\.([^.]+)$/.exec(request.params.uid)?.[1]
        const view = await renderer.render(snippet, { chosen: query.lang, extension })
        const sharing = await sharingFor(site, request, snippet.uid)
        return sendPage(reply, viewerPage({ snippet, view, sharing, readOnly: site.readOnly }))
      },
    }),
    route({
      method: 'GET',
      path: '/raw/:uid',
      summary: "The text's exact bytes",
      query: z.object({
        download: z.string().optional().describe('If given, a browser saves the text as a file'),
      }),
      success: [200, 'The text', PLAIN],
      failures: FAILURES,
      handle: (exchange) => send(exchange, AS_TEXT, exchange.query.download !== undefined),
    }),
    route({
      method: 'GET',
      path: '/record/:uid',
      summary: 'The record. The first 16 bytes of its SHA-256 are the uid',
      success: [200, 'The record', { 'application/octet-stream': z.string() }],
      failures: FAILURES,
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
      failures: FAILURES,
      handle: (exchange) => send(exchange, AS_HASTE),
    }),
  ]
}
