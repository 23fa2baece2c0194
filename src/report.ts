/** What a node says about itself. All of it comes from running totals, so its cost does not grow with the store. */
import type { NodeStatus, PeerStatus } from './api.js'
import type { Membership } from './federation/membership.js'
import { usedBytes } from './store/quota.js'
import type { Store } from './store/store.js'

/** Connected peers first. Clients, which come and go, are left out. */
export function peersOf({ roster, dialer }: Membership): PeerStatus[] {
  const peers = new Map<string, PeerStatus>()
  for (const { id, addresses } of [...roster.identified.values(), ...roster.peers.values()]) {
    if (addresses.length === 0) continue
    const peerId = id.toString()
    const full = addresses.map((address) => `${address.toString()}/p2p/${peerId}`)
    peers.set(peerId, { peerId, addresses: full, connected: true, joined: false, error: null })
  }
  for (const { id, addresses, joinedAs, error } of dialer.targets) {
    const key = id ?? String(joinedAs)
    const peer = peers.get(key) ?? {
      peerId: id,
      addresses: addresses.map(String),
      connected: false,
      joined: false,
      error: error ?? null,
    }
    const url = typeof joinedAs === 'string' && { url: joinedAs }
    peers.set(key, { ...peer, joined: peer.joined || joinedAs !== undefined, ...url })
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
