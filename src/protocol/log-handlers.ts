/** What this node says to the requests about signed logs. */
import { equals } from 'uint8arrays/equals'
import { within } from '../common/async.js'
import { parseEntry } from '../snippet/authors/list.js'
import { logIdOf, nodeCrypto } from '../snippet/documents/keys.js'
import { isList, TOP, type Document, type Range, type SignedEntry } from '../snippet/documents/log.js'
import { positionOf } from '../snippet/key.js'
import { MAX_PAGE } from '../snippet/limits.js'
import { uidKey } from '../snippet/uid.js'
import { digestWith, EMPTY_DIGEST, MAX_PER_UID, Share, type Log, type Store } from '../store/index.js'
import { seenOf, SUM_ENTRIES, type Hint, type Reply, type Request } from './messages.js'

export interface LogContext {
  store: Store
  hints: (position: number) => Hint[]
  /** Charges the peer for having a stored record hashed. */
  mayHash: (uid: Uint8Array) => boolean
  isMember: boolean
  /** Whether peers have come or gone, and this node has yet to compare what it holds with them. */
  isSweeping: boolean
}

const INVALID: Reply = { type: 'refused', reason: 'invalid', hints: [] }

/** An asker that does not have the first snippet yet gives no id, and gets any log of that uid. */
export function answerLog(context: LogContext, { uid, id, before, limit }: Request<'log'>): Reply {
  const { logs } = context.store.tables
  const [log] = id ? [logs.find(id)] : logs.of(uid)
  return describe(context, uid, log, { before, limit: Math.min(MAX_PAGE, limit) })
}

function describe(
  { store, hints, isSweeping }: LogContext,
  uid: Uint8Array,
  log: Log | undefined,
  range: Range,
): Reply {
  const { snippets, tables } = store
  const holding = snippets.holding(uid)
  const token = holding.state === 'withdrawn' ? holding.token : log && snippets.tokenOf(log.document)
  if (token) return { type: 'gone', token }
  const role = log && !snippets.isLeaving(log.id) && snippets.entryOf(log.id)?.role
  const refusal = snippets.isDraining ? 'draining' : holding.state === 'denied' ? 'refused' : undefined
  return {
    type: 'log',
    id: log?.id ?? null,
    digest: log?.digest ?? null,
    status: refusal ?? (role === 'own' || role === 'copy' ? 'copy' : log ? 'spare' : 'none'),
    entries: log ? tables.logs.page(log.id, range).map(({ bytes }) => bytes) : [],
    hints: hints(positionOf(uid)),
    doubt: !snippets.hasRoom() ? 'full' : isSweeping ? 'behind' : undefined,
  }
}

/** With no entries, it asks this node to count a log that it has as a copy. */
export async function answerAppend(
  context: LogContext,
  { id, entries, digest }: Request<'append'>,
): Promise<Reply> {
  const { store, hints, mayHash } = context
  const { snippets, tables } = store
  const known = tables.logs.find(id)?.document
  const document = known ?? (entries[0] && parseEntry(entries[0], nodeCrypto)?.document)
  if (!document) return INVALID
  const { uid } = document
  const refusal = (reason: string): Reply => ({ type: 'refused', reason, hints: hints(positionOf(uid)) })
  if (!known && !mayHash(uid)) return { type: 'busy' }
  const revisions = (known || !snippets.isImpostor(document)) && checked(store, document, entries)
  if (!revisions) return INVALID
  // A list's uid follows from its key, so no impostor can take its place.
  if (!known && !isList(document) && tables.logs.of(uid).length >= MAX_PER_UID) return refusal('full')
  const kept = await snippets.keepEntries(document, revisions, { role: 'copy', from: Share.PEER })
  if (kept === 'expired') return { type: 'gone', token: null }
  if (kept !== 'kept' && kept !== 'withdrawn') return refusal(kept)
  const log = tables.logs.find(logIdOf(document))
  // A log that is at its limits drops entries.
  if (log && revisions.some((revision) => tables.logs.isNews(log.id, revision))) return refusal('full')
  const entry = log && digest && context.isMember && equals(digest, log.digest) && snippets.entryOf(log.id)
  if (entry) snippets.note(log.id, entry, { settled: true })
  return describe(context, uid, log, { before: TOP, limit: 1 })
}

function checked({ tables }: Store, document: Document, entries: Uint8Array[]): SignedEntry[] | undefined {
  try {
    return tables.logs.checker(document)(entries)
  } catch {
    return undefined
  }
}

/** The digest of a long stretch of a log, by which an asker passes over what it has too. */
export function answerSum({ tables }: Store, { id, before }: Request<'sum'>): Reply {
  const page = tables.logs.page(id, { before, limit: SUM_ENTRIES })
  const from = page.length < SUM_ENTRIES ? 0 : (page.at(-1)?.number ?? 0)
  return { type: 'sum', from, digest: digestWith(EMPTY_DIGEST, page) }
}

/** Holds each peer's `watch` until one of its logs has changed, or its time is up. */
export class Watchers {
  readonly #store: Store
  readonly #period: number
  /** By peer. A peer has one, so its next ends the one before. */
  readonly #held = new Map<string, () => void>()

  constructor(store: Store, period: number) {
    this.#store = store
    this.#period = period
  }

  async answer(peer: string, { ids, seen }: Request<'watch'>, stopping: AbortSignal): Promise<Reply> {
    const { snippets, tables } = this.#store
    const read = (): (Uint8Array | null)[] => ids.map((id) => tables.logs.find(id)?.digest ?? null)
    this.#held.get(peer)?.()
    const digests = read()
    if (!seen || !equals(seen, seenOf(digests))) return { type: 'heads', digests }
    const { promise, resolve } = Promise.withResolvers<void>()
    const watched = new Set(ids.map(uidKey))
    const onGrown = (id: Uint8Array): void => void (watched.has(uidKey(id)) && resolve())
    this.#held.set(peer, resolve)
    snippets.events.on('grown', onGrown)
    await within(this.#period, promise, stopping)
    snippets.events.off('grown', onGrown)
    if (this.#held.get(peer) === resolve) this.#held.delete(peer)
    return { type: 'heads', digests: read() }
  }
}
