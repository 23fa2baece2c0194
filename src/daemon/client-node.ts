import { openNode, type Node } from '../node/index.js'
import type { Flags } from './sources.js'
import { loadSettings } from './settings.js'

export { perform } from './operations.js'

/** Whether a command that runs without a daemon needs its peers. */
export type Reach = 'network' | 'store'

/** A short-lived node for one command. It listens nowhere, so no peer counts on it. */
export async function openClient(flags: Flags, reach: Reach): Promise<Node> {
  const settings = loadSettings(flags)
  const { data, peer, lan, copies, quota } = settings
  // No background work follows the command, so an add waits for its copies as long as they keep moving.
  const node = await openNode(
    { data, peers: peer, lan, copies, quota },
    { offline: reach === 'store', borrowed: true, copyWait: Infinity },
  )
  if (settings.http !== 'off' && !settings['read-only']) node.httpQuota = settings['http-quota']
  return node
}
