/** The operations that list and search, and those on followed authors. */
import * as z from 'zod'
import { within } from '../common/async.js'
import { itemJsonOf } from '../node/index.js'
import { formatAuthor } from '../snippet/authors/id.js'
import { formatUid, parseUid } from '../snippet/uid.js'
import { none, operation } from './operation.js'

const [text, flag] = [z.string().optional(), z.boolean().optional()]
const limit = z.int().min(1).max(1000)

/** A command shows what it has after this long, and asks for the rest. */
const PAGE_MS = 500
/** Nothing is older. */
const END_CURSOR = '0-0-0'
/** A daemon goes on by itself, so `follow` waits no longer than this for it. */
const FOLLOW_WAIT_MS = 10_000

const browse = operation(
  z.object({
    limit,
    before: text,
    words: z.array(z.string()).optional(),
    filters: z.object({ author: text, name: text, since: text, followed: flag, held: flag }).optional(),
  }),
  async ({ limit, before: cursor, words, filters = {} }, { node, daemon, signal }) => {
    const query = node.catalogue.queryOf(filters, words)
    const isStart = cursor === undefined && query.scope !== 'own'
    if (isStart && !daemon) await node.authors.catchUp()
    // A search of one author reads from the federation what is not here.
    const mayLack = isStart && !(query.author && query.scope === 'known')
    const ms = words || Object.keys(filters).length > 0 ? PAGE_MS : Infinity
    const { items, next, unconfirmed } = await node.catalogue.page(query, { cursor, limit, ms, signal })
    return {
      snippets: items.map((item) => itemJsonOf(item, node.authors)),
      // The command of an earlier release asks again after every full page.
      next:
        next ?? (items.length === limit && query.scope === 'own' && !query.author ? END_CURSOR : undefined),
      unconfirmed,
      isBehind: mayLack && !daemon && node.authors.all().some(({ unconfirmed }) => unconfirmed),
      lacksRoom: mayLack && !node.authors.fits,
    }
  },
)

export const LIST_OPERATIONS = {
  /** The daemon of an earlier release knows only `list`, and would ignore its filters. */
  list: browse,
  browse,
  follow: operation(
    z.object({ author: z.string(), as: text }),
    async ({ author, as }, { node, daemon, signal }) => {
      const key = node.authors.keyOf(author)
      await node.authors.follow(key, as)
      await within(daemon ? FOLLOW_WAIT_MS : Infinity, node.authors.catchUp([key], signal))
      return node.authors.describe(key)
    },
  ),
  unfollow: operation(z.object({ author: z.string() }), async ({ author }, { node }) => {
    const key = node.authors.keyOf(author)
    await node.authors.unfollow(key)
    return { author: formatAuthor(key) }
  }),
  following: operation(none, async (_, { node, daemon }) => {
    if (!daemon) await node.authors.catchUp()
    return node.following()
  }),
  denied: operation(z.object({ after: text, limit }), ({ after, limit }, { node }) => {
    const page = node.denyLists.page(after === undefined ? undefined : parseUid(after), limit)
    return Promise.resolve(
      page.map(({ uid, isByHand, lists }) => ({ uid: formatUid(uid), byHand: isByHand, lists })),
    )
  }),
}
