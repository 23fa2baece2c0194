/** How this node and its peers are reached, and what would improve that. */
import { knownPeers, type Network } from '../network/index.js'
import type { NodeStatus, PeerStatus, Via } from './api.js'

export const OPEN_THE_PORT =
  'Open or forward its TCP port. If the outside port is another, give it with --announce.'

const FOR_THIS_NODE: Record<Via, string | null> = {
  direct: null,
  websocket: `Peers reach this node only through its gateway, which nodes of older releases cannot do. ${OPEN_THE_PORT}`,
  relay: `Peers cannot dial this node, so they come through a relay, which is slower and limited. ${OPEN_THE_PORT}`,
}

const FOR_A_PEER: Record<Via, string | null> = {
  direct: null,
  websocket:
    'TCP did not get through to a peer that is reached by WebSocket. Open its peer port, or allow that port in the firewall here.',
  relay:
    'Peers that are reached by relay work, but more slowly. For a direct connection, their operators can open or forward their TCP port.',
}

export function reachOf({ serving, ownAddresses, reachability }: Network): NodeStatus['reach'] {
  const via = ownAddresses.isRelayed ? 'relay' : (serving && reachability.via) || null
  return { via, advice: via && FOR_THIS_NODE[via] }
}

export function peersOf(network: Network): PeerStatus[] {
  return knownPeers(network).map((peer) => ({ ...peer, advice: peer.via && FOR_A_PEER[peer.via] }))
}
