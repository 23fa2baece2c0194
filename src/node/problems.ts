/** What is wrong with a node, and what its operator can do about it. */
import { statfsSync } from 'node:fs'
import { hasExpired, type Snippet } from '../snippet/record.js'
import { formatDuration, formatSize } from '../common/format.js'
import { IS_TWIN } from '../common/net/failure.js'
import { shortForm } from '../common/net/multiaddr.js'
import type { Federation, Outcome } from '../federation/index.js'
import { isList } from '../snippet/documents/log.js'
import { listOf } from '../snippet/files/view.js'
import { formatUid } from '../snippet/uid.js'
import { bytesByRole, Need, type Store } from '../store/index.js'
import type { NodeStatus, Problem } from './api.js'
import { OPEN_THE_PORT } from './reach.js'

export const PROBLEM_CODES = [
  'NO_PEERS',
  'FEW_PEERS',
  'NOT_REACHABLE',
  'DUPLICATE_KEY',
  'CLOCK_SKEW',
  'FEDERATION_FULL',
  'REVISION_NOT_COPIED',
  'DENY_LIST_UNREAD',
  'NO_ROOM_FOR_FOLLOWED',
  'BACKLOG_GROWING',
  'QUOTA_NEARLY_FULL',
  'HTTP_QUOTA_NEARLY_FULL',
  'DISK_NEARLY_FULL',
  'DRAINING',
] as const

export interface Facts {
  /** The clock's against its peers'. */
  skew: number
  /** Whether there is room for all that followed authors have signed. */
  followedFit: boolean
}

const MIB = 2 ** 20
const NEARLY = 0.9

const FEDERATION_FULL =
  'The federation is full: peers have no room for more copies. Raise their quotas or add nodes, and the missing copies follow.'
const SET_THE_CLOCK = 'Set the clock, for example with NTP.'

const describeSkew = (skew: number): string =>
  `This machine's clock is ${formatDuration(Math.abs(skew))} ${skew > 0 ? 'ahead of' : 'behind'} its peers'`

const isNearlyFull = ({ used, limit }: NodeStatus['quota']): boolean => used > 0 && used >= limit * NEARLY
const shareOf = ({ used, limit }: NodeStatus['quota']): string =>
  `${formatSize(used)} of ${formatSize(limit)}`

/** Of the newest work that has no copy, this much is looked through. */
const LOOKED_AT = 64

/** The documents that have a revision here whose record or entry is on no peer. */
function uncopiedDocuments({ tables }: Store, { network, options }: Federation): string[] {
  const rows =
    network.isAlone || options.copies === 0
      ? []
      : [...tables.pending.entries({ prefix: [Need.FIRST_COPY], reverse: true, limit: LOOKED_AT })]
  const firsts = rows.flatMap(({ key, value }) => {
    const log = tables.logs.find(key)?.document
    return (log && !isList(log) ? log.uid : value.state === 'held' && value.first) || []
  })
  return [...new Set(firsts.map(formatUid))]
}

function unreadLists({ tables }: Store): string[] {
  return [...tables.denyLists.entries()].flatMap(([list, [revision, fault]]) => {
    const effect = revision > 0 ? `Its revision ${revision} stays in force.` : 'It denies nothing yet.'
    return fault === null ? [] : `The deny list ${list} could not be read. ${fault} ${effect}`
  })
}

export function problemsOf(
  { peers, httpQuota }: Pick<NodeStatus, 'peers' | 'httpQuota'>,
  { skew, followedFit }: Facts,
  store: Store,
  federation: Federation,
): Problem[] {
  const { root, tables, snippets } = store
  const uncopied = uncopiedDocuments(store, federation)
  const { health, heartbeat, network } = federation
  const dialled = network.targets.all.find(({ error }) => error === IS_TWIN)?.joinedAs
  const twin = dialled ? shortForm(dialled) : heartbeat.twin
  const { offline, copies, borrowed } = federation.options
  const { bavail, blocks, bsize } = statfsSync(root)
  const free = bavail * bsize
  const isFull = health.isFederationFull
  // Cache and spares make way, so a quota that is full of them is not full.
  const held = { used: bytesByRole(tables.usage).copy, limit: snippets.quota }
  const found: Record<(typeof PROBLEM_CODES)[number], string | false> = {
    NO_PEERS:
      !offline &&
      peers.connected === 0 &&
      (peers.known === 0
        ? 'This node has no peers, so it cannot have its snippets copied. Run "pass-tech join" with another node\'s address.'
        : 'No known peer answers. "pass-tech peers" says why. The node keeps trying them.'),
    FEW_PEERS:
      peers.connected > 0 &&
      peers.connected < copies &&
      !isFull &&
      `There are too few peers for ${copies} copies of each snippet. Have more nodes join, or lower --copies.`,
    NOT_REACHABLE:
      network.reservations?.isStranded === true &&
      `No peer has been able to dial this node, and none relays for it, so it gets no new copies. ${OPEN_THE_PORT}`,
    DUPLICATE_KEY:
      twin !== undefined &&
      `Another running node, at ${twin}, has this node's key, so peers take the two for one. Stop one of them, or delete the file "key" in its data folder and restart it.`,
    CLOCK_SKEW:
      skew !== 0 &&
      `${describeSkew(skew)}, so snippets seem to expire too ${skew > 0 ? 'early' : 'late'} here. ${SET_THE_CLOCK}`,
    FEDERATION_FULL: isFull && FEDERATION_FULL,
    REVISION_NOT_COPIED:
      uncopied.length > 0 &&
      `Only this machine has a new revision of ${listOf(uncopied, 3)}, so other readers get an older one. It is sent once a peer takes it, by a daemon or by the next command that uses peers.`,
    DENY_LIST_UNREAD: unreadLists(store).join(' ') || false,
    NO_ROOM_FOR_FOLLOWED:
      !followedFit &&
      'The quota has no room for all that followed authors have signed. "pass-tech following" says whose. Raise --quota, or unfollow some.',
    // With too few peers, or full ones, it is bound to grow.
    BACKLOG_GROWING:
      health.isBacklogGrowing &&
      peers.connected >= Math.max(1, copies) &&
      !isFull &&
      'The backlog has grown for three minutes running. Peers may be slow: add more slowly.',
    QUOTA_NEARLY_FULL:
      !borrowed &&
      isNearlyFull(held) &&
      (held.used > held.limit
        ? `Copies take ${shareOf(held)}. They are given up as other nodes take them, so add nodes, or raise --quota.`
        : `Copies take ${shareOf(held)}, and more are refused when that is full. Raise --quota, or add nodes.`),
    HTTP_QUOTA_NEARLY_FULL:
      httpQuota !== null &&
      isNearlyFull(httpQuota) &&
      `Texts published over HTTP take ${shareOf(httpQuota)}, and more are refused when that is full. Raise --http-quota, or unpin some of them.`,
    DISK_NEARLY_FULL:
      free < Math.max(64 * MIB, Math.min(1024 * MIB, (blocks * bsize) / 10)) &&
      `The data folder's disk has ${formatSize(free)} free, and adds fail when it is full. Free some space, or lower --quota.`,
    DRAINING:
      snippets.isDraining &&
      'This node is being retired, and takes no new snippets. "pass-tech drain" says whether it can be wiped. To go on using the node instead, restart the daemon.',
  }
  return PROBLEM_CODES.flatMap((code) => (found[code] ? { code, message: found[code] } : []))
}

/** Why peers refused the copies of a new snippet. */
export async function problemOfAdd(
  snippet: Snippet,
  outcome: Outcome,
  { clock, options }: Federation,
): Promise<Problem | undefined> {
  if (hasExpired(snippet, options.store.snippets.now())) return undefined
  if (outcome === 'full') return { code: 'FEDERATION_FULL', message: FEDERATION_FULL }
  if (outcome !== 'expired') return undefined
  const skew = await clock.skew()
  const cause = skew < 0 ? describeSkew(skew) : "This machine's clock is behind some peers'"
  return { code: 'CLOCK_SKEW', message: `${cause}, so they refused the snippet as expired. ${SET_THE_CLOCK}` }
}

export const NO_HOLDER_TOLD: Problem = {
  code: 'NO_HOLDER_TOLD',
  message: 'It is withdrawn here, but none of the nodes that hold its copies could be told.',
}
