import { printable } from '../../common/errors.js'
import { viaOf } from '../../common/net/multiaddr.js'
import { withSession } from '../../daemon/session.js'
import type { NodeStatus, PeerStatus } from '../../node/index.js'
import type { Options } from '../options.js'
import { note, report } from '../output.js'

const NO_RELAY_LEFT =
  'It was the only relay between this node and its other peers. To reach them again, join a member that can be dialled.'

const isOpenWithoutRelay = ({ connected, via }: PeerStatus): boolean => connected && via !== 'relay'
const needsRelay = ({ addresses }: PeerStatus): boolean => addresses.some((each) => viaOf(each) === 'relay')

export async function join(options: Options, address: string): Promise<void> {
  const joined = await withSession(options, 'network', (session) => session.call('join', { address }))
  report(options, joined, `Joined ${joined.peerId}.`)
}

export async function leave(options: Options, peer: string): Promise<void> {
  const isCutOff = await withSession(options, 'store', async (session) => {
    // A daemon of an older release does not say how it is reached.
    const { reach }: Partial<Pick<NodeStatus, 'reach'>> = await session.call('status', {})
    await session.call('leave', { peer })
    if (reach?.via !== 'relay') return false
    const others = await session.call('peers', {})
    return others.some(needsRelay) && !others.some(isOpenWithoutRelay)
  })
  report(
    options,
    { peer },
    `Left ${printable(peer)}. This node keeps no connection with it until you join it again.`,
  )
  if (isCutOff) note(NO_RELAY_LEFT)
}
