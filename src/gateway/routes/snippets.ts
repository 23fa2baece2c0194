import * as z from 'zod'
import { clientGone } from '../allowance.js'
import { ignore, within } from '../../common/async.js'
import { itemJsonOf, type Node } from '../../node/index.js'
import { formatAuthor } from '../../snippet/authors/id.js'
import { HttpError } from '../errors.js'
import { VARY, wantsPage } from '../negotiate.js'
import type { Site } from '../options.js'
import { queryOf } from '../page/address.js'
import type { Html } from '../page/html.js'
import { sendPage } from '../page/layout.js'
import { describeAuthor, signedPage, signedPanel } from '../page/signed.js'
import { linkOf, optionalNumber, optionalText, route, type Route } from '../route.js'

const [DEFAULT_LIMIT, MAX_LIMIT] = [50, 200]
/** Of one snippet. */
const MAX_MATCHES = 5
/** A request is answered after this long with what has been found, and with the place to go on from. */
const SEARCH_MS = 2000
/** More requests than this at a time would each get too little of that time. */
const MAX_AT_ONCE = 16

const QUERY = z.object({
  q: optionalText(
    'Words that must all be there, as substrings in any case. Double quotes keep a phrase together',
  ),
  author: optionalText("An author id, or this node's name for an author"),
  since: optionalText('A date or a duration, such as "3d"'),
  limit: optionalNumber(`How many, up to ${MAX_LIMIT}. By default, ${DEFAULT_LIMIT}`),
  cursor: optionalText('Where to go on, as the link in "next" has it'),
})
const PAGE = z.object({
  snippets: z.array(
    z.object({
      uid: z.string(),
      url: z.string(),
      name: z.string().nullable(),
      bytes: z.int(),
      created: z.string(),
      expires: z.string().nullable(),
      files: z.int().nullable(),
      firstLine: z.string().nullable(),
      revision: z.int(),
      author: z.string().nullable(),
      authorName: z.string().nullable(),
      matches: z.array(z.object({ path: z.string().nullable(), line: z.int(), text: z.string() })).optional(),
      moreMatches: z.literal(true).optional(),
    }),
  ),
  next: z
    .string()
    .nullable()
    .describe('The link to the next page. A page may be short or empty and still have one'),
})

/** The front page lists so many, and waits so long for them. */
const [FRONT_ITEMS, FRONT_MS] = [8, 3000]

/** The front page's panel of signed snippets, if there are any. It is no reason for that page to fail. */
export async function frontList(node: Node): Promise<Html | undefined> {
  const { catalogue, authors } = node
  if (!(await catalogue.mayHavePublic())) return undefined
  const listing = catalogue.page(catalogue.publicQueryOf({}, undefined, 0), {
    limit: FRONT_ITEMS,
    ms: SEARCH_MS,
  })
  const page = await within(FRONT_MS, listing.catch(ignore))
  if (page?.items.length === 0 && page.next === undefined) return undefined
  return signedPanel(node, page?.items.map((item) => itemJsonOf(item, authors)) ?? [])
}

export function snippetsRoute(site: Site): Route {
  const { catalogue, authors } = site.node
  let running = 0
  return route({
    method: 'GET',
    path: '/snippets',
    summary: "List or search the signed snippets of this node's author and of those it follows, newest first",
    query: QUERY,
    success: [200, 'One page', { 'application/json': PAGE, 'text/html': z.string() }],
    failures: [400, 429],
    async handle({ request, reply, query: given }) {
      const { q, author, since, cursor, limit = DEFAULT_LIMIT } = given
      const query = catalogue.publicQueryOf({ author, since }, q?.trim() || undefined, MAX_MATCHES)
      if (running >= MAX_AT_ONCE)
        throw new HttpError(429, 'TOO_FAST', 'Too many searches are running. Try again in a moment.', {
          'retry-after': 2,
        })
      const gaveUp = new AbortController()
      reply.raw.once('close', () => gaveUp.abort(clientGone()))
      const options = {
        cursor,
        limit: Math.min(MAX_LIMIT, Number(limit)),
        ms: SEARCH_MS,
        signal: gaveUp.signal,
      }
      running++
      const page = await catalogue.page(query, options).finally(() => running--)
      const items = page.items.map((item) => itemJsonOf(item, authors))
      void reply.header('vary', VARY)
      const nextQuery = page.next && queryOf({ ...given, cursor: page.next })
      if (wantsPage(request)) {
        const by = query.author && describeAuthor(site.node, formatAuthor(query.author))
        return sendPage(
          reply,
          signedPage(site.node, { items, words: q?.trim(), author: by, next: nextQuery }),
        )
      }
      const link = linkOf(site, request)
      const next = nextQuery ? `${link}/snippets${nextQuery}` : null
      // No other website may read this, since a visitor's own gateway would tell it whom the visitor follows.
      void reply.headers({ 'cache-control': 'no-store', ...(next && { link: `<${next}>; rel="next"` }) })
      const snippets = items.map((json) => {
        const url = `${link}/${json.uid}${json.revision > 1 ? ':latest' : ''}`
        return { ...json, url, files: json.files ?? null, copies: undefined, pinned: undefined }
      })
      return { snippets, next }
    },
  })
}
