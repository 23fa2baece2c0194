/** Reads a document's log from a source that need not be trusted, a page at a time and only as far as it must. */
import { equals } from 'uint8arrays/equals'
import type { Snippet } from '../content.js'
import { MAX_PAGE } from '../limits.js'
import type { Crypto, Document, Range } from './log.js'
import { isRecordOf, outlineOf, type Outline } from './outline.js'
import { END, type Revision } from './revision.js'

export interface Page {
  /** They have been checked, and come newest first. */
  revisions: Revision[]
  /** Whether those who would know of others could not be asked. */
  unconfirmed: boolean
}

/** A node, a ticket's members or a gateway. */
export interface Source {
  crypto: Crypto
  /** A verified snippet. It rejects as a read does. */
  snippet(uid: Uint8Array): Promise<Snippet>
  /** It is asked while the first snippet is still on its way, which saves a round trip. `document` may turn out to be none. */
  page(uid: Uint8Array, document: Promise<Document | undefined>, range: Range): Promise<Page>
  /** What a source with a store has to add. */
  memory?: {
    holds(uid: Uint8Array): boolean
    /** The outline of a snippet that a read would give without asking anyone, if that has been made before. */
    outline(uid: Uint8Array): Outline | undefined
    remember(outline: Outline): void
    /** The number of the highest revision that has been given as the newest. */
    served(document: Document): number
    /** Records that this one has been given as the newest. */
    serve(revision: Revision): void
  }
}

const ignore = (): undefined => undefined
const NONE = new Uint8Array()

/** The first snippet is revision 1, and needs no entry. */
function firstRevision({ uid, hash, salt, created, expires, document }: Outline): Revision {
  const fields = { number: 1, parent: NONE, hash, salt, nonce: NONE, created, message: null }
  const unsigned = { id: hash, uid, token: null, bytes: NONE, signed: NONE, signature: NONE }
  return { ...fields, ...unsigned, document: document ?? { uid, key: NONE, salt, expires } }
}

/** One look at a document. It remembers what it was told, so it is made anew for each read. */
export class History {
  first!: Outline
  /** Whether any answer so far may be out of date. */
  unconfirmed = false
  readonly source: Source
  /** By number, the entries with the highest number that is not above it. */
  readonly #levels = new Map<number, Revision[]>()
  /** The levels with several entries, once they have been put in order. */
  readonly #ordered = new Map<number, Revision[]>()
  /** The last two snippets that had to be read. */
  #read: Snippet[] = []

  private constructor(source: Source) {
    this.source = source
  }

  /** `uid` is that of any revision. The caller will first want the revisions below `before`. */
  static async open(source: Source, uid: Uint8Array, before = END): Promise<History> {
    const history = new History(source)
    const given = await history.#begin(uid, before)
    if (!given.revises) return history
    await history.#begin(given.revises.uid, before)
    if ((await history.level(given.revises.number)).some((revision) => isRecordOf(revision, given)))
      return history
    // It only claims to be a revision, so it is a snippet with none.
    history.first = given
    history.#levels.clear()
    history.#ordered.clear()
    return history
  }

  async outline(uid: Uint8Array): Promise<Outline> {
    const { memory, crypto } = this.source
    const outline = memory?.outline(uid) ?? outlineOf(await this.snippet(uid), crypto)
    memory?.remember(outline)
    return outline
  }

  async snippet(uid: Uint8Array): Promise<Snippet> {
    const snippet = this.#read.find((each) => equals(each.uid, uid)) ?? (await this.source.snippet(uid))
    this.#read = [snippet, ...this.#read.filter((each) => each !== snippet).slice(0, 1)]
    return snippet
  }

  /**
   * The revisions with the highest number that is not above this one. There are several if machines revised at once. The one
   * that later revisions were built on then comes first, so that a number keeps its meaning when a straggler arrives.
   */
  async level(atMost = END - 1, limit = 1): Promise<Revision[]> {
    const level = await this.#entries(atMost, limit)
    const number = level[0]?.number ?? 1
    if (level.length === 1) return level
    const ordered = this.#ordered.get(number)
    if (ordered) return ordered
    const [child] = number + 1 < END ? await this.#above(number) : []
    const isParent = ({ id }: Revision): number => Number(child !== undefined && equals(id, child.parent))
    this.#ordered.set(
      number,
      [...level].sort((a, b) => isParent(b) - isParent(a)),
    )
    return this.level(number)
  }

  /** All levels, newest first. The last is the first snippet's. */
  async *levels(limit = 1): AsyncGenerator<Revision[]> {
    for (let atMost = END - 1; atMost > 0; limit = Math.min(MAX_PAGE, 4 * limit)) {
      const level = await this.level(atMost, limit)
      yield level
      atMost = (level[0]?.number ?? 1) - 1
    }
  }

  /** The newest revision that the log does not mark as withdrawn. */
  async newest(): Promise<Revision> {
    for await (const level of this.levels()) {
      const left = level.find(({ token }) => !token)
      if (left) return left
    }
    return firstRevision(this.first)
  }

  async #above(number: number): Promise<Revision[]> {
    // Two machines may have gone their own ways for long, so the numbers above are fetched a page at a time.
    if (!this.#levels.has(number + 1)) await this.#entries(Math.min(END - 1, number + MAX_PAGE / 2), MAX_PAGE)
    const [highest] = await this.#entries(number + 1, 1)
    return highest?.number === number + 1 ? this.level(number + 1) : []
  }

  async #begin(uid: Uint8Array, before: number): Promise<Outline> {
    const outlining = this.outline(uid)
    const range = { before, limit: 1 }
    const documenting = outlining.then(({ document }) => document, ignore)
    const asking = before > 2 ? this.source.page(uid, documenting, range) : undefined
    asking?.catch(ignore)
    this.first = await outlining
    if (asking && this.first.document) this.#note(await asking, range)
    return this.first
  }

  async #entries(atMost: number, limit: number): Promise<Revision[]> {
    const { uid, document } = this.first
    const range = { before: atMost + 1, limit }
    if (document && atMost > 1 && !this.#levels.has(atMost))
      this.#note(await this.source.page(uid, Promise.resolve(document), range), range)
    const level = this.#levels.get(atMost)
    return level?.length ? level : [firstRevision(this.first)]
  }

  #note({ revisions, unconfirmed }: Page, { before, limit }: Range): void {
    this.unconfirmed ||= unconfirmed
    let atMost = before - 1
    for (const number of new Set(revisions.map((each) => each.number))) {
      const level = revisions.filter((each) => each.number === number)
      this.#levels.set(atMost, level).set(number, level)
      atMost = number - 1
    }
    if (revisions.length < limit) this.#levels.set(atMost, [])
  }
}

/** The history of a snippet that has been read already, so that it is not read again. */
export function historyOf(source: Source, read: Snippet): Promise<History> {
  const snippet = (uid: Uint8Array): Promise<Snippet> =>
    equals(uid, read.uid) ? Promise.resolve(read) : source.snippet(uid)
  return History.open({ ...source, snippet }, read.uid)
}
