import { z } from 'zod'
import { printable } from '../../errors.js'
import { MAX_TEXT_BYTES } from '../../snippet/limits.js'
import type { Snippet } from '../../snippet/record.js'
import { formatUid, parseUid } from '../../snippet/uid.js'
import { Allowance, SMALL_BYTES } from '../allowance.js'
import type { Site } from '../options.js'
import { editorPage } from '../page/editor.js'
import { sendPage } from '../page/layout.js'
import { viewerPage } from '../page/viewer.js'
import type { Renderer } from '../render/renderer.js'
import { accepts, linkOf, optionalText, route, TEXT, type Exchange, type Route } from '../route.js'

const FAILURES = [400, 404, 410, 429, 451, 504]
const PLAIN = { 'text/plain': z.string() }
const PLAIN_OR_PAGE = { ...PLAIN, 'text/html': z.string() }

function usage({ readOnly }: Site, link: string): string {
  const read = `Read       curl ${link}/UID\n`
  const publish = `Publish    curl --data-binary @FILE '${link}/?name=NAME&expires=7d'\n           COMMAND | curl --data-binary @- ${link}\n`
  const withdraw = `Withdraw   curl -X DELETE -H 'Authorization: Bearer TOKEN' ${link}/UID\n           Publishing gives the token in the Withdraw-Token header: add -i to see it.\n`
  return `pass-tech shares public text across a federation of nodes.\n\n${readOnly ? read : publish + read + withdraw}API        ${link}/openapi.json\n`
}

/** A name is a hint from a stranger, so it is saved as no path and no hidden file. */
function dispositionOf({ name, uid }: Snippet): string {
  const file =
    printable(name ?? '')
      .replace(/[/\\]/g, '_')
      .replace(/^[.\s]+/, '') || `${formatUid(uid)}.txt`
  const encoded = encodeURIComponent(file).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)
  return `attachment; filename="${file.replace(/[^\w .-]/g, '_')}"; filename*=UTF-8''${encoded}`
}

export function readRoutes(site: Site, renderer: Renderer): Route[] {
  const { node } = site
  const allowance = new Allowance(8 * MAX_TEXT_BYTES)

  /** A large text is not held while it waits for its turn: by then it is in the store, to be read again. */
  async function read({ request, reply }: Exchange<unknown>, input = request.params.uid): Promise<Snippet> {
    const uid = parseUid(input)
    let size = node.store.snippets.sizeOf(uid)
    if (size <= SMALL_BYTES) {
      const snippet = await node.read(uid)
      if ((size = snippet.record.length) <= SMALL_BYTES) return snippet
    }
    await allowance.take(size, reply.raw)
    return node.read(uid)
  }

  /** A text never changes, but it can go. So a cache may keep it, and must ask each time whether it still stands. */
  function send(exchange: Exchange<unknown>, type: string, bodyOf: (snippet: Snippet) => unknown): unknown {
    const { request, reply } = exchange
    const answer = (snippet: Snippet): undefined => {
      const etag = `"${formatUid(snippet.uid)}"`
      void reply.header('etag', etag).header('cache-control', 'no-cache')
      const known = request.headers['if-none-match']
      void (known === '*' || known?.includes(etag)
        ? reply.code(304).send()
        : reply.type(type).send(bodyOf(snippet)))
    }
    void reply.header('access-control-allow-origin', '*')
    const uid = parseUid(request.params.uid)
    const ready = node.store.snippets.sizeOf(uid) <= SMALL_BYTES && node.peek(uid)
    return ready
      ? answer(ready)
      : read(exchange)
          .then(answer)
          .then(() => reply)
  }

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
        if (!accepts(request, 'text/html')) return (await send(exchange, TEXT, ({ text }) => text)) ?? reply
        const snippet = await read(exchange)
        const extension = /\.([^.]+)$/.exec(request.params.uid)?.[1]
        const view = await renderer.render(snippet, { chosen: query.lang, extension })
        return sendPage(
          reply,
          viewerPage({ snippet, view, link: linkOf(site, request), readOnly: site.readOnly }),
        )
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
      handle: (exchange) =>
        send(exchange, TEXT, (snippet) => {
          if (exchange.query.download !== undefined)
            void exchange.reply.header('content-disposition', dispositionOf(snippet))
          return snippet.text
        }),
    }),
    route({
      method: 'GET',
      path: '/record/:uid',
      summary: 'The record. The first 16 bytes of its SHA-256 are the uid',
      success: [200, 'The record', { 'application/octet-stream': z.string() }],
      failures: FAILURES,
      handle: (exchange) => send(exchange, 'application/octet-stream', ({ record }) => record),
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
      handle: (exchange) =>
        send(exchange, 'application/json', ({ uid, text }) => ({ key: formatUid(uid), data: text })),
    }),
  ]
}
