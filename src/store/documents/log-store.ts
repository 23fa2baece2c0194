import { EventEmitter } from 'node:events'
import { listOfAuthor, type ListEntry } from '../../snippet/authors/list.js'
import { claimedSignature } from '../../snippet/authors/signature.js'
import { logIdOf, nodeCrypto, withToken } from '../../snippet/documents/keys.js'
import { isList, isSameDocument, type Document, type SignedEntry } from '../../snippet/documents/log.js'
import { documentOf, revisesOf } from '../../snippet/documents/outline.js'
import { hasExpired, type Snippet } from '../../snippet/record.js'
import { opens } from '../../snippet/token.js'
import { Need, Share, type Cache, type Copy, type Own } from '../entry.js'
import * as lifecycle from '../lifecycle.js'
import { Admission, type Kept } from '../quota/admission.js'
import { ENTRY_CHARGE } from '../quota/charges.js'
import { chargeOf, type Log } from './logs.js'

function isLogOf(first: Snippet, document: Document): boolean {
  const real = documentOf(first)
  return real !== undefined && isSameDocument(real, document)
}

/** Every change to a log, together with its row in the table of entries. */
export class LogStore extends Admission {
  /** Tells of a log, by its id, once new entries are on disk. */
  readonly events = new EventEmitter<{ grown: [id: Uint8Array] }>().setMaxListeners(0)

  /** Stores entries that the caller has checked, or raises their log's role. */
  async keepEntries(document: Document, news: SignedEntry[], arrival: lifecycle.Arrival): Promise<Kept> {
    if (hasExpired(document, this.now())) return 'expired'
    const { entries, denied, logs } = this.tables
    const id = logIdOf(document)
    const fresh = { ...arrival, state: 'log', copies: 0, charge: this.#chargeOfNews(id, news) } as const
    const hasNews = (): boolean => news.some((entry) => logs.isNews(id, entry))
    if (arrival.role === 'cache' && !hasNews()) return 'kept'
    return this.admit(id, fresh, () => {
      const before = entries.find(id)
      if (denied.has(document.uid) || (!before && this.isImpostor(document))) return 'denied'
      if (this.tokenOf(document)) return 'withdrawn'
      if (arrival.role === 'copy' && this.isLeaving(id)) return this.isDraining ? 'draining' : 'full'
      const { role, followed } = lifecycle.grow(before, { document, bytes: 0 }, arrival, 0)
      const isSame = before?.state === 'log' && before.role === role && before.followed === followed
      if (isSame && !hasNews()) return 'settled'
      const isFree = isSame && this.#chargeOfNews(id, news) === 0
      const room = isFree ? 'fits' : this.findRoomForLog(document, news, arrival)
      if (room === 'fits') this.grow(document, news, arrival)
      return room !== 'fits' ? room : arrival.role === 'cache' ? 'settled' : 'kept'
    })
  }

  /** Only a node that has the first snippet can tell. On any other, a false log has no effect but the room that it takes. */
  isImpostor(document: Document): boolean {
    const first = this.stored(document.uid)
    return first !== undefined && !isLogOf(first, document)
  }

  /** Drops a log's damaged entries. It is then pending, so that peers make up for them. */
  async repairLog(log: Log, isSound: (entry: SignedEntry) => boolean): Promise<void> {
    await this.writer.commit(() => {
      this.tables.logs.filter(log, isSound)
      this.#growInPlace(log, [])
    })
    this.onPending(log.id, Need.MORE_COPIES)
  }

  /** The token of a first snippet, if it has been shown here. */
  tokenOf(document: Document): Uint8Array | undefined {
    const entry = this.entryOf(document.uid)
    return entry?.state === 'withdrawn' && opens(entry.token, document)
      ? entry.token
      : this.claims.tokenOf(document)
  }

  /** The entries here that may be this record's: in its document's log, and on its author's list. */
  entriesOf(record: Uint8Array): SignedEntry[] {
    const { logs } = this.tables
    const [revises, signed] = [revisesOf(record), claimedSignature(record)]
    const at = (id: Uint8Array, number: number): SignedEntry[] => [...logs.read(id, number + 1, number)]
    return [
      ...(revises ? logs.of(revises.uid).flatMap(({ id }) => at(id, revises.number)) : []),
      ...(signed ? at(logIdOf(listOfAuthor(signed.key, nodeCrypto)), signed.number) : []),
    ]
  }

  /** A first snippet that arrives shows which of the logs under its uid are false. */
  protected dropImpostors(first: Snippet): void {
    for (const { id, document } of this.tables.logs.of(first.uid))
      if (!isLogOf(first, document)) this.drop(id)
  }

  /** A log that becomes own takes all its bytes to another share. `beside` is the charge of what is stored with it. */
  protected findRoomForLog(
    document: Document,
    news: SignedEntry[],
    arrival: lifecycle.Arrival,
    beside = 0,
  ): 'fits' | 'evicting' | 'full' {
    const id = logIdOf(document)
    const before = this.entryOf(id)
    const after = lifecycle.grow(before, { document, bytes: 0 }, arrival, 0)
    const moved = before && after.role === 'own' && before.role !== 'own' ? before.charge : 0
    return this.findRoom(after, this.#chargeOfNews(id, news) + moved + beside)
  }

  #chargeOfNews(id: Uint8Array, given: SignedEntry[]): number {
    const { entries, logs } = this.tables
    const news = given.filter((entry) => !logs.stored(id, entry))
    return news.reduce((sum, entry) => sum + chargeOf(entry), entries.has(id) ? 0 : ENTRY_CHARGE)
  }

  /** Adds entries to a log, and returns its id. */
  protected grow(document: Document, given: SignedEntry[], arrival: Own | Copy | Cache): Uint8Array {
    const { entries, logs, follows } = this.tables
    const { id, ...log } = logs.add(document, given, (entry) => {
      if (isList(document) && follows.authors.has(document.key)) follows.note(entry as ListEntry, this.now())
    })
    entries.set(id, lifecycle.grow(entries.find(id), log, arrival, this.nextOrder()))
    this.writer.afterCommit(() => this.events.emit('grown', id))
    return id
  }

  /** Adds entries that peers are to get too. The log keeps its role, but a spare is a copy until they have been asked. */
  #growInPlace({ id, document }: Pick<Log, 'id' | 'document'>, news: SignedEntry[]): Uint8Array {
    const entry = this.entryOf(id)
    const isKept = entry?.state === 'log' && (entry.role === 'own' || entry.role === 'cache')
    return this.grow(document, news, isKept ? entry : { role: 'copy', from: Share.PEER })
  }

  /** Marks the entries of a record that is about to be withdrawn, and returns the ids of their logs. */
  protected markWithdrawn(uid: Uint8Array, token: Uint8Array): Uint8Array[] {
    const record = this.viewRecord(uid)
    return (record ? this.entriesOf(record) : [])
      .filter((entry) => !entry.token && opens(token, entry))
      .map((entry) =>
        this.#growInPlace({ id: logIdOf(entry.document), document: entry.document }, [
          withToken(entry, token),
        ]),
      )
  }

  /** A withdrawal of a first snippet leaves its log pending, until the revisions are withdrawn too. */
  protected endLogs(uid: Uint8Array): void {
    const { entries, logs } = this.tables
    for (const { id, document } of logs.of(uid)) {
      const entry = entries.find(id)
      if (entry && entry.role !== 'cache' && this.tokenOf(document))
        entries.set(id, lifecycle.applyReport(entry, { settled: false }, this.nextOrder()))
    }
  }
}
