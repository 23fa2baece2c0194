/** Who may ask what. Other websites reach a visitor's loopback gateway through the visitor's browser. */
import { createHash, timingSafeEqual } from 'node:crypto'
import { isIP, type Socket } from 'node:net'
import rateLimit from '@fastify/rate-limit'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { quote } from '../common/errors.js'
import { HttpError } from './errors.js'
import type { GatewayOptions } from './options.js'

/** A client may read this many times as often as it may write. */
const READS_PER_WRITE = 20

const HOST = /^([\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i

const isLoopback = (address = ''): boolean => /^(::ffff:)?127\.|^::1$/.test(address)
const isWrite = ({ method }: FastifyRequest): boolean =>
  method === 'POST' || method === 'PUT' || method === 'DELETE'
/** A search costs far more than a read, so it counts as a write does. */
const isSearch = ({ routeOptions, query }: FastifyRequest): boolean =>
  routeOptions.url === '/snippets' && ['q', 'author'].some((name) => (query as Record<string, unknown>)[name])
/** A preview stores nothing, so it counts as a read does. */
const isPreview = ({ routeOptions }: FastifyRequest): boolean => routeOptions.url === '/preview'

export function installGuards(app: FastifyInstance, options: GatewayOptions, limit: Limiter): void {
  const publicUrl = options.publicUrl === null ? undefined : new URL(options.publicUrl)
  const names = [options.host, publicUrl?.hostname]
  /** A connection rarely changes its Host header, so the last one that passed is remembered. */
  const passed = new WeakMap<Socket, string>()

  /** DNS rebinding points another site's name at loopback, so there only this gateway's own names are served. */
  function checkHost({ socket, headers: { host = 'localhost' } }: FastifyRequest): void {
    if (passed.get(socket) === host) return
    const name = HOST.exec(host)?.[1]?.toLowerCase()
    if (name === undefined) throw new HttpError(400, 'BAD_REQUEST', 'The Host header is malformed.')
    const known =
      isIP(name.replace(/^\[|\]$/g, '')) !== 0 || /(^|\.)localhost$/.test(name) || names.includes(name)
    if (!known && isLoopback(socket.localAddress)) {
      throw new HttpError(
        403,
        'FORBIDDEN',
        `This gateway does not answer to ${quote(name)}. If that is its name, give it in --public-url or the setting of that name, and restart the daemon.`,
      )
    }
    passed.set(socket, host)
  }

  function checkWrite({ headers: { origin, host, 'sec-fetch-site': site } }: FastifyRequest): void {
    if (options.readOnly)
      throw new HttpError(403, 'READ_ONLY', 'This gateway is read-only. Use another, or run your own.')
    const own = [`http://${host}`, `https://${host}`, publicUrl?.origin]
    const foreign =
      site === undefined
        ? origin !== undefined && !own.includes(origin)
        : site !== 'same-origin' && site !== 'none'
    if (foreign)
      throw new HttpError(
        403,
        'FORBIDDEN',
        'Another website may not publish or withdraw through this gateway.',
      )
  }

  app.addHook('onRequest', (request, _reply, done) => {
    checkHost(request)
    if (isWrite(request)) checkWrite(request)
    const limited = limit(request.ip, (isWrite(request) && !isPreview(request)) || isSearch(request))
    // After the limit, so that the token cannot be guessed at any speed.
    const finish = (): void => done(refusalWithoutToken(request, options.writeToken))
    if (limited) limited.then(finish, done)
    else finish()
  })
}

const digestOf = (secret: string): Buffer => createHash('sha256').update(secret).digest()

/** A withdrawal is not asked for the write token, since it carries the snippet's own. */
function refusalWithoutToken(request: FastifyRequest, token: string | null): HttpError | undefined {
  if (token === null || !isWrite(request) || request.method === 'DELETE') return undefined
  const [, scheme = '', value = ''] =
    /^(Bearer|Basic) +(\S+)$/i.exec(request.headers.authorization ?? '') ?? []
  const isBearer = scheme.toLowerCase() === 'bearer'
  const given = isBearer
    ? value
    : Buffer.from(value, 'base64')
        .toString()
        .replace(/^[^:]*:/, '')
  if (timingSafeEqual(digestOf(given), digestOf(token))) return undefined
  const cause = scheme
    ? 'That is not the write token of this gateway.'
    : 'This gateway publishes only with its write token.'
  return new HttpError(
    401,
    'WRITE_TOKEN',
    `${cause} Send it as "Authorization: Bearer TOKEN", or as the password of Basic authentication.`,
    // Basic makes a browser ask for the token, which the page's script has done already.
    { 'www-authenticate': isBearer ? 'Bearer' : 'Basic realm="The password is the write token"' },
  )
}

/** Counts a client's request, and rejects if it is one too many. It gives undefined where there is no limit. */
export type Limiter = (ip: string, isWrite: boolean) => Promise<void> | undefined

export async function createLimiter(
  app: FastifyInstance,
  { rateLimit: max, proxies }: GatewayOptions,
): Promise<Limiter> {
  if (max === null) return () => undefined
  await app.register(rateLimit, { global: false })
  const writes = app.createRateLimit({ max, timeWindow: 60_000 })
  const reads = app.createRateLimit({ max: max * READS_PER_WRITE, timeWindow: 60_000 })
  const count = async (ip: string, isWrite: boolean): Promise<void> => {
    // The plugin reads no more of a request than this, so netcat's clients can share the count.
    const verdict = await (isWrite ? writes : reads)({ ip, routeOptions: {} } as FastifyRequest)
    if (verdict.isAllowed || !verdict.isExceeded) return
    const seconds = verdict.ttlInSeconds
    throw new HttpError(429, 'TOO_FAST', `Too many requests. Try again in ${seconds} seconds.`, {
      'retry-after': seconds,
    })
  }
  // Behind a proxy, every client may come from loopback.
  return (ip, isWrite) => (proxies.length === 0 && isLoopback(ip) ? undefined : count(ip, isWrite))
}
