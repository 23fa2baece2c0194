/** A node as a source of documents: what it has stored, merged with what its peers say. */
import { setImmediate } from 'node:timers/promises'
import { LRUCache } from 'lru-cache'
import { equals } from 'uint8arrays/equals'
import { ignore, within } from '../../common/async.js'
import { upTo } from '../../common/lru.js'
import type { Federation, LogPages, LogQuery } from '../../federation/index.js'
import type { ListEntry } from '../../snippet/authors/list.js'
import type { Page, Source } from '../../snippet/documents/history.js'
import { logIdOf, nodeCrypto } from '../../snippet/documents/keys.js'
import { mergePages, type Document, type Range } from '../../snippet/documents/log.js'
import type { Outline } from '../../snippet/documents/outline.js'
import { END, type Revision } from '../../snippet/documents/revision.js'
import type { Snippet } from '../../snippet/record.js'
import { uidKey } from '../../snippet/uid.js'
import { Share, type Store } from '../../store/index.js'
import { absent } from '../absence.js'
import { sourceAt } from '../reading/link-reader.js'
import type { ReadOptions } from '../reading/remote-reads.js'
import { pageFrom } from './pages.js'

export type Find = (uid: Uint8Array, options: ReadOptions) => Snippet | Promise<Snippet>

const REMEMBERED = 4096

export class Sources {
  readonly #store: Store
  readonly #federation: Federation
  readonly #find: Find
  /** They spare the reading of a large text, when only its place in a document matters. */
  readonly #outlines = new LRUCache<string, Outline>(upTo(REMEMBERED))
  /** By log. The store has these too, but a moment later, and only if it has room. */
  readonly #served = new LRUCache<string, Revision>(upTo(REMEMBERED))

  constructor(store: Store, federation: Federation, find: Find) {
    this.#store = store
    this.#federation = federation
    this.#find = find
  }

  /** For one look at a document. */
  open(options: ReadOptions = {}): Source {
    const { isLocal = this.#federation.options.offline } = options
    const { snippets } = this.#store
    /** Set once more questions would bring nothing new, to whether the answers were in doubt. */
    let verdict: boolean | undefined = isLocal ? true : undefined
    const page = async (query: LogQuery): Promise<Page> => {
      // The pause lets others in between the pages of a long history.
      const asked = verdict === undefined ? await this.#ask(query, options) : await setImmediate(undefined)
      const document = await query.document
      const unconfirmed = asked?.unconfirmed ?? verdict === true
      if (!document) return { revisions: [], unconfirmed }
      if (asked?.isInStep || asked?.isCutOff) verdict = unconfirmed
      return {
        revisions: mergePages([asked?.revisions ?? [], this.#known(document, query)], query.range),
        unconfirmed,
      }
    }
    const holds = (uid: Uint8Array): boolean => snippets.holding(uid).state === 'held'
    return {
      crypto: nodeCrypto,
      snippet: async (uid) => {
        const local = isLocal ? snippets.get(uid) : await this.#find(uid, options)
        if (typeof local === 'string') throw absent(uid, local === 'absent' ? 'missing' : local)
        return local
      },
      page: (uid, document, range) => page({ uid, document, range }),
      memory: {
        holds,
        outline: (uid) =>
          holds(uid) && !this.#federation.rechecker.isDue(uid) ? this.#outlines.get(uidKey(uid)) : undefined,
        remember: (outline) => void this.#outlines.set(uidKey(outline.uid), outline),
        served: (document) => this.servedOf(logIdOf(document)),
        serve: (revision) => this.#serve(revision),
      },
    }
  }

  /** A page of an author's list. It is not cached: a list is long, and whoever wants all of it follows the author. */
  async listPage(
    list: Document,
    range: Range,
    signal: AbortSignal | undefined,
  ): Promise<{ entries: ListEntry[]; unconfirmed: boolean }> {
    const { logs } = this.#store.tables
    const id = logIdOf(list)
    const query = {
      uid: list.uid,
      document: Promise.resolve(list),
      range,
    }
    const { pages = [], unconfirmed = true } =
      (!this.#federation.options.offline &&
        (await within(Infinity, this.#federation.queryLog<ListEntry>(query), signal))) ||
      {}
    signal?.throwIfAborted()
    const theirs = Array.from(pages, ([, { entries }]) => entries)
    return { entries: mergePages([...theirs, logs.page<ListEntry>(id, range)], range), unconfirmed }
  }

  /** The number of the newest revision that this node has given of a log. */
  servedOf(id: Uint8Array): number {
    return this.#served.get(uidKey(id))?.number ?? this.#store.tables.logs.find(id)?.served ?? 0
  }

  #serve(revision: Revision): void {
    const { document, number: served } = revision
    const id = logIdOf(document)
    if (this.#served.get(uidKey(id))?.number !== served)
      this.#keep(document, [revision], () => this.#store.tables.logs.note(id, { served }))
    this.#served.set(uidKey(id), revision)
  }

  #known(document: Document, { range }: LogQuery): Revision[] {
    const id = logIdOf(document)
    const served = this.#served.get(uidKey(id))
    return [...this.#store.tables.logs.page(id, range), ...(served ? [served] : [])]
  }

  async #ask(
    query: LogQuery,
    { signal, searchOnly }: ReadOptions,
  ): Promise<Page & { isInStep: boolean; isCutOff: boolean }> {
    const { snippets, tables } = this.#store
    const answers = await within(Infinity, this.#federation.queryLog(query), signal)
    if (!answers) throw signal?.reason
    if (answers.token && snippets.stored(query.uid)) await snippets.withdraw(query.uid, answers.token)
    const gateway = searchOnly ? undefined : this.#federation.network.targets.gatewayByWebSocket()
    const page = await pageFrom(answers, gateway ? [sourceAt(gateway, { signal })] : [], query)
    const document = await query.document
    const ours = document && tables.logs.find(logIdOf(document))?.digest
    const digests = [...answers.pages.values()].flatMap(({ digest }) => digest ?? [])
    if (document) this.#learn(document, page, answers, query)
    const isInStep = !answers.unconfirmed && digests.every((digest) => ours && equals(digest, ours))
    return { ...page, isInStep, isCutOff: page.unconfirmed && answers.pages.size === 0 }
  }

  /** Caches what was news, and corrects the holders that lack the newest entry. */
  #learn(document: Document, { revisions }: Page, { pages }: LogPages, query: LogQuery): void {
    const { logs } = this.#store.tables
    const id = logIdOf(document)
    if (revisions.some((revision) => logs.isNews(id, revision))) this.#keep(document, revisions)
    const [newest] =
      query.range.before === END ? mergePages([revisions, this.#known(document, query)], query.range) : []
    for (const [peer, { status, entries: theirs }] of pages) {
      if (newest && status === 'copy' && !theirs.some(({ bytes }) => equals(bytes, newest.bytes)))
        this.#federation.client.append(peer, id, [newest.bytes]).catch(ignore)
    }
  }

  /** With the next batch of writes, since a commit of its own would cost more than the read. */
  #keep(document: Document, revisions: Revision[], after?: () => void): void {
    const { snippets, writer } = this.#store
    const keep = async (): Promise<unknown> =>
      Promise.all([
        snippets.keepEntries(document, revisions, { role: 'cache', from: Share.NOBODY }),
        after && writer.commit(after),
      ])
    writer.nextBatch().then(keep).catch(ignore)
  }
}
