import { equals } from 'uint8arrays/equals'
import { listOfAuthor, type ListEntry } from '../../snippet/authors/list.js'
import { logIdOf, nodeCrypto } from '../../snippet/documents/keys.js'
import { TOP } from '../../snippet/documents/log.js'
import { LogStore } from '../documents/log-store.js'
import { Need, type Entry } from '../entry.js'
import * as lifecycle from '../lifecycle.js'
import { BATCH_ENTRIES } from '../quota/charges.js'
import type { Followed, FollowKey } from './follows.js'

/** What a look at a followed document has come to. Undefined stands for one of which nothing is left. */
export type Settlement = Partial<Followed> & Pick<Followed, 'state'>

/** Every change to what is kept for followed authors. */
export class FollowStore extends LogStore {
  /** Whether the node may hold the same snippets for its peers. */
  keepsCopies = false

  /** What is here of the author's list already is gone through, a page at a time. */
  async follow(author: Uint8Array, name: string | null): Promise<void> {
    const { follows, logs } = this.tables
    const id = logIdOf(listOfAuthor(author, nodeCrypto))
    for (let before: number | undefined = TOP; before !== undefined;) {
      const range = { before, limit: 4 * BATCH_ENTRIES }
      before = await this.writer.commit((): number | undefined => {
        if (range.before === TOP) follows.authors.set(author, [name])
        const page = follows.authors.has(author) ? logs.page<ListEntry>(id, range) : []
        for (const entry of page)
          if (entry.revision > (follows.documents.find([author, entry.first])?.revision ?? 0))
            follows.note(entry, this.now())
        return page.length < range.limit ? undefined : page.at(-1)?.number
      })
    }
  }

  /** The author stays followed until all is let go, so a call that is broken off can be made again. */
  async unfollow(author: Uint8Array): Promise<void> {
    const { authors, documents } = this.tables.follows
    const releasePage = (): boolean => {
      const keys = [...documents.keys({ prefix: [author] as never, limit: BATCH_ENTRIES })]
      for (const key of keys) this.#settle(key, undefined)
      if (keys.length === BATCH_ENTRIES) return true
      this.#mark(logIdOf(listOfAuthor(author, nodeCrypto)), null)
      authors.delete(author)
      return false
    }
    while (await this.writer.commit(releasePage));
  }

  /** Records the outcome of a look that began with this version. The caller has stored what is to be kept. */
  async settleFollowed(key: FollowKey, version: number, outcome: Settlement | undefined): Promise<void> {
    await this.writer.commitOrRetry(() => {
      const { documents } = this.tables.follows
      const known = documents.find(key)
      // The author is no longer followed, so what was stored for this is let go.
      if (!known) return this.#keep(key[1], outcome?.uid ?? null, null)
      const isLost = outcome?.uid && this.entryOf(outcome.uid)?.state !== 'held'
      const isOpen = known.version !== version || isLost
      this.#settle(key, isOpen ? { ...known, uid: outcome ? (outcome.uid ?? known.uid) : null } : outcome)
    })
  }

  #settle(key: FollowKey, outcome: Settlement | undefined): void {
    const { documents } = this.tables.follows
    const known = documents.get(key)
    const next = outcome && { ...known, ...outcome }
    // What was kept may have been evicted, and there is no room to fetch it again.
    if (next?.state === 'full' && next.uid && this.entryOf(next.uid)?.state !== 'held') next.uid = null
    this.#keep(key[1], known.uid, next?.uid ?? null)
    if (next) documents.set(key, next)
    else documents.delete(key)
  }

  /** Moves the marks from one revision of a document to another. A reader of a revision needs the first snippet and the log too. */
  #keep(first: Uint8Array, before: Uint8Array | null, after: Uint8Array | null): void {
    // A list can name anyone's snippet, so nothing is touched that was not kept for this author.
    if (!before && !after) return
    if (before && !(after && [first, after].some((each) => equals(each, before)))) this.#mark(before, null)
    if (!(after && equals(after, first))) this.#mark(first, after && 'needed')
    if (after) this.#mark(after, 'newest')
    else for (const { id } of this.tables.logs.of(first)) this.#mark(id, null)
  }

  #mark(uid: Uint8Array, followed: Entry['followed']): void {
    const { entries } = this.tables
    const entry = entries.find(uid)
    if ((entry?.state !== 'held' && entry?.state !== 'log') || entry.followed === followed) return
    if (followed) return entries.set(uid, { ...entry, followed })
    entries.set(uid, lifecycle.release(entry, this.nextOrder(), this.keepsCopies))
    this.writer.afterCommit(() => this.onPending(uid, Need.MORE_COPIES))
  }
}
