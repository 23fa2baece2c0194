/** Opens the socket for a URL: with TLS if it has that, and through `HTTPS_PROXY` if that is set. */
import { once } from 'node:events'
import { request, type IncomingMessage } from 'node:http'
import { connect, isIP, type LookupFunction, type Socket } from 'node:net'
import { ignore, within } from '../async.js'
import { codeOf } from '../errors.js'
import { formatHostPort, type HostPort } from './address.js'
import { describeFailure } from './failure.js'
import { proxyFor, type Proxy } from './proxy.js'
import { isAsFarAs, resolveHost, scopeOfHost, scopeOfIp, type Scope } from './scope.js'

export interface Connected {
  socket: Socket
  /** How far away the server is. Behind a proxy that cannot be seen, so it is taken for a stranger. */
  scope: Scope
}

/** Node.js gives up on each of a name's addresses after 250 ms, which is less than a slow link's round trip. */
const ADDRESS_TIMEOUT_MS = 2000
/** An office that has a proxy may drop questions to the DNS in silence. */
const LOOKUP_WAIT_MS = 1000

/** A name may not lead nearer to this machine than the `source` that gave it. The signal ends only the connecting. */
export async function connectTo(url: URL, source: Scope, signal: AbortSignal): Promise<Connected> {
  const { host } = hostPortOf(url)
  const proxy = url.protocol === 'https:' && scopeOfHost(host) !== 'loopback' ? proxyFor(host) : undefined
  if (!proxy) {
    const socket = await open(url, source, signal)
    return { socket, scope: scopeOfIp(socket.remoteAddress ?? '') }
  }
  await checkName(host, source)
  const tunnel = await openTunnel(proxy, url, signal).catch((error: unknown) => {
    throw new Error(
      `it is reached through the proxy ${proxy.url.host}, and that failed: ${describeFailure(error)}`,
    )
  })
  return { socket: await secure(tunnel, url, signal), scope: 'public' }
}

function hostPortOf({ hostname, port, protocol }: URL): HostPort {
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) || (protocol === 'https:' ? 443 : 80) }
}

/** The proxy resolves the name. Where this machine has no DNS of its own, only the name's form can be judged. */
async function checkName(host: string, source: Scope): Promise<void> {
  if (source === 'loopback' || isIP(host)) return
  if (!isAsFarAs(scopeOfHost(host), source)) throw new Error(`${host} is the name of a private address`)
  await within(LOOKUP_WAIT_MS, resolveHost(host, 0, source)).catch((error: unknown) => {
    if (!/^(ENOTFOUND|EAI_)/.test(String(codeOf(error)))) throw error
  })
}

async function open(url: URL, source: Scope, signal: AbortSignal): Promise<Socket> {
  const lookup: LookupFunction = (name, { all }, callback) =>
    void resolveHost(name, 0, source).then(
      (answers) =>
        all ? callback(null, answers) : callback(null, answers[0]?.address ?? '', answers[0]?.family),
      (error: Error) => callback(error, []),
    )
  const options = { lookup, noDelay: true, autoSelectFamilyAttemptTimeout: ADDRESS_TIMEOUT_MS }
  const socket = await ready(connect({ ...hostPortOf(url), ...options }), 'connect', signal)
  return url.protocol === 'https:' ? secure(socket, url, signal) : socket
}

async function secure(socket: Socket, url: URL, signal: AbortSignal): Promise<Socket> {
  const { host } = hostPortOf(url)
  const tls = await import('node:tls')
  return ready(
    tls.connect({ socket, host, servername: isIP(host) ? undefined : host }),
    'secureConnect',
    signal,
  )
}

async function ready(socket: Socket, event: string, signal: AbortSignal): Promise<Socket> {
  try {
    await once(socket.on('error', ignore), event, { signal })
    return socket
  } catch (error) {
    socket.destroy()
    throw error
  }
}

async function openTunnel({ url: proxy, login }: Proxy, url: URL, signal: AbortSignal): Promise<Socket> {
  const path = formatHostPort(hostPortOf(url))
  const headers = {
    host: path,
    ...(login && { 'proxy-authorization': `Basic ${login.toString('base64')}` }),
  }
  const socket = await open(proxy, 'loopback', signal)
  try {
    const asking = request({ method: 'CONNECT', path, headers, createConnection: () => socket })
    const [{ statusCode }] = (await once(asking.on('error', ignore).end(), 'connect', { signal })) as [
      IncomingMessage,
    ]
    if (statusCode === 200) return socket
    throw new Error(
      statusCode === 407 ? 'it asks for a valid login' : `it answered with status ${statusCode}`,
    )
  } catch (error) {
    socket.destroy()
    throw error
  }
}
