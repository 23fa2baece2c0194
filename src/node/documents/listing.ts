import { formatTime } from '../../common/format.js'
import { History, type Source } from '../../snippet/documents/history.js'
import { MAX_PAGE } from '../../snippet/limits.js'
import { formatUid } from '../../snippet/uid.js'
import type { HistoryItem } from '../api.js'

export interface Listing {
  /** The first snippet's uid. */
  first: Uint8Array
  items: HistoryItem[]
}

export type HistoryJson = (Omit<HistoryItem, 'uid' | 'created'> & { uid: string; created: string })[]

export const historyJsonOf = ({ items }: Listing): HistoryJson =>
  items.map((item) => ({
    ...item,
    uid: formatUid(item.uid),
    created: formatTime(item.created.getTime() / 1000),
  }))

/** All revisions of the document that a snippet belongs to, newest first. */
export async function listRevisions(source: Source, uid: Uint8Array): Promise<Listing> {
  const history = await History.open(source, uid)
  const items: HistoryItem[] = []
  for await (const level of history.levels(MAX_PAGE)) {
    const standing = level.find(({ token }) => !token)
    for (const revision of level) {
      const { number, created, message, token } = revision
      const item = {
        revision: number,
        uid: new Uint8Array(revision.uid),
        created: new Date(created * 1000),
        message,
        withdrawn: token !== null,
      }
      items.push(token || revision === standing ? item : { ...item, superseded: true })
    }
  }
  if (items[0] && history.unconfirmed) items[0].unconfirmed = true
  return { first: history.first.uid, items }
}
