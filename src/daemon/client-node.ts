import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathsOf } from '../common/paths.js'
import { openNode } from '../node/index.js'
import { perform, type Context } from './operations.js'
import type { Flags } from './sources.js'
import { loadSettings } from './settings.js'

/**
 * Whether a command that runs without a daemon needs its peers. With `lists` it does if it follows authors or denies from a
 * list. With `own` it only lists its own snippets.
 */
export type Reach = 'network' | 'lists' | 'store' | 'own'

export interface OwnNode {
  /** Whether it is an empty node in a temporary folder, which answers for a data folder that has none. */
  isStandIn: boolean
  perform(
    request: { operation: string; args: unknown },
    call: Pick<Context, 'progress' | 'signal'>,
  ): Promise<unknown>
  close(options: { atOnce?: boolean }): Promise<void>
}

/**
 * A short-lived node for one command. It listens nowhere, so no peer counts on it. A command that only looks leaves an
 * empty data folder alone, unless it is to join peers, which are remembered there.
 */
export async function openClient(flags: Flags, reach: Reach, usesFolder: boolean): Promise<OwnNode> {
  const settings = loadSettings(flags)
  const { peer, lan, copies, quota, sign } = settings
  const isStandIn = !usesFolder && !(reach === 'network' && (peer.length > 0 || lan))
  const data = isStandIn ? mkdtempSync(join(tmpdir(), 'pass-tech-')) : settings.data
  const tidy = (): void => void (isStandIn && rmSync(data, { recursive: true, force: true }))
  // No background work follows the command, so an add waits for its copies as long as they keep moving.
  const node = await openNode(
    { data, peers: peer, lan, copies, quota, sign, denyFrom: settings['deny-from'] },
    {
      offline: reach === 'lists' ? 'unless it has lists to read' : reach === 'store',
      borrowed: true,
      copyWait: Infinity,
    },
  ).catch((error: unknown) => {
    tidy()
    throw error
  })
  if (settings.http !== 'off' && !settings['read-only']) node.httpQuota = settings['http-quota']
  const standsInFor = isStandIn ? pathsOf(settings.data).root : undefined
  return {
    isStandIn,
    perform: (request, call) =>
      perform(request, { node, daemon: false, http: null, copies, standsInFor, ...call }),
    close: (options) => node.stop(options).finally(tidy),
  }
}
