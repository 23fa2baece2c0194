import type { IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify'
import { formatHostPort, type HostPort } from '../common/net/address.js'
import { limitConnections } from '../common/net/descriptors.js'
import { codeOf, messageOf, PassTechError } from '../common/errors.js'
import { STALL_MS } from './allowance.js'
import { createSender } from './download/sender.js'
import { HttpError, toHttpError } from './errors.js'
import { createLimiter, installGuards } from './guards.js'
import { VARY, wantsJson, wantsPage } from './negotiate.js'
import type { Site } from './options.js'
import { sendPage } from './page/layout.js'
import { errorPage } from './page/notices.js'
import { Paths, readForwardedAddresses } from './proxies.js'
import { outsideLink } from './reach.js'
import { Renderer } from './render/renderer.js'
import { check, TEXT, type Exchange, type Route } from './route.js'
import { assetRoutes } from './routes/assets.js'
import { changeRoute, createComparer } from './routes/changes.js'
import { editorRoutes } from './routes/editor.js'
import { peerRoute } from './routes/peer.js'
import { readRoutes } from './routes/reads.js'
import { revisionRoutes } from './routes/revisions.js'
import { serviceRoutes } from './routes/service.js'
import { snippetsRoute } from './routes/snippets.js'
import { writeRoutes } from './routes/writes.js'
import { GatewayRequest, routeUpgrades } from './upgrades.js'
import { Intake, LINGER_MS, UPLOAD_MS } from './upload/intake.js'
import { startNetcat } from './upload/netcat.js'
import { deferContinue } from './upload/receive.js'

export interface Gateway {
  /** Where it listens, as a link. */
  url: string
  /** The link that works from the most machines. */
  outsideLink: () => string
  /** Where it takes texts by plain TCP, if it does. */
  netcat: string | undefined
  close(): Promise<void>
}

export async function startGateway(options: Omit<Site, 'outsideLink'>): Promise<Gateway> {
  let bound = options.port
  const site: Site = { ...options, outsideLink: () => publicUrl ?? outsideLink({ host, port: bound }) }
  const { host, port, proxies, publicUrl } = site
  if (!site.readOnly) site.node.httpQuota = site.quota
  const paths: Paths = new Paths(publicUrl, (route) => app.hasRoute(route))
  const fail = (error: unknown, request: FastifyRequest, reply: FastifyReply): void =>
    sendError(site, error, request, reply)
  const app = fastify({
    // An upload is ended before this, with its cause.
    requestTimeout: UPLOAD_MS + STALL_MS,
    connectionTimeout: STALL_MS,
    trustProxy: proxies.length > 0 && proxies,
    routerOptions: { maxParamLength: 1024 },
    frameworkErrors: fail,
    http: { IncomingMessage: GatewayRequest },
    rewriteUrl: ({ method = '', url = '' }: IncomingMessage) => paths.routed(method, url),
  })
  limitConnections(app.server, 'http', site.log)
  deferContinue(app.server)
  readForwardedAddresses(app, site)
  app.addHook('onRequest', (request, reply, done) => {
    void reply.header('x-content-type-options', 'nosniff')
    // Routes read the body themselves, whatever its type. Fastify would parse some types and refuse others.
    if (request.method !== 'GET') request.headers = { 'content-type': 'application/octet-stream' }
    const location = paths.redirectFor(request)
    if (location === undefined) done()
    else void reply.header('vary', VARY).redirect(location, 308)
  })
  app.addContentTypeParser('application/octet-stream', (_request, _body, done) => done(null))
  const limit = await createLimiter(app, site)
  installGuards(app, site, limit)
  app.setErrorHandler(fail)
  app.setNotFoundHandler(() => {
    throw new HttpError(404, 'NO_ROUTE', 'There is nothing at this address.')
  })

  const renderer = new Renderer(site.log, site.maxRenderTime)
  const intake = new Intake(site.node.spools, site.maxPause)
  mount(app, allRoutes(site, renderer, intake))
  routeUpgrades(app)
  await app
    .listen({ host, port })
    .catch((cause: unknown) => Promise.reject(listenFailure('HTTP', site, cause)))
  bound = (app.server.address() as AddressInfo).port
  const { netcat: at } = site
  const netcat =
    at &&
    (await startNetcat(at, site, intake, limit).catch(async (cause: unknown) => {
      await app.close()
      throw listenFailure('netcat', at, cause)
    }))
  if (publicUrl !== null) site.node.webPort?.announceGateway(publicUrl)
  const shown = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host
  return {
    url: `http://${formatHostPort({ host: shown, port: bound })}`,
    outsideLink: site.outsideLink,
    netcat: netcat?.address,
    close: async () => void (await Promise.all([app.close(), netcat?.close(), renderer.stop()])),
  }
}

function listenFailure(service: string, at: HostPort, cause: unknown): PassTechError {
  const reason = codeOf(cause) === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause)
  const flag = `--${service.toLowerCase()}`
  return new PassTechError(
    'LISTEN_FAILED',
    `Could not serve ${service} on ${formatHostPort(at)}: ${reason}. Choose another address with ${flag}, or "${flag} off".`,
    { cause },
  )
}

function allRoutes(site: Site, renderer: Renderer, intake: Intake): Route[] {
  const sender = createSender(site.node)
  const compare = createComparer(sender, renderer)
  const routes = [
    ...editorRoutes(site, sender, compare, intake),
    ...readRoutes(site, sender, renderer),
    changeRoute(compare),
    ...writeRoutes(site, renderer, intake),
    ...revisionRoutes(site, intake),
    snippetsRoute(site),
    ...assetRoutes(),
    peerRoute(site),
  ]
  return [...routes, ...serviceRoutes(site, routes)]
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
    const allowed = {
      origin: '*',
      methods: 'GET, HEAD',
      headers: 'If-Match, If-None-Match, Cache-Control, Range, If-Range',
    }
    for (const [name, value] of Object.entries(allowed))
      void reply.header(`access-control-allow-${name}`, value)
    return reply.code(204).send()
  })
}

function sendError(site: Site, error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const failure = toHttpError(error)
  const { status, code, message, headers } = failure
  const { raw } = request
  if (status === 500 && !raw.socket.destroyed) site.log.error({ err: error }, 'an HTTP request failed')
  if (!raw.complete) {
    raw.resume()
    setTimeout(() => raw.complete || raw.socket.destroy(), LINGER_MS).unref()
  }

  void reply
    .code(status)
    .headers({ ...headers, 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' })
  const path = request.url.replace(/\?.*/, '')
  if (/^\/documents(\/|$)/.test(path)) void reply.code(status === 413 ? 400 : status).send({ code, message })
  else if (wantsJson(request)) void reply.send({ code, message })
  else if (wantsPage(request) && !path.startsWith('/raw/'))
    void sendPage(reply, errorPage(failure, { method: request.method, path, isAlone: site.node.isAlone }))
  else void reply.type(TEXT).send(`${message}\n`)
}
