/** Who may ask what. Other websites reach a visitor's loopback gateway through the visitor's browser. */
import { isIP, type Socket } from 'node:net'
import rateLimit from '@fastify/rate-limit'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { quote } from '../common/errors.js'
import { HttpError } from './errors.js'
import type { GatewayOptions } from './options.js'

/** A client may read this many times as often as it may write. */
const READS_PER_WRITE = 20

const HOST = /^([\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i

const isLoopback = (address = ''): boolean => /^(::ffff:)?127\.|^::1$/.test(address)
const isWrite = ({ method }: FastifyRequest): boolean => method === 'POST' || method === 'DELETE'

export async function installGuards(app: FastifyInstance, options: GatewayOptions): Promise<void> {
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
        `This gateway does not answer to ${quote(name)}. If that is its name, start it with --public-url.`,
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

  const limit = await limiterOf(app, options)
  app.addHook('onRequest', (request, reply, done) => {
    checkHost(request)
    if (isWrite(request)) checkWrite(request)
    // Behind a proxy, every client comes from loopback.
    if (!limit || (options.proxies.length === 0 && isLoopback(request.socket.remoteAddress))) done()
    else limit(request, reply).then(() => done(), done)
  })
}

type Limiter = (request: FastifyRequest, reply: FastifyReply) => Promise<void>

async function limiterOf(
  app: FastifyInstance,
  { rateLimit: max }: GatewayOptions,
): Promise<Limiter | undefined> {
  if (max === null) return undefined
  await app.register(rateLimit, { global: false })
  const writes = app.createRateLimit({ max, timeWindow: 60_000 })
  const reads = app.createRateLimit({ max: max * READS_PER_WRITE, timeWindow: 60_000 })
  return async (request, reply) => {
    const verdict = await (isWrite(request) ? writes : reads)(request)
    if (verdict.isAllowed || !verdict.isExceeded) return
    void reply.header('retry-after', verdict.ttlInSeconds)
    throw new HttpError(429, 'TOO_FAST', `Too many requests. Try again in ${verdict.ttlInSeconds} seconds.`)
  }
}
