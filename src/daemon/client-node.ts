import type { Node } from '../node.js'
import { openNode } from '../open.js'
import type { Flags } from './locate.js'
import type { Reach } from './session.js'
import { loadSettings } from './settings.js'

export { perform } from './operations.js'

/** A short-lived node for one command. It listens nowhere, so no peer counts on it. */
export function openClient(flags: Flags, reach: Reach): Promise<Node> {
  const { data, peer, copies, quota } = loadSettings(flags)
  // No background work follows the command, so an add waits for its copies as long as they keep moving.
  return openNode(
    { data, peers: peer, copies, quota },
    { offline: reach === 'store', borrowed: true, copyWait: Infinity },
  )
}
