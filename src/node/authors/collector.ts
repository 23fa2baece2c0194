/** Fetches and keeps the documents that the lists of followed authors name, as far as the quota has room. */
import pLimit from 'p-limit'
import { codeOf, isMissing } from '../../common/errors.js'
import type { Job } from '../../common/job.js'
import type { Federation } from '../../federation/index.js'
import type { Snippet } from '../../snippet/record.js'
import {
  chargeFor,
  Share,
  type Followed,
  type FollowKey,
  type Settlement,
  type Store,
} from '../../store/index.js'
import type { Sources } from '../documents/sources.js'
import { newestSigned } from './newest.js'
import { backoff } from './subscription.js'

/** It is a copy like those held for peers, and so within the quota. This node need not see to its other copies. */
export const FOR_FOLLOWING = { role: 'copy', from: Share.FOLLOWED, isSettled: true } as const

const PAGE = 128
/** Documents that are fetched at a time, and the bytes after which a step takes no more. */
const FETCHES = 32
const STEP_BYTES = 32 * 2 ** 20
const LONGEST_RETRY_MS = 60 * 60_000

export class Collector {
  readonly job: Job
  readonly #store: Store
  readonly #federation: Federation
  readonly #sources: Sources
  /** The room that there was at the last step. */
  #room = -1

  constructor(store: Store, federation: Federation, sources: Sources) {
    this.#store = store
    this.#federation = federation
    this.#sources = sources
    this.job = federation.createJob('following', (signal) => this.#step(signal))
  }

  async #step(signal: AbortSignal): Promise<number> {
    const { tables, snippets } = this.#store
    const { borrowed, offline, tuning } = this.#federation.options
    if (offline || tables.follows.authors.count() === 0) return Infinity
    await this.#useNewRoom()
    const now = snippets.now()
    const rows = []
    let [bytes, promised, wait] = [0, 0, tuning.expiryPeriod]
    for (const row of tables.follows.waiting.entries({ prefix: ['due'], limit: PAGE })) {
      // A time that is too far off was set by a clock that has gone back since.
      const isLater = row.value.at > now && row.value.at <= now + LONGEST_RETRY_MS
      if (isLater) wait = Math.min(wait, row.value.at - now)
      // Documents that are fetched side by side must not compete for room, or an older one could take that of a newer.
      const charge = chargeFor({ length: row.value.size })
      if (snippets.hasRoom(charge)) promised += charge
      if (isLater || bytes > STEP_BYTES || !snippets.hasRoom(promised)) break
      bytes += row.value.size
      rows.push(row)
    }
    await pLimit(FETCHES).map(rows, async ({ key, value }) => {
      const outcome = await this.#collect(key, value, signal).catch((error: unknown) => {
        signal.throwIfAborted()
        if (codeOf(error) === 'DENIED') return { state: 'denied', uid: null } as const
        if (!isMissing(error))
          this.#federation.options.log.debug({ err: error }, 'could not keep a followed snippet')
        return this.#later(value)
      })
      await snippets.settleFollowed(key, value.version, outcome)
    })
    return rows.length > 0 ? 0 : borrowed ? Infinity : wait
  }

  /** What had no room is tried again once there is more, the smallest first. */
  async #useNewRoom(): Promise<void> {
    const { tables, snippets, writer } = this.#store
    let left = snippets.room
    const hasGrown = left > this.#room
    this.#room = left
    const keys: FollowKey[] = []
    for (const { key, value } of hasGrown ? tables.follows.waiting.entries({ prefix: ['full'] }) : []) {
      if ((left -= value.at) < 0) break
      keys.push(key)
    }
    while (keys.length > 0)
      await writer.commit(() => keys.splice(0, 8 * PAGE).forEach((key) => tables.follows.revisit(key)))
  }

  async #collect(
    [author, first]: FollowKey,
    known: Followed,
    signal: AbortSignal,
  ): Promise<Settlement | undefined> {
    const { snippets } = this.#store
    const charge = chargeFor({ length: known.size })
    if (!known.uid && snippets.sizeOf(first) === 0 && !snippets.hasRoom(charge))
      return { state: 'full', at: charge }
    const newest = await newestSigned(this.#store, this.#sources.open({ signal }), author, {
      ...known,
      first,
    })
    if (!newest) return undefined
    const { snippet, revision, isBehind, hasDenied } = newest
    const isKept = ({ uid }: Snippet): boolean =>
      ['own', 'copy'].includes(snippets.entryOf(uid)?.role ?? '') && snippets.sizeOf(uid) > 0
    const lacking = [...new Set([snippet, newest.first])].filter((each) => !isKept(each))
    const needed = lacking.reduce((sum, { record }) => sum + chargeFor(record), 0)
    if (!snippets.hasRoom(needed)) return { state: 'full', at: needed }
    for (const each of lacking) {
      const kept = await snippets.keep(each, FOR_FOLLOWING)
      if (kept !== 'kept') return kept === 'full' ? { state: 'full', at: needed } : this.#later(known)
    }
    if (revision) await snippets.keepEntries(revision.document, [revision], FOR_FOLLOWING)
    return { ...(isBehind ? this.#later(known) : { state: hasDenied ? 'denied' : 'kept' }), uid: snippet.uid }
  }

  #later({ failures }: Followed): Settlement {
    const wait = backoff(this.#federation, failures + 1, LONGEST_RETRY_MS)
    return { state: 'due', at: Math.floor(this.#store.snippets.now() + wait), failures: failures + 1 }
  }
}
