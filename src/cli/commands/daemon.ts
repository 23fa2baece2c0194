import { setFlagsFromString } from 'node:v8'
import { ignoring } from '../../common/errors.js'
import { shellQuoteFor } from '../../common/format.js'
import { endpointOf } from '../../common/net/address.js'
import { shortForm } from '../../common/net/multiaddr.js'
import { scopeOfHost, scopeOfUrl } from '../../common/net/scope.js'
import type { Daemon } from '../../daemon/daemon.js'
import { note, print, printJson, report } from '../output.js'
import type { Options } from '../options.js'

/** Windows sends the last two for a window that closes and for Ctrl+Break. Elsewhere signals.ts sees to a hang-up. */
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', ...(process.platform === 'win32' ? ['SIGHUP', 'SIGBREAK'] : [])]

export async function daemon(options: Options): Promise<void> {
  // V8 doubles its young generation to some 30 MB while modules load, and an idle process never gives that back.
  setFlagsFromString('--semi-space-growth-factor=1')
  // Before the slow imports, so that a signal during start-up is no crash.
  const signalled = new Promise<undefined>((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, () => resolve(undefined))
  })
  const { checkGatewaySettings, loadSettings, refuseMistypedGuards } =
    await import('../../daemon/settings.js')
  refuseMistypedGuards()
  const settings = loadSettings(options)
  checkGatewaySettings(settings)
  const start = async (): Promise<Daemon> => {
    await (await import('../../daemon/session.js')).lockForDaemon(settings.data)
    return (await import('../../daemon/daemon.js')).startDaemon(settings)
  }
  const running = await Promise.race([start(), signalled])
  if (!running) return
  // Under load it may grow again, so that a busy daemon collects no more often than it would by default.
  setFlagsFromString('--semi-space-growth-factor=2')

  const { node, http, netcat } = running
  const { peerId, addresses } = node
  if (options.json) printJson({ event: 'ready', peerId, addresses, http, netcat })
  // A `stop` that has been waiting for the start comes at once.
  else await printBanner(running, settings.lan).catch(ignoring('STOPPED'))

  await Promise.race([signalled, running.askedToStop])
  if (!options.json) note('Stopping.')
  await running.stop()
}

export async function stop(options: Options): Promise<void> {
  const { stopDaemon } = await import('../../daemon/session.js')
  const stopped = await stopDaemon(options)
  report(
    options,
    { stopped },
    stopped ? 'The daemon has stopped.' : 'No daemon is running on this data folder.',
  )
}

const JOIN_FROM = {
  public: 'From another machine',
  private: 'From another machine on this local network',
  loopback: 'From this machine only, since it has no other address',
}

const scopeOf = (address: string): keyof typeof JOIN_FROM => scopeOfHost(endpointOf(address)?.host ?? '')

async function printBanner({ node, http, netcat, outsideLink }: Daemon, lan: boolean): Promise<void> {
  const { connected, known } = (await node.status()).peers
  const link = outsideLink?.()
  const scope = link && scopeOfUrl(link)
  print(`pass-tech is running${http ? ` at ${http}` : ''}`)
  const direct = node.addresses.filter((address) => endpointOf(address))
  const hasTickets = known > 0 || direct.some((address) => scopeOf(address) !== 'loopback')
  if (scope === 'loopback')
    print(
      `That link works only on this machine.${hasTickets ? ' Tickets from "pass-tech add" are for others.' : ''}`,
    )
  else if (scope === 'private')
    print(`Link on this local network: ${link} (--public-url sets one for others)`)
  else if (link) print(`Public link: ${link}`)
  if (netcat) print(`Netcat: ${netcat}`)
  print(`Data: ${node.dataFolder}`)
  print(`Peers: ${known === 0 ? 'none yet' : `${connected} of ${known} connected`}`)
  if (lan) print('Looking for other --lan nodes on the local network.')

  // An IPv4 address or a name serves more machines than IPv6 does.
  const [farthest] = direct
  if (!farthest) return
  const best = direct.find((each) => scopeOf(each) === scopeOf(farthest) && !each.startsWith('/ip6/'))
  const address = shortForm(best ?? farthest)
  const peer = `--peer ${shellQuoteFor(address)}${address}${shellQuoteFor(address)}`
  print(`\n${JOIN_FROM[scopeOf(farthest)]}, publish here or join this node with:\n`)
  print(`  pass-tech add FILE ${peer}\n  pass-tech daemon ${peer}\n`)
  if (scopeOf(farthest) === 'private' && connected === 0 && !lan)
    print(
      'On a cloud machine, give its outside address instead. The node learns it from the first peer that comes.\n',
    )
}
