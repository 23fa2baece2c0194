import { setFlagsFromString } from 'node:v8'
import { note, print, printJson } from './output.js'
import type { Options } from './program.js'

export async function daemon(options: Options): Promise<void> {
  // V8 doubles its young generation to some 30 MB while modules load, and an idle process never gives that back.
  setFlagsFromString('--semi-space-growth-factor=1')
  // Before the slow imports, so that a signal during start-up is no crash.
  const signalled = new Promise<undefined>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => resolve(undefined))
  })
  const { loadSettings } = await import('../daemon/settings.js')
  const settings = loadSettings(options)
  const { startDaemon } = await import('../daemon/daemon.js')
  const running = await Promise.race([startDaemon(settings), signalled])
  if (!running) return
  // Under load it may grow again, so that a busy daemon collects no more often than it would by default.
  setFlagsFromString('--semi-space-growth-factor=2')

  const { node, http } = running
  const { peerId, addresses } = node
  if (options.json) printJson({ event: 'ready', peerId, addresses, http })
  else {
    const { connected, known } = (await node.status()).peers
    print(`pass-tech is running${http ? ` at ${http}` : ''}`)
    if (http && settings['public-url']) print(`Public link: ${settings['public-url']}`)
    print(`Data: ${node.store.root}`)
    print(`Peers: ${known === 0 ? 'none yet' : `${connected} of ${known} connected`}`)
    const [address] = addresses
    if (address) print(`\nTo join it, run on another node:\n\n  pass-tech daemon --peer ${address}\n`)
  }

  await signalled
  if (!options.json) note('Stopping.')
  await running.stop()
}
