/** Denies what the newest revisions of some documents name. */
import { equals } from 'uint8arrays/equals'
import { codeOf, ignoring, messageOf, PassTechError } from '../../common/errors.js'
import type { Federation } from '../../federation/index.js'
import type { Source } from '../../snippet/documents/history.js'
import { resolve } from '../../snippet/documents/resolve.js'
import { filesOf } from '../../snippet/files/form.js'
import type { Snippet } from '../../snippet/record.js'
import { parseReferenceList } from '../../snippet/reference.js'
import { formatUid } from '../../snippet/uid.js'
import type { Denial, Store } from '../../store/index.js'
import type { Sources } from '../documents/sources.js'
import { Subscription, type Refreshed } from './subscription.js'

const UNCONFIRMED = 'Peers could not be asked for its newest revision.'

export class DenyLists {
  readonly #store: Store
  readonly #sources: Sources
  readonly #lists: Uint8Array[]
  readonly #subscriptions: Subscription[]
  readonly #federation: Federation
  /** By list, the uid of the revision that has been applied since the node started. */
  readonly #applied = new Map<string, Uint8Array>()

  constructor(store: Store, federation: Federation, sources: Sources, lists: Uint8Array[]) {
    this.#store = store
    this.#sources = sources
    this.#lists = lists
    this.#federation = federation
    this.#subscriptions = (federation.options.offline ? [] : lists).map(
      (uid) =>
        new Subscription(federation, federation.options.tuning.denyPeriod, (signal) =>
          this.#refresh(uid, signal),
        ),
    )
  }

  /** Lifts the lists that are no longer named. A single command does not, since it may lack the daemon's settings. */
  async liftOthers(): Promise<void> {
    const { tables, snippets } = this.#store
    const named = this.#lists.map(formatUid)
    for (const list of this.#federation.options.borrowed ? [] : [...tables.denyLists.keys()])
      if (!named.includes(list)) await snippets.applyDenyList(list, null)
  }

  async catchUp(): Promise<void> {
    await Promise.all(this.#subscriptions.map(({ job }) => job.runNow()))
  }

  /** The denied uids, in pages. */
  page(after: Uint8Array | undefined, limit: number): Denial[] {
    return this.#store.snippets.denials(after, limit)
  }

  /** Undoes a denial, unless a list would deny it again. */
  async allow(uids: Uint8Array[]): Promise<void> {
    const { snippets } = this.#store
    for (const uid of uids)
      for (const list of snippets.listsThatDeny(uid))
        throw new PassTechError(
          'DENIED',
          `Snippet ${formatUid(uid)} is on the list ${list}. Have it taken off, or start the daemon without that list in deny-from. Nothing was changed.`,
        )
    await snippets.allow(uids)
  }

  async #refresh(uid: Uint8Array, signal: AbortSignal): Promise<Refreshed> {
    const { snippets, tables } = this.#store
    const list = formatUid(uid)
    const source = this.#sources.open({ signal })
    let document: Refreshed['document']
    try {
      const { history, revision } = await resolve(source, uid, 'latest')
      const [inForce = 0, fault] = tables.denyLists.find(list) ?? []
      const isApplied = equals(revision.uid, this.#applied.get(list) ?? new Uint8Array())
      document = history.first.document
      if (history.unconfirmed ? revision.number > inForce : !isApplied || fault) {
        const named = await uidsIn(source, await history.snippet(revision.uid), revision.number, (each) =>
          tables.deniedByList.has([list, each]),
        )
        // A list that denied itself could never be read again.
        const uids = named.filter(
          (each) => ![history.first.uid, ...this.#lists].some((own) => equals(own, each)),
        )
        await snippets.applyDenyList(list, { revision: revision.number, uids })
        this.#applied.set(list, revision.uid)
      }
      if (history.unconfirmed) await snippets.noteUnreadList(list, UNCONFIRMED)
      return { isComplete: !history.unconfirmed, document }
    } catch (error) {
      signal.throwIfAborted()
      if (codeOf(error) !== 'STOPPED') await snippets.noteUnreadList(list, messageOf(error))
      return { isComplete: false, document }
    }
  }
}

async function uidsIn(
  source: Source,
  snippet: Snippet,
  number: number,
  isInForce: (uid: Uint8Array) => boolean,
): Promise<Uint8Array[]> {
  const files = filesOf(snippet) ?? [{ path: `Revision ${number}`, text: snippet.text }]
  const uids = []
  for (const { uid, revision } of files.flatMap(({ path, text }) => parseReferenceList(text, path))) {
    // A line that has come to mean its own uid cannot be resolved while that is denied.
    const isBare = revision === undefined || ((revision === 1 || revision === 'latest') && isInForce(uid))
    const named = isBare
      ? uid
      : await resolve(source, uid, revision).then((found) => found.revision.uid, unlessOutOfReach)
    if (named) uids.push(named)
  }
  return uids
}

/** A revision that is gone, or whose whole document is denied, needs no denial of its own. */
const unlessOutOfReach = ignoring('GONE', 'DENIED')
