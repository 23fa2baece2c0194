/** Sends one snippet or log to the nodes that should hold it and do not, going by what a survey found. */
import { THIS_MACHINE, type Peer } from '../../network/index.js'
import type { Entry } from '../../store/index.js'
import { holdersOf, senderOf } from '../holders.js'
import { isSettled, shortfallOf, type Count } from '../outcome.js'
import type { PageContext } from './replica.js'

export interface FillOptions {
  position: number
  /** Copies that the snippet should have. Own snippets, here or on a peer, come on top. */
  wanted: number
  /** Whether this node's own record counts as one of them. */
  isHolder: boolean
  /** Whether to leave the sending to another node whose turn it is, so that a text travels once. */
  mayDefer: boolean
  /** Gives the peer's status afterwards. One that `has` it as a spare need not be sent it. */
  send: (peer: Peer, has: boolean) => Promise<string>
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

export async function fill(
  options: FillOptions,
  answers: Map<Peer, unknown>,
  { network }: PageContext,
): Promise<Filled> {
  const { position, wanted, isHolder, mayDefer } = options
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
    node.status = mayDefer && sender !== self ? 'under way' : await options.send(peer, has)
    hasPromoted ||= has && node.status === 'copy'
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
  const staying = network.peerTable.peers.size - those(peers, 'draining', 'unsupported').length
  // A holder whose peers all keep no such rows has nobody to send them to.
  if (isHolder && staying === 0 && those(peers, 'unsupported').length > 0)
    return { copies, needed, outcome: 'everywhere' }
  const met = new Set(peers.map(({ status }) => (status === 'unsupported' ? 'refused' : status)))
  return { copies, needed, outcome: shortfallOf(those(peers, 'copy', 'own').length, staying, met) }
}

/** Stores what a count has found, and says whether that is news. */
export function noteCount(
  { store }: PageContext,
  key: Uint8Array,
  entry: Entry,
  { copies, outcome, needed }: Filled,
): boolean {
  const settled = isSettled(outcome)
  const changesRole =
    needed !== undefined && entry.role !== 'own' && !entry.followed && needed !== (entry.role === 'copy')
  const isNews = copies !== entry.copies || settled !== (entry.pending === null) || changesRole
  if (isNews) store.snippets.note(key, entry, { copies, settled, needed })
  return isNews
}
