import { printable } from '../../common/errors.js'
import { withSession } from '../../daemon/session.js'
import type { Options } from '../options.js'
import { report } from '../output.js'

export async function join(options: Options, address: string): Promise<void> {
  const joined = await withSession(options, 'network', (session) => session.call('join', { address }))
  report(options, joined, `Joined ${joined.peerId}.`)
}

export async function leave(options: Options, peer: string): Promise<void> {
  await withSession(options, 'store', (session) => session.call('leave', { peer }))
  report(
    options,
    { peer },
    `Left ${printable(peer)}. This node keeps no connection with it until you join it again.`,
  )
}
