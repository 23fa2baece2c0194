import { formatTime } from '../../common/format.js'
import { formatAuthor } from '../../snippet/authors/id.js'
import { formatUid } from '../../snippet/uid.js'
import type { Item } from './query.js'

/** An item as the commands and the gateway give it. */
export interface ItemJson extends Omit<Item, 'uid' | 'created' | 'expires' | 'author'> {
  uid: string
  created: string
  expires: string | null
  author: string | null
  /** This node's own name for the author. */
  authorName: string | null
}

export function itemJsonOf(item: Item, authors: { nameOf(key: Uint8Array): string | null }): ItemJson {
  const { uid, created, expires, author } = item
  return {
    ...item,
    uid: formatUid(uid),
    created: formatTime(created),
    expires: expires === null ? null : formatTime(expires),
    author: author && formatAuthor(author),
    authorName: author && authors.nameOf(author),
  }
}
