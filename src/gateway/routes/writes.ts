import { z } from 'zod'
import { shortHash } from '../../common/hash.js'
import { parseExpiry } from '../../snippet/expiry.js'
import { formatUid } from '../../snippet/uid.js'
import { whileClientWaits } from '../download/stream.js'
import { HttpError } from '../errors.js'
import { wantsJson, wantsPage } from '../negotiate.js'
import type { Site } from '../options.js'
import { sendPage } from '../page/layout.js'
import { previewPage } from '../page/notices.js'
import { publishedPage } from '../page/published.js'
import { sharingFor } from '../page/share.js'
import type { Renderer } from '../render/renderer.js'
import { check, linkOf, optionalText, route, TEXT, type Bodies, type Exchange, type Route } from '../route.js'
import { badBody, decode, type Body, type Upload } from '../upload/body.js'
import { readForm } from '../upload/form.js'
import type { Intake } from '../upload/intake.js'
import { expiryFor, refuseLifeHeaders } from '../upload/lifetime.js'
import { readMultipart } from '../upload/multipart.js'
import { fileNameOf, headerText } from '../upload/parameters.js'
import { codingsOf, unpack } from '../upload/unpack.js'

const OPTIONS = z.object({
  name: optionalText('A file name of up to 255 bytes'),
  expires: optionalText('A duration such as 10m, 1h or 7d, an ISO 8601 date, or never'),
})
/** Strict, since a mistyped expiry would publish for ever. */
const QUERY = OPTIONS.extend({
  charset: optionalText('The encoding of the text, if it is not UTF-8'),
}).strict()
const FORM = OPTIONS.extend({ text: z.string() })
const PROBLEM = z.object({ code: z.string(), message: z.string() }).describe('Why peers refused copies')
const ADDED = z.object({
  uid: z.string(),
  url: z.string(),
  copies: z.int(),
  token: z.string(),
  problem: PROBLEM.optional(),
})

const LITERAL: Bodies = { '*/*': z.string(), 'multipart/form-data': FORM }
const CREATED: Route['success'] = [
  201,
  'The link, also in Location. The token is in Withdraw-Token',
  { 'text/plain': z.string(), 'application/json': ADDED },
]
const FAILURES = [400, 401, 403, 408, 415, 429, 503, 507]

type Posted = Exchange<z.infer<typeof QUERY>>
type Added = z.infer<typeof ADDED> & { expires: number | null }

async function literally(body: Body): Promise<Upload> {
  const disposition = headerText(Buffer.from(body.headers['content-disposition'] ?? '', 'latin1'))
  return { text: await decode(body), fields: { name: fileNameOf(disposition) ?? '' } }
}

const asForm =
  ({ request }: Posted) =>
  (body: Body): Promise<Upload> =>
    readForm(body, wantsPage(request))

export function writeRoutes(site: Site, renderer: Renderer, intake: Intake): Route[] {
  function receive({ request, reply, query }: Posted, read: typeof literally): Promise<Upload> {
    const { raw: stream, socket, ip } = request
    const { headers } = stream
    if (headers['content-range'] !== undefined)
      throw badBody('An upload cannot be resumed. Send all of the text.')
    const codings = codingsOf(headers)
    const length = Number(headers['content-length'] ?? Infinity)
    const packed = intake.read({
      stream,
      socket,
      response: reply.raw,
      ip,
      length,
      isPacked: codings.length > 0,
    })
    const body = { headers, chunks: unpack(packed, codings), charset: query.charset }
    return (/^multipart\/form-data/i.test(headers['content-type'] ?? '') ? readMultipart : read)(body)
  }

  async function publish(exchange: Posted, read = literally): Promise<Added> {
    const { request, reply, query } = exchange
    refuseLifeHeaders(request.raw.headers)
    // A pipe may run for an hour, and cannot be sent again, so what is wrong already is refused first.
    parseExpiry(expiryFor(query.expires, site.lifetimes))
    const { text, fields } = await receive(exchange, read)
    const given = check(OPTIONS, fields)
    const name = query.name ?? given.name ?? (request.params.name || undefined)
    const expires = expiryFor(query.expires ?? given.expires, site.lifetimes)
    const expiry = parseExpiry(expires)
    // The query outranks the form, but not to keep a text for longer than the form asks.
    if (query.expires && (parseExpiry(given.expires) ?? Infinity) < (expiry ?? Infinity))
      throw new HttpError(400, 'INVALID_OPTION', 'Give "expires" once, in the query or in the form.')

    const { copies, token, problem, ...published } = await site.node.publish(
      text,
      { name, expires },
      { httpQuota: site.quota },
    )
    const uid = formatUid(published.uid)
    void reply.headers({ 'withdraw-token': token, 'cache-control': 'no-store' })
    return { uid, url: `${linkOf(site, request)}/${uid}`, copies, token, problem, expires: expiry }
  }

  async function created(
    { request, reply }: Exchange<unknown>,
    { expires, ...added }: Added,
  ): Promise<unknown> {
    void reply.code(201).header('location', added.url)
    if (wantsJson(request)) return added
    if (!wantsPage(request)) return reply.type(TEXT).send(`${added.url}\n`)
    const sharing = await sharingFor(site, request, added.uid)
    return sendPage(reply, publishedPage({ ...added, expires, sharing }))
  }

  const literal = (method: 'POST' | 'PUT', path: string, summary: string): Route =>
    route({
      method,
      path,
      summary,
      query: QUERY,
      body: LITERAL,
      success: CREATED,
      failures: [...FAILURES, 413],
      handle: async (exchange) => created(exchange, await publish(exchange)),
    })

  return [
    literal('POST', '/', 'Publish the body as it is, or the one file or text field of a multipart body'),
    literal('PUT', '/', 'Publish the body, as "curl -T -" does'),
    literal('PUT', '/:name', 'Publish the body under a file name, as "curl -T FILE" does'),
    route({
      method: 'POST',
      path: '/preview',
      query: QUERY,
      success: [200, 'The field "text" of a form as rendered Markdown. Nothing is stored'],
      async handle(exchange) {
        const { text } = await receive(exchange, asForm(exchange))
        const draft = { uid: shortHash(Buffer.from(text)), name: null, text }
        return sendPage(exchange.reply, previewPage(await renderer.render(draft, { chosen: 'rendered' })))
      },
    }),
    route({
      method: 'POST',
      path: '/form',
      summary: 'Publish the field "text" of a form',
      query: QUERY,
      body: { 'application/x-www-form-urlencoded': FORM, 'multipart/form-data': FORM },
      success: CREATED,
      failures: [...FAILURES, 413],
      handle: async (exchange) => created(exchange, await publish(exchange, asForm(exchange))),
    }),
    route({
      method: 'POST',
      path: '/documents',
      summary: "Publish, as haste-server's clients do. Too large is 400 here",
      query: QUERY,
      body: { ...LITERAL, 'multipart/form-data': z.object({ data: z.string() }) },
      success: [200, 'The uid', { 'application/json': z.object({ key: z.string() }) }],
      failures: FAILURES,
      handle: async (exchange) => ({ key: (await publish(exchange)).uid }),
    }),
    route({
      method: 'DELETE',
      path: '/:uid',
      summary: 'Withdraw a snippet',
      bearer: true,
      success: [204, 'Withdrawn. Withdraw-Told is how many other nodes confirmed it'],
      failures: [400, 401, 403, 404, 410, 429, 451, 504],
      async handle({ request, reply }) {
        // Without this check the node would use its own stored token.
        const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1]
        if (token === undefined) {
          const message = 'Send the token as "Authorization: Bearer TOKEN".'
          throw new HttpError(401, 'INVALID_TOKEN', message, { 'www-authenticate': 'Bearer' })
        }
        const { told } = await whileClientWaits(reply.raw, site.node.withdraw(request.params.uid, { token }))
        return reply.header('withdraw-told', told).code(204).send()
      },
    }),
  ]
}
