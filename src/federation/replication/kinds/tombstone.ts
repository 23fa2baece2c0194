/** A withdrawal whose token this node has checked against the record. */
import { rangeOf, type Withdrawn } from '../../../store/index.js'
import { WITHDRAWAL_COPIES } from '../../survey.js'
import { forward } from '../forward.js'
import type { Replica } from '../replica.js'

export function tombstoneReplica(uid: Uint8Array, entry: Withdrawn): Replica {
  const { position, token, origin, pending } = entry
  return {
    kind: 'withdrawal',
    uid,
    position,
    range: rangeOf(entry),
    wanted: WITHDRAWAL_COPIES,
    async replicate(page) {
      const isNews = pending !== null
      const notice = { uid, position, token, origin, age: 0, isNews, isWide: isNews }
      const { outcome, isTold } = await forward(notice, page)
      const [settled, copies] = [outcome === 'complete', isTold ? 0 : entry.copies]
      if (settled !== (pending === null) || copies !== entry.copies)
        page.store.snippets.note(uid, entry, { settled, copies })
      return outcome
    },
  }
}
