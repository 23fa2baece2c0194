import type { IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify'
import { z } from 'zod'
import { formatHostPort } from '../common/net/address.js'
import { codeOf, messageOf, PassTechError } from '../common/errors.js'
import { STALL_MS } from './allowance.js'
import { HttpError, toHttpError } from './errors.js'
import { installGuards } from './guards.js'
import { describeApi } from './openapi.js'
import type { Site } from './options.js'
import { sendPage } from './page/layout.js'
import { errorPage } from './page/notices.js'
import { outsideLink } from './reach.js'
import { Renderer } from './render/renderer.js'
import { accepts, check, linkOf, route, TEXT, type Exchange, type Route } from './route.js'
import { assetRoutes } from './routes/assets.js'
import { peerRoute } from './routes/peer.js'
import { readRoutes } from './routes/reads.js'
import { writeRoutes } from './routes/writes.js'
import { routeUpgrades } from './upgrades.js'

export interface Gateway {
  /** Where it listens, as a link. */
  url: string
  /** The link that works from the most machines. */
  outsideLink: () => string
  close(): Promise<void>
}

const MAX_CONNECTIONS = 4096
/** Enough for the largest text at 16 kB/s, also as a form or in UTF-16. */
const UPLOAD_MS = 60 * 60_000
/** A refused upload is discarded for this long, since most clients read no answer until they have sent it all. */
const LINGER_MS = 5000

export async function startGateway(options: Omit<Site, 'outsideLink'>): Promise<Gateway> {
  let bound = options.port
  const site: Site = { ...options, outsideLink: () => publicUrl ?? outsideLink({ host, port: bound }) }
  const { host, port, proxies, publicUrl } = site
  if (!site.readOnly) site.node.httpQuota = site.quota
  const prefix = publicUrl === null ? '/' : new URL(`${publicUrl}/`).pathname
  const fail = (error: unknown, request: FastifyRequest, reply: FastifyReply): void =>
    sendError(site, error, request, reply)
  const app = fastify({
    requestTimeout: UPLOAD_MS,
    connectionTimeout: STALL_MS,
    trustProxy: proxies.length > 0 && proxies,
    routerOptions: { maxParamLength: 512 },
    frameworkErrors: fail,
    // A proxy may pass the sub-path on, or take it off.
    rewriteUrl: ({ url = '' }: IncomingMessage) =>
      url.startsWith(prefix) ? url.slice(prefix.length - 1) : url,
  })
  app.server.maxConnections = MAX_CONNECTIONS
  app.addHook('onRequest', (request, reply, done) => {
    void reply.header('x-content-type-options', 'nosniff')
    // Routes read the body themselves, whatever its type. Fastify would parse some types and refuse others.
    if (request.method !== 'GET') request.headers = { 'content-type': 'application/octet-stream' }
    done()
  })
  app.addContentTypeParser('application/octet-stream', (_request, _body, done) => done(null))
  await installGuards(app, site)
  app.setErrorHandler(fail)
  app.setNotFoundHandler(({ url }, reply) => {
    const slashed = /^\/([a-z2-7]{26}(?:\.\w+)?)\/$/i.exec(url)?.[1]
    if (slashed) return reply.redirect(`../${slashed}`, 308)
    throw new HttpError(404, 'NO_ROUTE', 'There is nothing at this address.')
  })

  const renderer = new Renderer(site.log)
  mount(app, allRoutes(site, renderer))
  routeUpgrades(app)
  try {
    await app.listen({ host, port })
  } catch (cause) {
    const reason = codeOf(cause) === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause)
    throw new PassTechError(
      'LISTEN_FAILED',
      `Could not serve HTTP on ${formatHostPort(site)}: ${reason}. Choose another address with --http, or "--http off".`,
      { cause },
    )
  }
  bound = (app.server.address() as AddressInfo).port
  if (publicUrl !== null) site.node.webPort?.announceGateway(publicUrl)
  const shown = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host
  return {
    url: `http://${formatHostPort({ host: shown, port: bound })}`,
    outsideLink: site.outsideLink,
    close: async () => void (await Promise.all([app.close(), renderer.stop()])),
  }
}

function allRoutes(site: Site, renderer: Renderer): Route[] {
  const routes: Route[] = [
    ...readRoutes(site, renderer),
    ...writeRoutes(site),
    ...assetRoutes(),
    peerRoute(site),
    route({
      method: 'GET',
      path: '/healthz',
      summary: 'Whether the daemon answers',
      success: [200, 'It does', { 'text/plain': z.literal('ok\n') }],
      handle: ({ reply }) => reply.type(TEXT).send('ok\n'),
    }),
    route({
      method: 'GET',
      path: '/metrics',
      summary: 'Prometheus metrics',
      success: [200, "The node's figures", { 'text/plain': z.string() }],
      handle: async ({ reply }) =>
        reply.type('text/plain; version=0.0.4; charset=utf-8').send(await site.metrics()),
    }),
    route({
      method: 'GET',
      path: '/openapi.json',
      summary: 'This description',
      success: [200, 'An OpenAPI 3.1 document', { 'application/json': z.looseObject({}) }],
      handle: ({ request, reply }) =>
        reply.header('access-control-allow-origin', '*').send(describeApi(routes, linkOf(site, request))),
    }),
    route({
      method: 'GET',
      path: '/robots.txt',
      success: [200, 'Texts are public, but nobody asked for them to be indexed'],
      handle: ({ reply }) => reply.type(TEXT).send('User-agent: *\nDisallow: /\n'),
    }),
  ]
  return routes
}

function mount(app: FastifyInstance, routes: Route[]): void {
  for (const each of routes) {
    const { method, path: url, query: schema } = each
    const blank = schema?.parse({})
    app.route({
      method,
      url,
      handler(request: Exchange<unknown>['request'], reply) {
        return each.handle({
          request,
          reply,
          query: schema && request.url.includes('?') ? check(schema, request.query) : blank,
        })
      },
    })
  }
  app.options('*', (_request, reply) => {
    const allowed = { origin: '*', methods: 'GET, HEAD', headers: 'If-None-Match, Cache-Control' }
    for (const [name, value] of Object.entries(allowed))
      void reply.header(`access-control-allow-${name}`, value)
    return reply.code(204).send()
  })
}

function sendError(site: Site, error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const failure = toHttpError(error)
  const { status, code, message } = failure
  const { raw } = request
  if (status === 500 && !raw.socket.destroyed) site.log.error({ err: error }, 'an HTTP request failed')
  if (!raw.complete) {
    raw.resume()
    setTimeout(() => raw.complete || raw.socket.destroy(), LINGER_MS).unref()
  }

  void reply.code(status).headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' })
  const path = request.url.replace(/\?.*/, '')
  if (path.startsWith('/documents')) void reply.code(status === 413 ? 400 : status).send({ code, message })
  else if (accepts(request, 'application/json')) void reply.send({ code, message })
  else if (accepts(request, 'text/html') && !path.startsWith('/raw/'))
    void sendPage(reply, errorPage(failure, request.method, path))
  else void reply.type(TEXT).send(`${message}\n`)
}
