import * as z from 'zod'
import { shortHash } from '../../common/hash.js'
import { parseExpiry } from '../../snippet/expiry.js'
import { bodyOf } from '../../snippet/files/form.js'
import { formatUid } from '../../snippet/uid.js'
import { checkIfMatch } from '../conditions.js'
import { whileClientWaits } from '../download/stream.js'
import { HttpError } from '../errors.js'
import { wantsJson, wantsPage } from '../negotiate.js'
import type { Site } from '../options.js'
import { sendPage } from '../page/layout.js'
import { previewPage } from '../page/notices.js'
import { publishedPage } from '../page/published.js'
import { sharingFor } from '../page/share.js'
import type { Renderer } from '../render/renderer.js'
import { linkOf, route, TEXT, type Exchange, type Route } from '../route.js'
import type { Body, Upload } from '../upload/body.js'
import { readForm } from '../upload/form.js'
import type { Intake } from '../upload/intake.js'
import { expiryFor, refuseLifeHeaders } from '../upload/lifetime.js'
import { FAILURES, FORM, LITERAL, PROBLEM, QUERY, receive } from '../upload/receive.js'

const ADDED = z.object({
  uid: z.string(),
  url: z.string(),
  copies: z.int(),
  token: z.string(),
  editKey: z.string(),
  problem: PROBLEM.optional(),
})

const CREATED: Route['success'] = [
  201,
  'The link, also in Location. The token is in Withdraw-Token, and the edit key in Edit-Key',
  { 'text/plain': z.string(), 'application/json': ADDED },
]

type Posted = Exchange<z.infer<typeof QUERY>>
type Added = z.infer<typeof ADDED> & { expires: number | null }

const asForm =
  ({ request }: Posted) =>
  (body: Body): Promise<Upload> =>
    readForm(body, wantsPage(request))

export function writeRoutes(site: Site, renderer: Renderer, intake: Intake): Route[] {
  async function publish(exchange: Posted, read?: (body: Body) => Promise<Upload>): Promise<Added> {
    const { request, reply, query } = exchange
    checkIfMatch(request, undefined)
    // It is a natural guess that this revises, and the sender would take the new snippet for a success.
    if (request.headers['edit-key'] !== undefined && /^[a-z2-7]{26}\b/i.test(request.params.name ?? ''))
      throw new HttpError(
        400,
        'INVALID_OPTION',
        'This would make a new snippet. To revise one, post to /revisions/UID.',
      )
    refuseLifeHeaders(request.raw.headers)
    // A pipe may run for an hour, and cannot be sent again, so what is wrong already is refused first.
    parseExpiry(expiryFor(query.expires, site.lifetimes))
    const { content, fields, fileName } = await receive(intake, exchange, read)
    const name = query.name ?? fields.name ?? (fileName || request.params.name || undefined)
    const expires = expiryFor(query.expires ?? fields.expires, site.lifetimes)
    const expiry = parseExpiry(expires)
    // The query outranks the form, but not to keep a text for longer than the form asks.
    if (query.expires && (parseExpiry(fields.expires) ?? Infinity) < (expiry ?? Infinity))
      throw new HttpError(400, 'INVALID_OPTION', 'Give "expires" once, in the query or in the form.')

    const { copies, token, editKey, problem, ...published } = await site.node.publish(
      content,
      { name, expires },
      { isOverHttp: true },
    )
    const uid = formatUid(published.uid)
    void reply.headers({ 'withdraw-token': token, 'edit-key': editKey, 'cache-control': 'no-store' })
    return { uid, url: `${linkOf(site, request)}/${uid}`, copies, token, editKey, problem, expires: expiry }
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
    literal('POST', '/', 'Publish the body as it is, or the files or the text field of a multipart body'),
    literal('PUT', '/', 'Publish the body, as "curl -T -" does'),
    literal('PUT', '/:name', 'Publish the body under a file name, as "curl -T FILE" does'),
    route({
      method: 'POST',
      path: '/preview',
      query: QUERY,
      success: [200, 'The field "text" of a form as rendered Markdown. Nothing is stored'],
      async handle(exchange) {
        const { text } = bodyOf((await receive(intake, exchange, asForm(exchange))).content)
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
      secret: 'token',
      success: [204, 'Withdrawn. Withdraw-Told is how many other nodes confirmed it'],
      failures: [400, 401, 403, 404, 410, 412, 429, 451, 504],
      async handle({ request, reply }) {
        // Without this check the node would use its own stored token.
        const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1]
        const editKey = request.raw.headers['edit-key']?.toString()
        if (token === undefined && editKey === undefined) {
          const message = 'Send the token as "Authorization: Bearer TOKEN".'
          throw new HttpError(401, 'INVALID_TOKEN', message, { 'www-authenticate': 'Bearer' })
        }
        if (request.headers['if-match'] !== undefined) {
          const uid = await whileClientWaits(reply.raw, site.node.documents.uidOf(request.params.uid))
          checkIfMatch(request, `"${formatUid(uid)}"`)
        }
        const { told } = await whileClientWaits(
          reply.raw,
          site.node.withdraw(request.params.uid, { token, editKey }, { isOverHttp: true }),
        )
        return reply.header('withdraw-told', told).code(204).send()
      },
    }),
  ]
}
