import { z } from 'zod'
import { hostKeyOf } from '../../common/net/scope.js'
import { Spool } from '../../common/net/spool.js'
import { MAX_TEXT_BYTES } from '../../snippet/limits.js'
import { formatUid } from '../../snippet/uid.js'
import { Allowance, SMALL_BYTES } from '../allowance.js'
import { whileClientWaits } from '../download.js'
import { HttpError } from '../errors.js'
import { readForm } from '../form.js'
import { readMultipart } from '../multipart.js'
import type { Site } from '../options.js'
import { sendPage } from '../page/layout.js'
import { publishedPage } from '../page/notices.js'
import {
  accepts,
  check,
  linkOf,
  optionalText,
  route,
  TEXT,
  type Content,
  type Exchange,
  type Route,
} from '../route.js'
import { badBody, decode, type Body, type Upload } from '../upload.js'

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

const LITERAL: Content = { '*/*': z.string(), 'multipart/form-data': FORM }
const CREATED: Route['success'] = [
  201,
  'The link, also in Location. The token is in Withdraw-Token',
  { 'text/plain': z.string(), 'application/json': ADDED },
]
const FAILURES = [400, 403, 429, 503, 507]

/** No valid body is longer: UTF-32 takes four bytes for one, and a form three for each of those. */
const MAX_BODY_BYTES = 12 * MAX_TEXT_BYTES + SMALL_BYTES

const literally = async (body: Body): Promise<Upload> => ({ text: await decode(body), fields: {} })

export function writeRoutes(site: Site): Route[] {
  const allowance = new Allowance(3 * MAX_TEXT_BYTES)

  /** A large upload is gathered in a spool before it takes its turn, so that a slow one holds no turn meanwhile. */
  async function* chunksOf({ request, reply }: Exchange<unknown>): AsyncGenerator<Uint8Array> {
    const spool = new Spool(site.node.spools, hostKeyOf(request.ip))
    let stage: 'small' | 'spooling' | 'its turn' = 'small'
    let size = 0
    const takeTurn = async (): Promise<Uint8Array> => {
      await allowance.take(
        Math.min(MAX_TEXT_BYTES, Number(request.headers['content-length'] ?? Infinity)),
        reply.raw,
      )
      const gathered = spool.read()
      spool.close()
      return gathered
    }
    try {
      for await (const chunk of request.raw.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
        if ((size += chunk.length) > MAX_BODY_BYTES) throw badBody('The body is far longer than its text.')
        if (stage === 'small' && size > SMALL_BYTES) stage = 'spooling'
        if (stage === 'spooling') {
          // Past a text's limit the body goes on to the decoder, which knows whether it is too large.
          if (size <= MAX_TEXT_BYTES && spool.write(chunk)) continue
          stage = 'its turn'
          yield await takeTurn()
        }
        yield chunk
      }
      if (stage === 'spooling') yield await takeTurn()
    } finally {
      spool.close()
    }
  }

  async function publish(
    exchange: Exchange<z.infer<typeof QUERY>>,
    read = literally,
  ): Promise<z.infer<typeof ADDED>> {
    const { request, reply, query } = exchange
    const { 'content-type': type = '', 'content-encoding': packing = 'identity' } = request.raw.headers
    if (packing !== 'identity') throw badBody('The body has a Content-Encoding. Send the text uncompressed.')
    const body = { headers: request.raw.headers, chunks: chunksOf(exchange), charset: query.charset }
    const { text, fields } = await (/^multipart\/form-data/i.test(type) ? readMultipart : read)(body)
    const given = check(OPTIONS, fields)
    const options = { name: query.name ?? given.name, expires: query.expires ?? given.expires }

    const { copies, token, problem, ...published } = await site.node.publish(text, options, {
      httpQuota: site.quota,
    })
    const uid = formatUid(published.uid)
    void reply.headers({ 'withdraw-token': token, 'cache-control': 'no-store' })
    return { uid, url: `${linkOf(site, request)}/${uid}`, copies, token, problem }
  }

  function created({ request, reply }: Exchange<unknown>, added: z.infer<typeof ADDED>): unknown {
    void reply.code(201).header('location', added.url)
    if (accepts(request, 'application/json')) return added
    return accepts(request, 'text/html')
      ? sendPage(reply, publishedPage(added))
      : reply.type(TEXT).send(`${added.url}\n`)
  }

  return [
    route({
      method: 'POST',
      path: '/',
      summary: 'Publish the body as it is, or the one file or text field of a multipart body',
      query: QUERY,
      body: LITERAL,
      success: CREATED,
      failures: [...FAILURES, 413],
      handle: async (exchange) => created(exchange, await publish(exchange)),
    }),
    route({
      method: 'POST',
      path: '/form',
      summary: 'Publish the field "text" of a form',
      query: QUERY,
      body: { 'application/x-www-form-urlencoded': FORM, 'multipart/form-data': FORM },
      success: CREATED,
      failures: [...FAILURES, 413],
      handle: async (exchange) =>
        created(
          exchange,
          await publish(exchange, (body) => readForm(body, accepts(exchange.request, 'text/html'))),
        ),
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
          void reply.header('www-authenticate', 'Bearer')
          throw new HttpError(401, 'INVALID_TOKEN', 'Send the token as "Authorization: Bearer TOKEN".')
        }
        const { told } = await whileClientWaits(reply.raw, site.node.withdraw(request.params.uid, { token }))
        return reply.header('withdraw-told', told).code(204).send()
      },
    }),
  ]
}
