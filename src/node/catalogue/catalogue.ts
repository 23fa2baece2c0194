/** Lists and searches: of what is held here, or of an author's list in the federation. */
import { availableParallelism } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { withController } from '../../common/async.js'
import { PassTechError, quote, stopped } from '../../common/errors.js'
import type { Tuning } from '../../common/tuning.js'
import type { Network } from '../../network/index.js'
import { formatAuthor } from '../../snippet/authors/id.js'
import { formatUid, uidsWithPrefix } from '../../snippet/uid.js'
import { unwrap } from '../../snippet/unwrap.js'
import type { Store } from '../../store/index.js'
import { browse } from '../../store/listing/reader.js'
import type { Found, ListFilters } from '../api.js'
import type { Following } from '../authors/following.js'
import type { Sources } from '../documents/sources.js'
import { pageOfAuthor } from './author-page.js'
import { pageThrough } from './paging.js'
import { queryOf, type Item, type Page, type Query } from './query.js'
import { isPlace, PAGE_MATCHES, pageOf, scan, type Scanned, type Slice } from './scan.js'
import { Scanner } from './scanner.js'

export interface PageOptions {
  cursor?: string | undefined
  limit: number
  /** The page is given after about this long, however few items it has. */
  ms?: number
  signal?: AbortSignal | undefined
}

/** How long one slice of a scan takes: in the node's own thread, and in a process that several scans share. */
const [OWN_SLICE_MS, SHARED_SLICE_MS] = [4, 40]
const MAX_SCANNERS = 4

export class Catalogue {
  readonly #store: Store
  readonly #network: Network
  readonly #sources: Sources
  readonly #following: Following
  readonly #scanners: Scanner[]
  readonly #tuning: Tuning
  #isStopped = false

  constructor(store: Store, network: Network, sources: Sources, following: Following, tuning: Tuning) {
    this.#store = store
    this.#network = network
    this.#sources = sources
    this.#following = following
    this.#tuning = tuning
    this.#scanners = Array.from(
      { length: Math.min(availableParallelism(), MAX_SCANNERS) },
      () => new Scanner(store),
    )
  }

  /** It throws if a filter or a word is bad. */
  queryOf(filters: Omit<ListFilters, 'signal'>, words?: string | readonly string[]): Query {
    const keyOf = (author: string): Uint8Array => this.#following.keyOf(author)
    return queryOf(filters, words, { keyOf, now: this.#store.snippets.now() })
  }

  /** The same for a stranger, who sees only what this node's author and those that it follows have signed. */
  publicQueryOf(
    filters: Pick<ListFilters, 'author' | 'since'>,
    words: string | undefined,
    maxMatches: number,
  ): Query {
    return {
      ...this.queryOf(filters, words),
      scope: 'public',
      self: this.#store.keyring.publicKey,
      maxMatches,
    }
  }

  /** Whether a stranger's list may have anything in it. This starts no scan. */
  async mayHavePublic(): Promise<boolean> {
    await this.#store.writer.flush()
    return !browse(this.#store.tables.byShelf, ['signed', 'followed'], {}).next().done
  }

  /** An author's list is read from the federation, unless the query is about what is kept here, or searches an author of whom all is here. */
  async page(query: Query, options: PageOptions): Promise<Page> {
    const { scope, author } = query
    await this.#store.writer.flush()
    const isHere = (key: Uint8Array): boolean =>
      options.cursor === undefined ? this.#following.hasAllOf(key) : isPlace(options.cursor)
    const isRemote = author && (scope === 'own' || (scope === 'known' && !isHere(author)))
    const page = await (isRemote
      ? withController(options.signal, ({ signal }) =>
          pageOfAuthor(this.#store, this.#sources, { ...query, author }, { ...options, signal }),
        )
      : this.#scan(query, options))
    // Among few nodes a departure calls for no count, so the last one may be higher than there are peers.
    const most = (this.#network.serving && this.#network.peerTable.peers.size) || Infinity
    for (const item of page.items) item.copies = Math.min(item.copies, most)
    return page
  }

  /** All pages, as the library gives them. */
  async all({ signal, ...filters }: ListFilters, words?: string | readonly string[]): Promise<Found[]> {
    const query = this.queryOf(filters, words)
    const found: Found[] = []
    const read = (range: PageOptions): Promise<Page> => this.page(query, { ...range, signal })
    const onDoubt = (): void => {
      if (found[0]) found[0].unconfirmed = true
    }
    for await (const items of pageThrough(read, filters.limit ?? Infinity, onDoubt))
      found.push(...items.map(foundOf))
    return found
  }

  /** The uid of the one held snippet that begins with a prefix. Any other input is returned as it is. */
  async complete(input: string): Promise<string> {
    const [, prefix = '', selector = ''] = /^([^:]*)(:\w+)?$/.exec(unwrap(input)) ?? []
    const range = uidsWithPrefix(prefix)
    if (!range) return input
    await this.#store.writer.flush()
    const [first, second] = this.#store.snippets.heldIn(range)
    if (first && !second) return formatUid(first) + selector
    throw new PassTechError(
      'INVALID_UID',
      first && second
        ? `${quote(input)} begins several uids here, such as ${formatUid(first)} and ${formatUid(second)}. Give more of it.`
        : `${quote(input)} is not a uid, and none that is held here begins with it. Give its 26 characters (a-z, 2-7) or the snippet's link.`,
    )
  }

  async stop(): Promise<void> {
    this.#isStopped = true
    await Promise.all(this.#scanners.map((scanner) => scanner.stop()))
  }

  #scanApart(slice: Slice): Promise<Scanned[]> {
    const isLarge = this.#store.tables.entries.count() > this.#tuning.oneScannerRecords
    const scanners = isLarge ? this.#scanners : this.#scanners.slice(0, 1)
    return Promise.all(scanners.map((scanner, at) => scanner.scan({ ...slice, part: [at, scanners.length] })))
  }

  async #scan(query: Query, { cursor, limit, ms = Infinity, signal }: PageOptions): Promise<Page> {
    const isCostly = query.words !== undefined || query.name !== undefined || query.scope === 'public'
    const deadline = performance.now() + ms
    const items: Item[] = []
    for (let matches = 0; ; await setImmediate()) {
      signal?.throwIfAborted()
      if (this.#isStopped) throw stopped()
      const slice = {
        query,
        cursor,
        limit: limit - items.length,
        ms: isCostly ? SHARED_SLICE_MS : OWN_SLICE_MS,
      }
      const page = pageOf(isCostly ? await this.#scanApart(slice) : [scan(this.#store, slice)], slice.limit)
      items.push(...page.items)
      for (const item of page.items) matches += item.matches?.length ?? 0
      cursor = page.next
      if (
        cursor === undefined ||
        items.length >= limit ||
        matches >= PAGE_MATCHES ||
        performance.now() > deadline
      )
        return { items, next: cursor }
    }
  }
}

function foundOf(item: Item): Found {
  const {
    uid,
    name,
    bytes,
    created,
    expires,
    files = null,
    revision,
    author,
    pinned,
    matches,
    moreMatches,
  } = item
  return {
    uid: new Uint8Array(uid),
    name,
    bytes,
    created: new Date(created * 1000),
    expires: expires === null ? null : new Date(expires * 1000),
    files,
    revision,
    author: author && formatAuthor(author),
    pinned,
    ...(matches && { matches }),
    ...(moreMatches && { moreMatches }),
  } as Found
}
