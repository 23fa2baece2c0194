/** A withdrawal whose token this node cannot check, because it has never had the record. */
import { CLAIMS_RANGE, uidOfClaim, type Claim } from '../../../store/index.js'
import { WITHDRAWAL_COPIES } from '../../survey.js'
import { forward } from '../forward.js'
import type { Replica } from '../replica.js'

export function claimReplica({ key, value }: { key: Uint8Array; value: Claim }): Replica {
  const [token, position, since] = value
  const uid = uidOfClaim(key)
  return {
    kind: 'withdrawal',
    uid,
    position,
    range: CLAIMS_RANGE,
    wanted: WITHDRAWAL_COPIES,
    async replicate(page) {
      const age = Math.max(0, Math.floor((page.store.snippets.now() - since) / 1000))
      const notice = { uid, position, token, age, isNews: page.occasion === 'new' }
      return (await forward(notice, page)).outcome
    },
  }
}
