import { shortForm } from '../common/address.js'
import { withSession } from '../daemon/session.js'
import { printable } from '../errors.js'
import { note, printJson, printTable, report } from './output.js'
import type { Options } from './program.js'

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

export function peers(options: Options): Promise<void> {
  return withSession(options, 'store', async (session) => {
    const known = await session.call('peers', {})
    if (options.json) return printJson(known)
    if (known.length === 0) return note('This node knows no peers. "pass-tech join" adds one.')
    const rows = known.map(({ peerId, url, addresses, connected, error }) => {
      const state = connected
        ? 'connected'
        : session.daemon
          ? `redialling${error ? `: ${error}` : ''}`
          : 'known'
      return [url ?? shortForm(addresses[0] ?? ''), peerId ?? '', state].map(printable)
    })
    printTable([['ADDRESS', 'PEER ID', 'STATE'], ...rows])
  })
}
