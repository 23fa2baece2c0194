/** Finds records in the federation. It needs no store, so a reader with only a ticket can too. */
import pLimit from 'p-limit'
import { within } from '../../common/async.js'
import type { Progress } from '../../common/progress.js'
import { Lookup, type LookupContext, type LookupResult } from './lookup.js'

/** Searches until it has the record, has asked all it can, or `cancelled` resolves. */
export type Find = (
  uid: Uint8Array,
  cancelled: Promise<unknown>,
  onProgress: Progress,
) => Promise<LookupResult>

/** Provider searches at a time. Each asks up to twenty peers. */
const SEARCHES = 8
/** A search that lasts longer than this is waiting for a slow peer, which costs nothing, so the next one starts beside it. */
const SEARCH_TURN_MS = 200

export function createFinder({ network, client, tuning, now, spread }: Omit<LookupContext, 'inTurn'>): Find {
  const searches = pLimit(SEARCHES)
  const inTurn: LookupContext['inTurn'] = (search) =>
    new Promise((resolve) => void searches(() => within(SEARCH_TURN_MS, search().then(resolve))))
  const context = { network, client, tuning, now, spread, inTurn }
  return async (uid, cancelled, onProgress) => {
    if (network.peerTable.peers.size === 0) await Promise.race([network.seekPeers(), cancelled])
    const lookup = new Lookup(context, uid, onProgress)
    void cancelled.then(() => lookup.finish())
    return lookup.result
  }
}
