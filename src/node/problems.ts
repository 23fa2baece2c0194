/** What is wrong with a node, and what its operator can do about it. */
import { statfsSync } from 'node:fs'
import type { NodeStatus, Problem } from './api.js'
import type { Federation } from '../federation/index.js'
import { formatSize } from '../common/format.js'

export const PROBLEM_CODES = [
  'NO_PEERS',
  'FEW_PEERS',
  'NOT_REACHABLE',
  'BACKLOG_GROWING',
  'DISK_NEARLY_FULL',
] as const

const MIB = 2 ** 20

export function problemsOf(
  { peers }: Pick<NodeStatus, 'peers'>,
  federation: Federation,
  data: string,
): Problem[] {
  const { offline, copies } = federation.options
  const { bavail, blocks, bsize } = statfsSync(data)
  const free = bavail * bsize
  const found: Record<(typeof PROBLEM_CODES)[number], string | false> = {
    NO_PEERS:
      !offline &&
      peers.connected === 0 &&
      (peers.known === 0
        ? 'This node has no peers, so its snippets are nowhere else. Run "pass-tech join" with another node\'s address.'
        : 'No known peer answers. "pass-tech peers" says why; they are redialled for ever.'),
    FEW_PEERS:
      peers.connected > 0 &&
      peers.connected < copies &&
      `There are too few peers for ${copies} copies of each snippet. Have more nodes join, or lower --copies.`,
    NOT_REACHABLE:
      federation.network.isUnreachable &&
      'No peer has been able to dial this node, so it holds no copies. Open or forward its port. If the outside port is another, give it with --announce.',
    BACKLOG_GROWING:
      federation.isBacklogGrowing &&
      'The backlog has grown for three minutes running. Peers may be full or slow: check their quotas, or add more slowly.',
    DISK_NEARLY_FULL:
      free < Math.max(64 * MIB, Math.min(1024 * MIB, (blocks * bsize) / 10)) &&
      `The data folder's disk has ${formatSize(free)} free, and adds fail when it is full. Free some space, or lower --quota.`,
  }
  return PROBLEM_CODES.flatMap((code) => (found[code] ? { code, message: found[code] } : []))
}
