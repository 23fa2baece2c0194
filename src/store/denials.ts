/** What a node neither stores nor serves: by its operator's word, or because a list that it takes from the federation says so. */
import { revisesOf } from '../snippet/documents/outline.js'
import type { Snippet } from '../snippet/record.js'
import { uidKey } from '../snippet/uid.js'
import { FollowStore } from './following/follow-store.js'
import { BATCH_ENTRIES } from './quota/charges.js'

/** The values of the table of denied uids. */
const [BY_HAND, BY_LIST_ALONE] = [new Uint8Array(), Uint8Array.of(1)]

export interface Denial {
  uid: Uint8Array
  isByHand: boolean
  /** The lists that name it. */
  lists: string[]
}

export class Denials extends FollowStore {
  /** A revision goes with its first snippet. */
  isDenied(
    { uid, record }: Pick<Snippet, 'uid' | 'record'>,
    first = revisesOf(record)?.uid ?? null,
  ): boolean {
    return this.tables.denied.has(uid) || (first !== null && this.tables.denied.has(first))
  }

  /** In the order of their uids. */
  denials(after: Uint8Array | undefined, limit: number): Denial[] {
    return Array.from(this.tables.denied.entries({ gt: after, limit }), ([uid, value]) => ({
      uid,
      isByHand: value.length === 0,
      lists: this.listsThatDeny(uid),
    }))
  }

  listsThatDeny(uid: Uint8Array): string[] {
    const { denyLists, deniedByList } = this.tables
    return [...denyLists.keys()].filter((list) => deniedByList.has([list, uid]))
  }

  async deny(uids: Uint8Array[]): Promise<void> {
    await this.writer.commit(() => uids.forEach((uid) => this.#deny(uid, BY_HAND)))
  }

  /** The caller has made sure that no list names them. */
  async allow(uids: Uint8Array[]): Promise<void> {
    await this.writer.commit(() => {
      for (const uid of uids) this.tables.denied.delete(uid)
      this.#revisitFollowed()
    })
  }

  /**
   * Brings what a list denies in line with one of its revisions, or with null forgets the list. It goes in batches, and the
   * revision is noted last, so one that is broken off is done again.
   */
  async applyDenyList(list: string, read: { revision: number; uids: Uint8Array[] } | null): Promise<void> {
    const { denied, denyLists, deniedByList } = this.tables
    const inBatches = async (uids: Uint8Array[], change: (uid: Uint8Array) => void): Promise<void> => {
      for (let at = 0; at < uids.length; at += BATCH_ENTRIES)
        await this.writer.commit(() => uids.slice(at, at + BATCH_ENTRIES).forEach(change))
    }
    const named = new Map(read?.uids.map((uid) => [uidKey(uid), uid]))
    const before = Array.from(deniedByList.keys({ prefix: [list] as never }), ([, uid]) => uid)
    const dropped = before.filter((uid) => !named.delete(uidKey(uid)))
    if (!denyLists.has(list)) await this.writer.commit(() => denyLists.set(list, [0, null]))
    await inBatches([...named.values()], (uid) => {
      deniedByList.set([list, uid], BY_HAND)
      this.#deny(uid, denied.find(uid) ?? BY_LIST_ALONE)
    })
    await inBatches(dropped, (uid) => {
      deniedByList.delete([list, uid])
      if (denied.find(uid)?.length && this.listsThatDeny(uid).length === 0) denied.delete(uid)
    })
    await this.writer.commit(() => {
      if (read) denyLists.set(list, [read.revision, null])
      else denyLists.delete(list)
      if (dropped.length > 0) this.#revisitFollowed()
    })
  }

  /** Notes why a list could not be read. What it said last stays in force. */
  async noteUnreadList(list: string, cause: string): Promise<void> {
    const { denyLists } = this.tables
    if (denyLists.find(list)?.[1] !== cause)
      await this.writer.commit(() => denyLists.set(list, [denyLists.find(list)?.[0] ?? 0, cause]))
  }

  #deny(uid: Uint8Array, value: Uint8Array): void {
    const { denied, entries, byDocument, logs } = this.tables
    denied.set(uid, value)
    const state = entries.find(uid)?.state
    if (state === 'held' || state === 'damaged') this.drop(uid)
    for (const { key } of [...byDocument.entries({ prefix: [uid] })]) this.drop(key)
    for (const { id } of logs.of(uid)) this.drop(id)
  }

  #revisitFollowed(): void {
    const { follows } = this.tables
    for (const { key } of [...follows.waiting.entries({ prefix: ['denied'] })]) follows.revisit(key)
  }
}
