/** A page of an author's list, read from the federation. Each record is fetched, since only its own signature counts. */
import pLimit from 'p-limit'
import { codeOf, isMissing } from '../../common/errors.js'
import { listOfAuthor, type ListEntry } from '../../snippet/authors/list.js'
import { nodeCrypto } from '../../snippet/documents/keys.js'
import { TOP } from '../../snippet/documents/log.js'
import { revisesOf } from '../../snippet/documents/outline.js'
import { MAX_PAGE } from '../../snippet/limits.js'
import { hasExpired } from '../../snippet/record.js'
import { formatUid } from '../../snippet/uid.js'
import type { Store } from '../../store/index.js'
import { newestSigned } from '../authors/newest.js'
import type { Sources } from '../documents/sources.js'
import { badCursor, type Item, type Page, type Query } from './query.js'
import { PAGE_MATCHES } from './scan.js'
import { Sieve } from './sieve.js'

/** Records that are fetched at a time. */
const FETCHES = 16

/** The cursor is the number to go on below, and the documents whose newer revisions have been met. */
export async function pageOfAuthor(
  store: Store,
  sources: Sources,
  query: Query & { author: Uint8Array },
  options: { cursor?: string | undefined; limit: number; ms?: number; signal?: AbortSignal | undefined },
): Promise<Page> {
  const { author, since = 0 } = query
  const { cursor = String(TOP), limit, ms = Infinity, signal } = options
  if (!/^\d{1,16}( [a-z2-7 ]+)?$/.test(cursor)) throw badCursor(cursor)
  const [start, ...revised] = cursor.split(' ')
  const [met, sieve, deadline] = [new Set(revised), new Sieve(query), performance.now() + ms]
  const page: Page = { items: [], next: undefined, unconfirmed: false }

  const itemOf = async (entry: ListEntry): Promise<Item | undefined> => {
    const found = await newestSigned(store, sources.open({ signal }), author, entry).catch(
      (error: unknown) => {
        if (!isMissing(error) && codeOf(error) !== 'DENIED') throw error
        page.unconfirmed ||= codeOf(error) === 'UNREACHABLE'
      },
    )
    const summary = found && found.snippet.created >= since && sieve.sift(found.snippet)
    if (!summary) return undefined
    page.unconfirmed ||= found.isBehind
    const { uid, name, text, created, expires, record } = found.snippet
    const here = store.snippets.entryOf(uid)
    const own =
      here?.role === 'own' ? { copies: here.copies, pinned: !here.token } : { copies: 0, pinned: false }
    const [bytes, revision] = [Buffer.byteLength(text), revisesOf(record)?.number ?? 1]
    return { uid, name, bytes, created, expires, revision, author, ...own, ...summary }
  }

  const list = listOfAuthor(author, nodeCrypto)
  for (let before = Math.min(TOP, Number(start)), matches = 0; ;) {
    // With no filter, each entry is likely to be an item, so no more are read than are wanted.
    const isFiltered = query.words !== undefined || query.name !== undefined
    const range = { before, limit: isFiltered ? MAX_PAGE : Math.min(MAX_PAGE, limit - page.items.length) }
    const { entries, unconfirmed } = await sources.listPage(list, range, signal)
    page.unconfirmed ||= unconfirmed
    const standing = entries.filter((entry) => {
      const first = formatUid(entry.first)
      if (entry.token || entry.created < since || hasExpired(entry, store.snippets.now()) || met.has(first))
        return false
      if (entry.revision > 1) met.add(first)
      return true
    })
    for (const item of await pLimit(FETCHES).map(standing, itemOf)) {
      if (item) page.items.push(item)
      matches += item?.matches?.length ?? 0
    }
    const last = entries.at(-1)
    // The first snippet's entry is the last of its document.
    for (const { first, revision } of entries) if (revision === 1) met.delete(formatUid(first))
    if (!last || entries.length < range.limit || last.created < since) return page
    before = last.number
    if (page.items.length >= limit || matches >= PAGE_MATCHES || performance.now() > deadline)
      return { ...page, next: [before, ...met].join(' ') }
  }
}
