/** What the layers above are told of the peers that this node knows, connected or not. */
import { shortForm, viaOf, type Via } from '../common/net/multiaddr.js'
import type { Network } from './network.js'
import { positionOfPeer } from './peer-table.js'
import type { Contact } from './peer.js'

export interface KnownPeer {
  peerId: string | null
  addresses: string[]
  connected: boolean
  joined: boolean
  error: string | null
  via: Via | null
  url?: string
}

/** A known peer that is not connected. */
export interface DepartedPeer extends Contact {
  /** Why the last dial failed. */
  reason: string
  /** In Unix milliseconds. */
  leftAt: number
}

/** Connected peers first. Clients, which come and go, are left out. */
export function knownPeers({ peerTable, targets }: Network): KnownPeer[] {
  const peers = new Map<string, KnownPeer>()
  for (const [peerId, { addresses }] of [...peerTable.identified, ...peerTable.peers]) {
    const [working] = addresses
    if (!working) continue
    const full = addresses.map((address) => `${address.toString()}/p2p/${peerId}`)
    peers.set(peerId, {
      peerId,
      addresses: full,
      connected: true,
      joined: false,
      error: null,
      via: viaOf(working),
    })
  }
  for (const { id, addresses, joinedAs, error } of targets.all) {
    const key = id ?? String(joinedAs)
    const peer = peers.get(key) ?? {
      peerId: id,
      addresses: addresses.map(String),
      connected: false,
      joined: false,
      error: error ?? null,
      via: null,
    }
    const url = typeof joinedAs === 'string' && { url: joinedAs }
    peers.set(key, { ...peer, joined: peer.joined || joinedAs !== undefined, ...(!peer.url && url) })
  }
  return [...peers.values()]
}

/** The known peers that have left since a time, in Unix milliseconds. */
export function departedPeers({ targets }: Network, since: number): DepartedPeer[] {
  return targets.all.flatMap((target) => {
    const { id, addresses, seen: leftAt, error: reason = 'it has just left' } = target
    if (id === null || targets.isConnected(target) || leftAt < since) return []
    return [{ id, position: positionOfPeer(id, addresses), addresses, reason, leftAt }]
  })
}

/** Why there is no member to ask: each known peer's address, with what happened when it was dialled. */
export function dialFailures({ targets }: Network): string[] {
  const failures = targets.all.map(
    ({ joinedAs, addresses, error = 'it is not a member of a federation' }) =>
      `${shortForm(joinedAs ?? addresses[0] ?? 'a peer')}: ${error}`,
  )
  return [...new Set(failures)]
}
