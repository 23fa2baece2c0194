import { printable } from '../../common/errors.js'
import { shortForm } from '../../common/net/multiaddr.js'
import { withSession } from '../../daemon/session.js'
import type { Options } from '../options.js'
import { describeVia, note, printJson, printTable } from '../output.js'

export function peers(options: Options): Promise<void> {
  return withSession(options, 'store', async (session) => {
    const known = await session.call('peers', {})
    if (options.json) return printJson(known)
    if (known.length === 0) return note('This node knows no peers. "pass-tech join" adds one.')
    const rows = known.map(({ peerId, url, addresses, connected, error, via }) => {
      const state = connected
        ? 'connected'
        : session.daemon
          ? `redialling${error ? `: ${error}` : ''}`
          : 'known'
      return [
        url ?? shortForm(addresses[0] ?? ''),
        peerId ?? '',
        state + (via ? `, ${describeVia(via)}` : ''),
      ].map(printable)
    })
    printTable([['ADDRESS', 'PEER ID', 'STATE'], ...rows])
    for (const advice of new Set(known.flatMap((peer) => peer.advice ?? []))) note(advice)
  })
}
