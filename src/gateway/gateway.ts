import type { AddressInfo } from 'node:net'
import { fastify, type FastifyReply, type FastifyRequest } from 'fastify'
import { z } from 'zod'
import { codeOf, messageOf, PassTechError } from '../errors.js'
import type { Logger } from '../log.js'
import type { Node } from '../node.js'
import { formatUid } from '../snippet/uid.js'
import { HttpError, toHttpError } from './errors.js'
import { readUpload } from './upload.js'

export interface GatewayOptions {
  host: string
  port: number
  log: Logger
}

export interface Gateway {
  url: string
  close(): Promise<void>
}

const TEXT = 'text/plain; charset=utf-8'
const QUERY = z.object({ name: z.string().optional(), expires: z.string().optional() })

type WithUid = FastifyRequest<{ Params: { uid: string } }>

const wantsJson = (request: FastifyRequest): boolean =>
  request.headers.accept?.includes('application/json') ?? false

export async function startGateway(node: Node, { host, port, log }: GatewayOptions): Promise<Gateway> {
  const app = fastify({ requestTimeout: 300_000 })
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', (_request, _body, done) => done(null))
  app.addHook('onRequest', (_request, reply, done) => {
    void reply.header('x-content-type-options', 'nosniff')
    done()
  })

  app.setErrorHandler((error, request, reply) => {
    const { status, code, message } = toHttpError(error)
    if (status === 500 && !request.raw.readableAborted) log.error({ err: error }, 'an HTTP request failed')
    request.raw.unpipe().resume()
    return wantsJson(request)
      ? reply.code(status).send({ code, message })
      : reply.code(status).type(TEXT).send(`${message}\n`)
  })

  app.post('/', async (request, reply) => {
    const query = QUERY.safeParse(request.query).data
    if (!query) throw new HttpError(400, 'INVALID_OPTION', 'Give "name" and "expires" once each.')
    const { text, name } = await readUpload(request.raw)
    const { copies, token, ...published } = await node.publish(text, { name, ...query }, 'gateway')
    const uid = formatUid(published.uid)
    const url = `http://${request.host}/${uid}`
    void reply.code(201).headers({ location: url, 'withdraw-token': token })
    return wantsJson(request) ? { uid, url, copies, token } : reply.type(TEXT).send(`${url}\n`)
  })
  const raw = async ({ params }: WithUid, reply: FastifyReply): Promise<FastifyReply> =>
    reply.type(TEXT).send(await node.ref(params.uid))
  app.get('/raw/:uid', raw)
  app.get('/:uid', raw)
  app.get('/record/:uid', async ({ params }: WithUid, reply) =>
    reply.type('application/octet-stream').send((await node.read(params.uid)).record),
  )
  app.get('/healthz', (_request, reply) => reply.type(TEXT).send('ok\n'))

  try {
    await app.listen({ host, port })
  } catch (cause) {
    const reason = codeOf(cause) === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause)
    throw new PassTechError(
      'LISTEN_FAILED',
      `Could not serve HTTP on ${host}:${port}: ${reason}. Choose another address with --http, or "--http off".`,
      { cause },
    )
  }
  const shown = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host
  return {
    url: `http://${shown.includes(':') ? `[${shown}]` : shown}:${(app.server.address() as AddressInfo).port}`,
    close: () => app.close(),
  }
}
