/** The federation's part in answering peers. */
import { ignore, within } from '../common/async.js'
import type { Hooks } from '../protocol/index.js'
import type { Context } from './context.js'
import { candidatesFor, isAmongNearest } from './holders.js'
import type { Rechecker } from './recheck.js'
import type { Replicator } from './replication/replicator.js'

/** Peers named for one key: enough to find its holders in one step. */
const HINTS = 3
/** Of the claims on one uid, this many are shown to a peer that cannot ask for the true one. */
const CLAIMS_SHOWN = 16

export function createHooks(context: Context, rechecker: Rechecker, replicator: Replicator): Hooks {
  const { store, network, client, tuning, throttle } = context
  const { peerTable, machines } = network
  return {
    beforeFetch(uid) {
      throttle.use()
      const isDue = rechecker.isCatchingUp && rechecker.isDue(uid)
      // The asker would give up on a longer wait.
      return isDue ? within(tuning.requestTimeout / 2, rechecker.recheck(uid)) : undefined
    },
    isNearest: (position, author, count) => isAmongNearest(position, network, peerTable.list(author), count),
    isSweeping: () => replicator.sweep.due < Infinity,
    hintsFor: (position, asker) => candidatesFor(position, peerTable.list(asker), HINTS, machines.of),
    onClaim: (uid, token) => replicator.addClaim(uid, token),
    onClaimedHolder(id, uid) {
      const peer = peerTable.peers.get(id)
      for (const [token] of store.claims.on(uid, CLAIMS_SHOWN))
        if (peer) client.withdraw(peer, uid, token).catch(ignore)
    },
  }
}
