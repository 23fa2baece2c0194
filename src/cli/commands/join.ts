import { printable } from '../../common/errors.js'
import { viaOf } from '../../common/net/multiaddr.js'
import type { Session } from '../../daemon/session.js'
import type { NodeStatus, PeerStatus } from '../../node/index.js'
import { withWrites } from '../connect.js'
import type { Options } from '../options.js'
import { note, report } from '../output.js'

const NO_RELAY_LEFT =
  'It was the only relay between this node and its other peers. To reach them again, join a member that can be dialled.'

const isOpenWithoutRelay = ({ connected, via }: PeerStatus): boolean => connected && via !== 'relay'
const needsRelay = ({ addresses }: PeerStatus): boolean => addresses.some((each) => viaOf(each) === 'relay')

export function join(options: Options, address: string): Promise<void> {
  return withWrites(options, async (session) => {
    const joined = await session.call('join', { address })
    report(options, joined, `Joined ${joined.peerId}.`)
  })
}

export function leave(options: Options, peer: string): Promise<void> {
  const forget = async (session: Session): Promise<void> => {
    // A daemon of an older release does not say how it is reached.
    const { reach }: Partial<Pick<NodeStatus, 'reach'>> = await session.call('status', {})
    await session.call('leave', { peer })
    report(
      options,
      { peer },
      `Left ${printable(peer)}. This node keeps no connection with it until you join it again.`,
    )
    if (reach?.via !== 'relay') return
    const others = await session.call('peers', {})
    if (others.some(needsRelay) && !others.some(isOpenWithoutRelay)) note(NO_RELAY_LEFT)
  }
  return withWrites(options, forget, 'store')
}
