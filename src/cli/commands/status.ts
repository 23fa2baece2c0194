import { shortForm } from '../../common/net/multiaddr.js'
import { withSession } from '../../daemon/session.js'
import { formatSize, plural } from '../../common/format.js'
import { describeVia, printJson, printTable } from '../output.js'
import type { Options } from '../options.js'

export async function status(options: Options): Promise<void> {
  const report = await withSession(options, 'store', (session) => session.call('status', {}))
  if (options.json) return printJson(report)
  const { daemon, data, http, peerId, addresses, peers, snippets, quota, httpQuota, backlog, problems } =
    report
  // A daemon of an older release gives neither of these.
  const { reach, relay } = report as Partial<typeof report>
  // Only a daemon announces, and with no peers there is nobody to send copies to.
  const unsent =
    backlog.lackingCopies > 0 && peers.known > 0
      ? [
          [
            'Backlog',
            `${backlog.lackingCopies} lacking copies. The next command that uses peers sends them, and so does a daemon.`,
          ],
        ]
      : []
  printTable([
    ['Daemon', daemon ? 'running' : 'not running'],
    ['Data', data],
    ['Peer id', peerId ?? 'none yet: this folder has no node until something is stored or a daemon runs'],
    ...addresses.map((address) => ['Address', shortForm(address)]),
    ...(reach?.via ? [['Reached', describeVia(reach.via)]] : []),
    ...(http ? [['Link', http]] : []),
    ['Peers', `${peers.connected} connected, ${peers.known} known`],
    ...(relay
      ? [
          [
            'Relay',
            `${plural(relay.places, 'place', 'places')} taken, ${formatSize(relay.bytes)} passed on, at up to ${formatSize(relay.limit)}/s`,
          ],
        ]
      : []),
    [
      'Snippets',
      `${snippets.own} own, ${plural(snippets.copies, 'copy', 'copies')}, ${snippets.cache} cached`,
    ],
    ['Quota', `${formatSize(quota.used)} of ${formatSize(quota.limit)}`],
    ...(httpQuota ? [['HTTP quota', `${formatSize(httpQuota.used)} of ${formatSize(httpQuota.limit)}`]] : []),
    ...(daemon
      ? [['Backlog', `${backlog.unannounced} to announce, ${backlog.lackingCopies} lacking copies`]]
      : unsent),
    ...(reach?.advice ? [['Advice', reach.advice]] : []),
    ...problems.map(({ message }) => ['Problem', message]),
  ])
}
