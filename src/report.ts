/** What a node says about itself. All of it comes from running totals, so its cost does not grow with the store. */
import type { NodeStatus, PeerStatus } from './api.js'
import type { Membership } from './federation/membership.js'
import { usedBytes } from './store/quota.js'
import type { Store } from './store/store.js'

/** Connected peers first. Clients, which come and go, are left out. */
export function peersOf({ roster, dialer }: Membership): PeerStatus[] {
  const peers = new Map<string, PeerStatus>()
  for (const [peerId, { addresses }] of roster.identified) {
    if (addresses.length === 0) continue
    const full = addresses.map((address) => `${address.toString()}/p2p/${peerId}`)
    peers.set(peerId, { peerId, addresses: full, connected: true, joined: false, error: null })
  }
  for (const { id, addresses, joined, error } of dialer.targets) {
    const key = id ?? String(addresses[0])
    const peer = peers.get(key) ?? {
      peerId: id,
      addresses: addresses.map(String),
      connected: false,
      joined,
      error: error ?? null,
    }
    peers.set(key, { ...peer, joined: peer.joined || joined })
  }
  return [...peers.values()]
}

export function statusOf(
  { tables, snippets }: Store,
  membership: Membership,
): Omit<NodeStatus, 'peerId' | 'addresses' | 'problems'> {
  const { usage } = tables
  const peers = peersOf(membership)
  return {
    peers: { connected: peers.filter(({ connected }) => connected).length, known: peers.length },
    snippets: {
      own: usage.of('own').count,
      copies: usage.of('copy').count + usage.of('spare').count,
      cache: usage.of('cache').count,
    },
    quota: { used: usedBytes(tables), limit: snippets.quota },
    backlog: { unannounced: tables.unannounced.count(), lackingCopies: tables.owed.count() },
  }
}
