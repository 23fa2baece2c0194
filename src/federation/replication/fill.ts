/** Sends one snippet to the nodes that should hold it and do not, going by what a survey found. */
import { THIS_MACHINE, type Peer } from '../../network/index.js'
import { holdersOf, senderOf } from '../holders.js'
import { shortfallOf, type Count } from '../outcome.js'
import type { Answers } from '../survey.js'
import type { PageContext } from './replica.js'

export interface FillOptions {
  uid: Uint8Array
  position: number
  /** Copies that the snippet should have. Own snippets, here or on a peer, come on top. */
  wanted: number
  /** Whether this node's own record counts as one of them. */
  isHolder: boolean
  /** Whether to leave the sending to another node whose turn it is, so that a text travels once. */
  mayDefer: boolean
}

export interface Filled extends Pick<Count, 'copies' | 'outcome'> {
  /** Whether this node's copy is one of them. Undefined if that should not be judged now. */
  needed: boolean | undefined
}

interface Node {
  /** Undefined for this node. */
  peer?: Peer
  position: number
  status: unknown
}

export async function fill(options: FillOptions, answers: Answers, page: PageContext): Promise<Filled> {
  const { uid, position, wanted, isHolder, mayDefer } = options
  const { network, uploads, spotChecks, occasion } = page
  const peers = Array.from(answers, ([peer, status]): Node => ({ peer, position: peer.position, status }))
  const self: Node = { position: network.position, status: isHolder ? 'copy' : 'own' }
  const those = (nodes: Node[], ...statuses: string[]): Node[] =>
    nodes.filter(({ status }) => statuses.includes(status as string))
  const machineOf = ({ peer }: Node): string => (peer ? network.machines.of(peer) : THIS_MACHINE)
  const chosen = (...statuses: string[]): Node[] =>
    holdersOf(position, those([self, ...peers], ...statuses), wanted, machineOf)

  const sources = those(network.serving ? [self, ...peers] : peers, 'copy', 'own')
  const sender = senderOf(position, sources, wanted) ?? self
  let hasPromoted = false
  const send = async (node: Node): Promise<void> => {
    const [peer, has] = [node.peer as Peer, node.status === 'spare']
    node.status = mayDefer && sender !== self ? 'under way' : await uploads.offer(peer, uid, has)
    if (node.status !== 'stored') return
    hasPromoted ||= has
    const isTrusted = occasion !== 'handover' && spotChecks.trusts(peer)
    node.status = isTrusted || (await spotChecks.confirm(peer, uid)) ? 'copy' : 'refused'
  }
  // A peer that refuses drops out of the choice, and the next choice has its stand-in.
  for (let gaps; (gaps = those(chosen('copy', 'under way', 'spare', 'none'), 'spare', 'none')).length > 0;)
    await Promise.all(gaps.map(send))

  const holders = chosen('copy')
  // Two nodes that see the machines differently would otherwise hand the role back and forth without end.
  const needed = holders.includes(self) || (hasPromoted || !isHolder || wanted === 0 ? undefined : false)
  const copies = holders.length
  if (those(peers, 'under way').length > 0) return { copies, needed, outcome: 'under way' }
  if (copies >= wanted) return { copies, needed, outcome: 'complete' }
  const staying = network.peerTable.peers.size - those(peers, 'draining').length
  const met = new Set(peers.map(({ status }) => status))
  return { copies, needed, outcome: shortfallOf(those(peers, 'copy', 'own').length, staying, met) }
}
