/**
 * A GET from a server that is not trusted, bounded in time, size and redirects. `fetch` cannot say which address
 * answered, nor keep a redirect from leading into this machine's own network.
 */
import { once } from 'node:events'
import { get, type IncomingMessage } from 'node:http'
import { isIP, type Socket } from 'node:net'
import { withDeadline } from '../async.js'
import { quote } from '../errors.js'
import type { Progress } from '../progress.js'
import { connectTo } from './connect.js'
import { isAsFarAs, scopeOfIp, type Scope } from './scope.js'
import { watchForStall } from './stall.js'

export interface GetOptions {
  maxBytes: number
  /** How long a body may stand still. The caller's `signal` bounds the wait for it to begin. */
  timeout: number
  signal: AbortSignal
  onResponse?: () => void
  onProgress?: Progress | undefined
}

export interface HttpAnswer {
  status: number
  /** Empty unless the status is 200. */
  body: Buffer
  /** How far away the server that answered is. */
  scope: Scope
  /** Where the redirects led. */
  url: URL
}

const MAX_REDIRECTS = 5
const REDIRECTS = [301, 302, 303, 307, 308]

/** A failure's message is a clause about the server, such as "it redirects too often". */
export async function httpGet(link: string, options: GetOptions): Promise<HttpAnswer> {
  let url = new URL(link)
  let scope: Scope = 'loopback'
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const connected = await connectTo(url, scope, options.signal)
    scope = connected.scope
    try {
      const response = await request(url, connected.socket, options.signal)
      const { statusCode: status = 0, headers } = response
      if (!REDIRECTS.includes(status) || headers.location === undefined) {
        options.onResponse?.()
        const body = status === 200 ? await readBody(response, options) : Buffer.alloc(0)
        return { status, scope, url, body }
      }
      url = redirectTarget(url, headers.location, scope)
    } catch (error) {
      // An abort in the middle of the body is reported as a reset.
      throw options.signal.aborted ? options.signal.reason : error
    } finally {
      connected.socket.destroy()
    }
  }
  throw new Error(`it redirects more than ${MAX_REDIRECTS} times`)
}

/** `httpGet` for a small answer, all of which must come within `timeout`. */
export function httpGetSmall(link: string, timeout: number, parent: AbortSignal): Promise<HttpAnswer> {
  return withDeadline(timeout, parent, (signal) => httpGet(link, { maxBytes: 64 * 1024, timeout, signal }))
}

function redirectTarget(from: URL, location: string, scope: Scope): URL {
  const to = URL.canParse(location, from.href) ? new URL(location, from) : undefined
  if (!to || (to.protocol !== 'https:' && to.protocol !== from.protocol))
    throw new Error(`it redirects to ${quote(location)}, which is not followed`)
  const host = to.hostname.replace(/^\[|\]$/g, '')
  if (isIP(host) && !isAsFarAs(scopeOfIp(host), scope))
    throw new Error(`it redirects to the private address ${host}`)
  return to
}

async function request(
  { host, pathname, search }: URL,
  socket: Socket,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const options = { path: pathname + search, headers: { host }, createConnection: () => socket, signal }
  // An error after the response has begun reaches its reader, and must not be left unhandled here.
  const outgoing = get(options).on('error', () => undefined)
  const [response] = (await once(outgoing, 'response', { signal })) as [IncomingMessage]
  return response
}

async function readBody(
  response: IncomingMessage,
  { maxBytes, timeout, onProgress }: GetOptions,
): Promise<Buffer> {
  const announced = Number(response.headers['content-length'])
  const tooLarge = (): Error => new Error(`its answer has more than ${maxBytes} bytes`)
  if (announced > maxBytes) throw tooLarge()
  const chunks: Buffer[] = []
  let size = 0
  const unwatch = watchForStall({ timeout, size: announced || maxBytes, moved: () => size }, () =>
    response.destroy(new Error('it stopped sending')),
  )
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > maxBytes) throw tooLarge()
      chunks.push(chunk)
      if (announced > 0) onProgress?.(size / announced)
    }
    return Buffer.concat(chunks)
  } finally {
    unwatch()
  }
}
