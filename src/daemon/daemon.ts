import { ignore, within } from '../common/async.js'
import { startGateway, type Gateway } from '../gateway/gateway.js'
import type { Logger } from '../common/log.js'
import { connectionsFor } from '../common/net/descriptors.js'
import { DEFAULT_TUNING } from '../common/tuning.js'
import { openNode, type Node, type NodeStatus } from '../node/index.js'
import { startControlServer, type ControlServer } from './control-server.js'
import { createLog } from './monitoring/log.js'
import { libp2pMetrics, measure } from './monitoring/metrics.js'
import { unknownVariables, type Settings } from './settings.js'
import { daemonInTurn } from './turns.js'

export interface Daemon {
  node: Node
  /** Where the gateway listens. */
  http: string | null
  /** The gateway's link that works from the most machines. */
  outsideLink: (() => string) | undefined
  /** Where it takes texts by netcat, if it does. */
  netcat: string | undefined
  /** Resolves when a command has asked the daemon to stop. */
  askedToStop: Promise<void>
  stop(): Promise<void>
}

/** How long answers that are ready may take to leave, once the node has stopped. */
const FAREWELL_MS = 300

export async function startDaemon(settings: Settings): Promise<Daemon> {
  const log = createLog(settings['log-level'])
  for (const name of unknownVariables()) log.warn({}, `${name} is not a setting, and is ignored`)

  const node = await openWhenFree(settings, log)
  let gateway: Gateway | undefined
  let control: ControlServer | undefined
  const watch = logProblems(node, log)
  const stop = async (): Promise<void> => {
    clearInterval(watch)
    const closing = Promise.all([gateway?.close(), control?.close()])
    await node.stop({ atOnce: true })
    await within(FAREWELL_MS, closing)
  }
  try {
    if (settings.http !== 'off') {
      gateway = await startGateway({
        ...settings.http,
        node,
        log,
        metrics: measure(node),
        publicUrl: settings['public-url'],
        readOnly: settings['read-only'],
        rateLimit: settings['rate-limit'] === 'off' ? null : settings['rate-limit'],
        proxies: settings['trust-proxy'],
        quota: settings['http-quota'],
        writeToken: settings['write-token'],
        lifetimes: {
          usual: settings['http-expires'] ?? settings['http-max-expires'],
          longest: settings['http-max-expires'],
        },
        netcat: settings.netcat === 'off' ? null : settings.netcat,
      })
    }
    const http = gateway?.url ?? null
    const outsideLink = gateway?.outsideLink
    const asked = Promise.withResolvers<void>()
    const stopOnRequest = (): Promise<void> => {
      asked.resolve()
      return node.stop({ atOnce: true })
    }
    control = await startControlServer(
      {
        node,
        daemon: true,
        http: http && (settings['public-url'] ?? http),
        outsideLink,
        copies: settings.copies,
        stop: stopOnRequest,
      },
      log,
    )
    return { node, http, outsideLink, netcat: gateway?.netcat, askedToStop: asked.promise, stop }
  } catch (error) {
    await stop()
    throw error
  }
}

/** Logs each problem of `status` when it begins and when it ends. */
function logProblems(node: Node, log: Logger): NodeJS.Timeout {
  let known: string[] = []
  const compare = ({ problems }: NodeStatus): void => {
    const codes = problems.map(({ code }) => code)
    for (const { code, message } of problems) if (!known.includes(code)) log.warn({ code }, message)
    for (const code of known) if (!codes.includes(code)) log.info({ code }, 'a problem has cleared')
    known = codes
  }
  return setInterval(() => void node.status().then(compare, ignore), 60_000)
}

function openWhenFree(
  { data, listen, peer, announce, relay, lan, copies, quota, sign, 'deny-from': denyFrom }: Settings,
  logger: Logger,
): Promise<Node> {
  const options = { data, listen, peers: peer, announce, relay, lan, copies, quota, sign, denyFrom, logger }
  const maxConnections = connectionsFor('peers', DEFAULT_TUNING.maxConnections)
  const maxHandshakes = connectionsFor('handshakes', DEFAULT_TUNING.maxHandshakes)
  return daemonInTurn(
    data,
    () => openNode(options, { metrics: libp2pMetrics, maxConnections, maxHandshakes }),
    () => logger.info({}, 'waiting for the data folder, which a command or a program is using'),
  )
}
