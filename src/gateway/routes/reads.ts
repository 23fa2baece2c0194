import { z } from 'zod'
import { formatUid, parseUid } from '../../snippet/uid.js'
import { unwrap } from '../../snippet/unwrap.js'
import { AS_HASTE, AS_RECORD, AS_TEXT, createSender } from '../download/sender.js'
import { wantsLinkPreview, wantsPage } from '../negotiate.js'
import type { Site } from '../options.js'
import { editorPage } from '../page/editor.js'
import { sendPage } from '../page/layout.js'
import { sharingFor } from '../page/share.js'
import { viewerPage } from '../page/viewer.js'
import { addressesFor } from '../reach.js'
import type { Renderer } from '../render/renderer.js'
import { linkOf, optionalText, route, TEXT, type Exchange, type Route } from '../route.js'

const FAILURES = [400, 404, 410, 416, 429, 451, 504]
const PLAIN = { 'text/plain': z.string() }
const PLAIN_OR_PAGE = { ...PLAIN, 'text/html': z.string() }
const VARY = 'Accept, User-Agent'
const DOWNLOAD = z.object({
  download: z.string().optional().describe('If given, a browser saves the text as a file'),
})

const isForPage = ({ request }: Exchange<unknown>): boolean => wantsPage(request) || wantsLinkPreview(request)

function usage({ readOnly, writeToken }: Site, link: string): string {
  const read = `Read       curl ${link}/UID\n`
  const publish = `Publish    curl --data-binary @FILE '${link}/?name=NAME&expires=7d'\n           COMMAND | curl --data-binary @- ${link}\n`
  const withdraw = `Withdraw   curl -X DELETE -H 'Authorization: Bearer TOKEN' ${link}/UID\n           Publishing gives the token in the Withdraw-Token header: add -i to see it.\n`
  const token =
    writeToken === null
      ? ''
      : "           This gateway needs its write token: add -H 'Authorization: Bearer SECRET'.\n"
  return `pass-tech shares public text across a federation of nodes.\n\n${readOnly ? read : publish + token + read + withdraw}API        ${link}/openapi.json\n`
}

export function readRoutes(site: Site, renderer: Renderer): Route[] {
  const { node } = site
  const { read, send } = createSender(node)
  const sendRaw = (exchange: Exchange<z.infer<typeof DOWNLOAD>>): unknown =>
    send(exchange, AS_TEXT, exchange.query.download !== undefined)

  return [
    route({
      method: 'GET',
      path: '/',
      summary: 'The editor for a browser, a usage text for anything else',
      query: z.object({ from: optionalText('The uid of a snippet to edit as new') }),
      success: [200, 'The editor or the usage text', PLAIN_OR_PAGE],
      async handle(exchange) {
        const { request, reply, query } = exchange
        void reply.header('vary', VARY)
        if (!wantsPage(request)) return reply.type(TEXT).send(usage(site, linkOf(site, request)))
        const draft = query.from === undefined ? undefined : await read(exchange, query.from)
        const [address = node.webPort && linkOf(site, request)] = addressesFor(request, node.addresses)
        return sendPage(reply, editorPage({ status: await node.status(), address, site, draft }))
      },
    }),
    route({
      method: 'GET',
      path: '/:uid',
      summary: 'The page for a browser, the text for anything else',
      query: z.object({
        lang: optionalText(
          'How the page shows it: a language, "text", "ansi", "csv", "tsv", "rendered" Markdown or "formatted" JSON',
        ),
        source: z
          .string()
          .optional()
          .describe('If given, the page shows the source of a table, a diff or terminal output'),
      }),
      success: [200, 'The snippet', PLAIN_OR_PAGE],
      failures: FAILURES,
      async handle(exchange) {
        const { request, reply, query } = exchange
        void reply.header('vary', VARY)
        if (!isForPage(exchange)) return (await send(exchange, AS_TEXT)) ?? reply
        const snippet = await read(exchange)
        const extension = /\.([^.]+)$/.exec(request.params.uid)?.[1]
        const view = await renderer.render(snippet, { chosen: query.lang, extension })
        const showSource = query.source !== undefined
        const sharing = await sharingFor(site, request, formatUid(snippet.uid))
        return sendPage(reply, viewerPage({ snippet, view, showSource, sharing, readOnly: site.readOnly }))
      },
    }),
    route({
      method: 'GET',
      path: '/raw/:uid',
      summary: "The text's exact bytes",
      query: DOWNLOAD,
      success: [200, 'The text', PLAIN],
      failures: FAILURES,
      handle: sendRaw,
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
      path: '/raw/:uid/',
      query: DOWNLOAD,
      success: [200, 'As without the slash'],
      handle: sendRaw,
    }),
    route({
      method: 'GET',
      path: '/open',
      query: z.object({ link: optionalText('A uid, link or ticket. No address in it is contacted') }),
      success: [303, "The snippet's page on this gateway"],
      handle({ reply, query: { link = '' } }) {
        const uid = formatUid(parseUid(link))
        const [, extension = '', lines = ''] =
          new RegExp(`${uid}(\\.\\w+)?[^#]*(#[\\w-]+$)?`, 'i').exec(unwrap(link)) ?? []
        return reply.redirect(uid + extension + lines, 303)
      },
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
