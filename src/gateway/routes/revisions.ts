import * as z from 'zod'
import { ignore } from '../../common/async.js'
import { shortHash } from '../../common/hash.js'
import { historyJsonOf } from '../../node/index.js'
import { packPage } from '../../snippet/documents/keys.js'
import { END } from '../../snippet/documents/revision.js'
import { filesOf } from '../../snippet/files/form.js'
import { formatReference, parseReference } from '../../snippet/reference.js'
import { formatUid, parseUid } from '../../snippet/uid.js'
import { whileClientWaits } from '../download/stream.js'
import { admitRevision } from '../editor/publisher.js'
import { HttpError } from '../errors.js'
import { VARY, wantsJson, wantsPage } from '../negotiate.js'
import type { Site } from '../options.js'
import { historyPage } from '../page/history.js'
import { sendPage } from '../page/layout.js'
import { checkIfMatch, isUnchanged } from '../conditions.js'
import { linkOf, optionalNumber, optionalText, route, TEXT, type Route } from '../route.js'
import type { Intake } from '../upload/intake.js'
import { refuseLifeHeaders } from '../upload/lifetime.js'
import { FAILURES, LITERAL, PARTS, PROBLEM, QUERY, receive } from '../upload/receive.js'

const READ_FAILURES = [400, 404, 410, 429, 451, 504]
const FLAG = z.literal(true).optional()

const UPDATE = QUERY.omit({ expires: true }).extend({
  message: optionalText('One line of up to 255 bytes, for the history'),
  base: z
    .string()
    .regex(/^([1-9]\d{0,8}|[a-z2-7]{25}[aeimquy4])$/)
    .optional()
    .describe('The answer is 409 unless this is the number or the uid of the newest revision'),
})
const UPDATED = z.object({
  uid: z.string(),
  revision: z.int(),
  url: z.string(),
  copies: z.int(),
  unchanged: FLAG,
  unconfirmed: FLAG,
  problem: PROBLEM.optional(),
})
const ITEM = z.object({
  revision: z.int(),
  uid: z.string(),
  created: z.string(),
  message: z.string().nullable(),
  withdrawn: z.boolean(),
  superseded: FLAG,
  unconfirmed: FLAG,
})

export function revisionRoutes(site: Site, intake: Intake): Route[] {
  const { node } = site

  return [
    route({
      method: 'POST',
      path: '/revisions/:uid',
      summary: "Publish the body as the document's next revision",
      query: UPDATE,
      body: { ...LITERAL, 'multipart/form-data': PARTS.omit({ expires: true }) },
      secret: 'editKey',
      success: [
        201,
        'The link to the newest revision',
        { 'text/plain': z.string(), 'application/json': UPDATED },
      ],
      others: [200],
      failures: [...new Set([...FAILURES, ...READ_FAILURES, 409, 413])],
      async handle(exchange) {
        const { request, reply, query } = exchange
        const editKey = request.raw.headers['edit-key']?.toString()
        if (!editKey)
          throw new HttpError(
            403,
            'INVALID_TOKEN',
            'Send the key that publishing gave in the header "Edit-Key".',
          )
        const options = { editKey, message: query.message, base: query.base }
        refuseLifeHeaders(request.raw.headers)
        // A pipe cannot be sent again, so a wrong key is refused before the body is read.
        const checking = node.documents.reviser.open(parseReference(request.params.uid).uid, options, {
          isOverHttp: true,
        })
        const { history, newest } = await whileClientWaits(reply.raw, checking)
        admitRevision(history.first, site.lifetimes)
        checkIfMatch(request, `"${formatUid(newest.uid)}"`)
        const isConditional = (request.headers['if-match'] ?? '*') !== '*'
        const { content, fields, file } = await receive(intake, exchange)
        if (fields.expires)
          throw new HttpError(
            400,
            'INVALID_OPTION',
            'A revision takes no "expires". A document expires when its first snippet does.',
          )
        // A folder stays one when it is down to one file, so that the links to that file keep working.
        const isFolder = file && (await history.snippet(newest.uid).then(filesOf, ignore))
        const revising = node.revise(
          request.params.uid,
          isFolder ? [file] : content,
          { ...options, name: query.name ?? fields.name, ...(isConditional && { base: newest.uid }) },
          { isOverHttp: true },
        )
        const { first, uid, ...updated } = await whileClientWaits(reply.raw, revising)
        const url = `${linkOf(site, request)}/${formatReference({ uid: first, revision: 'latest' })}`
        const headers = {
          location: `${linkOf(site, request)}/${formatUid(uid)}`,
          revision: updated.revision,
          'cache-control': 'no-store',
        }
        void reply.code(updated.unchanged ? 200 : 201).headers(headers)
        return wantsJson(request)
          ? { uid: formatUid(uid), url, ...updated }
          : reply.type(TEXT).send(`${url}\n`)
      },
    }),
    route({
      method: 'GET',
      path: '/revisions/:uid',
      summary: "The document's history, newest first",
      success: [
        200,
        'A page for a browser, JSON for anything else',
        { 'application/json': z.array(ITEM), 'text/html': z.string() },
      ],
      others: [304],
      failures: [...READ_FAILURES, 412],
      async handle({ request, reply }) {
        void reply.headers({
          vary: VARY,
          'cache-control': 'no-cache',
          'access-control-allow-origin': '*',
        })
        const listing = await whileClientWaits(
          reply.raw,
          node.documents.list(parseReference(request.params.uid).uid),
        )
        if (wantsPage(request)) return sendPage(reply, historyPage(listing, site.readOnly))
        const json = JSON.stringify(historyJsonOf(listing))
        if (isUnchanged(reply, `"${formatUid(shortHash(Buffer.from(json)))}"`)) return reply.code(304).send()
        return reply.type('application/json; charset=utf-8').send(json)
      },
    }),
    route({
      method: 'GET',
      path: '/log/:uid',
      summary: "Signed entries of a first snippet's log. With them you need not trust the gateway",
      query: z.object({
        before: optionalNumber('Only revisions with a lower number'),
        limit: optionalNumber('How many, up to 48. By default, 1'),
      }),
      success: [200, 'A tuple, as the protocol specifies it', { 'application/octet-stream': z.string() }],
      failures: READ_FAILURES,
      async handle({ request, reply, query: { before = END, limit = 1 } }) {
        void reply.headers({ 'cache-control': 'no-store', 'access-control-allow-origin': '*' })
        const asking = node.documents.page(parseUid(request.params.uid), {
          before: Number(before),
          limit: Number(limit),
        })
        const body = packPage(await whileClientWaits(reply.raw, asking))
        return reply.type('application/octet-stream').send(body)
      },
    }),
  ]
}
