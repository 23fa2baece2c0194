/** What a node does with documents. The daemon and the gateway use more of it than the library promises. */
import { type Revision } from '../../snippet/documents/revision.js'
import { formatUid } from '../../snippet/uid.js'
import { invalidOption, PassTechError } from '../../common/errors.js'
import type { Federation } from '../../federation/index.js'
import { History, type Page, type Source } from '../../snippet/documents/history.js'
import type { Range } from '../../snippet/documents/log.js'
import { resolve, type Reading, type Resolved } from '../../snippet/documents/resolve.js'
import { MAX_PAGE } from '../../snippet/limits.js'
import { formatReference, parseReference, type Reference } from '../../snippet/reference.js'
import { Share, type Store } from '../../store/index.js'
import { notKept } from '../absence.js'
import type { UidInput, WaitOptions } from '../api.js'
import type { Signer } from '../authors/signer.js'
import type { ReadOptions } from '../reading/remote-reads.js'
import { HotReferences } from './hot.js'
import { listRevisions, type Listing } from './listing.js'
import { readFrom } from './look-ahead.js'
import { Reviser } from './revising.js'
import { Sources, type Find } from './sources.js'

export class Documents {
  readonly reviser: Reviser
  readonly sources: Sources
  readonly hot: HotReferences
  readonly #store: Store

  constructor(store: Store, federation: Federation, signer: Signer, find: Find) {
    this.#store = store
    this.sources = new Sources(store, federation, find)
    this.hot = new HotReferences(this.sources)
    this.reviser = new Reviser(store, federation, this.sources, signer)
  }

  exportKeys(): string {
    return this.#store.keyring.export()
  }

  importKeys(text: string): void {
    this.#store.keyring.import(text)
  }

  read(reference: Reference, options: ReadOptions = {}): Promise<Reading> {
    return readFrom(this.sources.open(options), reference, options)
  }

  /** Which snippet a read would give. One that is here is not read for that. */
  resolve(uid: Uint8Array, selector: number | 'latest', options?: ReadOptions): Promise<Resolved> {
    return resolve(this.sources.open(options), uid, selector)
  }

  /** The uid of what a read would give. */
  async uidOf(input: UidInput, options: ReadOptions = {}): Promise<Uint8Array> {
    const { uid, revision: selector } = parseReference(input)
    return selector === undefined
      ? uid
      : (await resolve(this.sources.open(options), uid, selector)).revision.uid
  }

  /** What a withdrawal of this input takes back. That cannot be undone, so a reference is never taken for another than was meant. */
  async targetOf(input: UidInput, options: WaitOptions): Promise<Reference & { exact: Uint8Array }> {
    const { uid, revision: selector } = parseReference(input)
    if (selector === undefined) return { uid, exact: uid }
    const { history, revision } = await this.resolve(uid, selector, options)
    const target = { uid: history.first.uid, revision: revision.number, exact: revision.uid }
    const rivals = await history.level(revision.number)
    if (rivals.length > 1) {
      const named = rivals.map(
        ({ uid, token }) =>
          formatUid(uid) + (token ? ' (withdrawn)' : this.wasMadeHere(uid) ? ' (made here)' : ''),
      )
      throw invalidOption(
        `Several machines made a revision ${revision.number}, so nothing was withdrawn. Name one by its own uid: ${named.join(', ')}.`,
      )
    }
    if (selector !== 'latest') return target
    if (history.unconfirmed)
      throw new PassTechError(
        'UNREACHABLE',
        `Could not ask which revision is the newest. Name one by its number, such as ${formatReference(target)}.`,
      )
    if (revision.number === 1 && (await history.level())[0]?.number !== 1)
      throw invalidOption(
        'Only the first snippet is left, and withdrawing that ends the document. To do so, give its uid alone.',
      )
    return target
  }

  /** Keeps a snippet for good. With a revision it also keeps the first snippet and the history, and returns that revision. */
  async pin(
    source: Source,
    { uid, revision: selector }: Reference,
  ): Promise<Pick<Reading, 'uid' | 'unconfirmed'>> {
    const { snippets } = this.#store
    const own = { role: 'own', from: Share.NOBODY } as const
    const resolved = selector === undefined ? undefined : await resolve(source, uid, selector)
    const uids = resolved ? [resolved.history.first.uid, resolved.revision.uid] : [uid]
    for (const each of uids) {
      const kept = await snippets.keep(await (resolved?.history ?? source).snippet(each), own)
      if (kept !== 'kept') throw notKept(each, kept)
    }
    const entries: Revision[] = []
    for await (const level of resolved?.history.levels(MAX_PAGE) ?? [])
      entries.push(...level.filter(({ number }) => number > 1))
    for (let first; (first = entries[0]);)
      await snippets.keepEntries(first.document, entries.splice(0, MAX_PAGE), own)
    const isInDoubt = selector === 'latest' && resolved?.history.unconfirmed
    return { uid: resolved?.revision.uid ?? uid, ...(isInDoubt && { unconfirmed: true }) }
  }

  /** The first snippet of a revision that is held here. */
  firstOf(uid: Uint8Array): Uint8Array | undefined {
    return this.#store.snippets.entryOf(uid)?.first ?? undefined
  }

  /** The first snippet of this one's document, if it is known here that the document has been revised. */
  revisedFrom(uid: Uint8Array): Uint8Array | undefined {
    return this.firstOf(uid) ?? (this.countRevisions(uid) > 0 ? uid : undefined)
  }

  /** How many revisions of a first snippet are known here. */
  countRevisions(uid: Uint8Array): number {
    return this.#store.tables.logs.of(uid)[0]?.count ?? 0
  }

  list(uid: Uint8Array, options?: ReadOptions): Promise<Listing> {
    return listRevisions(this.sources.open(options), uid)
  }

  wasMadeHere(uid: Uint8Array): boolean {
    return Boolean(this.#store.snippets.entryOf(uid)?.token)
  }

  /** A page of a first snippet's log, for a reader who checks it. */
  async page(uid: Uint8Array, { before, limit }: Range): Promise<Page> {
    const source = this.sources.open({ searchOnly: true })
    const { first } = await History.open(source, uid, 0)
    const range = { before, limit: Math.min(MAX_PAGE, limit) }
    return source.page(first.uid, Promise.resolve(first.document), range)
  }
}
