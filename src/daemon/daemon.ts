import { setTimeout as sleep } from 'node:timers/promises'
import { destination, pino, stdTimeFunctions } from 'pino'
import { codeOf, messageOf, PassTechError } from '../common/errors.js'
import { ignore, within } from '../common/async.js'
import { startGateway, type Gateway } from '../gateway/gateway.js'
import type { Logger } from '../common/log.js'
import { openNode, type Node, type NodeStatus } from '../node/index.js'
import { connectToDaemon } from './control-client.js'
import { startControlServer, type ControlServer } from './control-server.js'
import { libp2pMetrics, measure } from './metrics.js'
import { unknownVariables, type Settings } from './settings.js'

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

/** A command that runs without a daemon has the folder for about this long. */
const LOCK_WAIT_MS = 3000
/** How long answers that are ready may take to leave, once the node has stopped. */
const FAREWELL_MS = 300

export async function startDaemon(settings: Settings): Promise<Daemon> {
  const stderr = destination({ fd: 2, sync: true })
  // A log that cannot be written, as on a full disk, must not end the daemon.
  stderr.on('error', () => undefined)
  const log = pino(
    {
      level: settings['log-level'],
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    stderr,
  )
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

async function openWhenFree(
  { data, listen, peer, announce, relay, lan, copies, quota }: Settings,
  logger: Logger,
): Promise<Node> {
  for (const deadline = Date.now() + LOCK_WAIT_MS; ; await sleep(100)) {
    try {
      return await openNode(
        { data, listen, peers: peer, announce, relay, lan, copies, quota, logger },
        { metrics: libp2pMetrics },
      )
    } catch (error) {
      const daemon = codeOf(error) === 'STORE_LOCKED' ? await connectToDaemon(data) : undefined
      daemon?.destroy()
      if (daemon) {
        const remedy = 'It is a daemon: "pass-tech stop" ends it, and "pass-tech join" gives it a peer.'
        throw new PassTechError('STORE_LOCKED', `${messageOf(error)} ${remedy}`, { cause: error })
      }
      if (codeOf(error) !== 'STORE_LOCKED' || Date.now() > deadline) throw error
    }
  }
}
