/** What a node says about itself. All of it comes from running totals, so its cost does not grow with the store. */
import type { Federation } from '../federation/index.js'
import { knownPeers } from '../network/index.js'
import { usedBytes, type Store } from '../store/index.js'
import type { NodeStatus } from './api.js'
import { problemsOf } from './problems.js'

export function statusOf({ root, tables, snippets }: Store, federation: Federation): NodeStatus {
  const { network } = federation
  const { usage } = tables
  const known = knownPeers(network)
  const peers = { connected: known.filter(({ connected }) => connected).length, known: known.length }
  return {
    peerId: network.peerId,
    addresses: network.addresses,
    peers,
    snippets: {
      own: usage.of('own').count,
      copies: usage.of('copy').count + usage.of('spare').count,
      cache: usage.of('cache').count,
    },
    quota: { used: usedBytes(tables), limit: snippets.quota },
    backlog: { unannounced: tables.unannounced.count(), lackingCopies: tables.owed.count() },
    problems: problemsOf({ peers }, federation, root),
  }
}
