/** What a node says about itself. All of it comes from running totals, so its cost does not grow with the store. */
import type { Federation } from '../federation/index.js'
import { knownPeers } from '../network/index.js'
import { bytesByRole, Share, type Store } from '../store/index.js'
import type { NodeStatus } from './api.js'
import { problemsOf, type Facts } from './problems.js'
import { reachOf } from './reach.js'

export function statusOf(store: Store, federation: Federation, facts: Facts): NodeStatus {
  const { tables, snippets } = store
  const { network } = federation
  const httpLimit = snippets.httpQuota
  const { relayService: relay } = network
  const { usage } = tables
  const known = knownPeers(network)
  const peers = { connected: known.filter(({ connected }) => connected).length, known: known.length }
  const httpQuota =
    httpLimit === undefined ? null : { used: usage.of('own', Share.GATEWAY).bytes, limit: httpLimit }
  return {
    peerId: network.peerId,
    addresses: network.addresses,
    reach: reachOf(network),
    relay: relay ? { limit: relay.rate, places: relay.reservations.size, bytes: relay.relayedBytes } : null,
    peers,
    snippets: {
      own: usage.of('own').count,
      copies: usage.of('copy').count + usage.of('spare').count,
      cache: usage.of('cache').count,
    },
    quota: { used: bytesByRole(usage).all, limit: snippets.quota },
    httpQuota,
    backlog: { unannounced: tables.unannounced.count(), lackingCopies: tables.pending.count() },
    problems: problemsOf({ peers, httpQuota }, facts, store, federation),
  }
}
