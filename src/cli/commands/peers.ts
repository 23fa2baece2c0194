import { printable } from '../../common/errors.js'
import { withSession } from '../../daemon/session.js'
import type { Options } from '../options.js'
import { describeAddress, describeVia, note, printJson, printTable } from '../output.js'

export function peers(options: Options): Promise<void> {
  return withSession(options, 'store', async (session) => {
    const known = await session.call('peers', {})
    if (options.json) return printJson(known)
    if (known.length === 0) return note('This node knows no peers. "pass-tech join" adds one.')
    const rows = known.map((peer) => {
      const { peerId, connected, error, via } = peer
      const state = connected
        ? 'connected'
        : session.daemon
          ? `redialling${error ? `: ${error}` : ''}`
          : 'known'
      return [describeAddress(peer), peerId ?? '', state + (via ? `, ${describeVia(via)}` : '')].map(
        printable,
      )
    })
    printTable([['ADDRESS', 'PEER ID', 'STATE'], ...rows])
    for (const advice of new Set(known.flatMap((peer) => peer.advice ?? []))) note(advice)
  })
}
