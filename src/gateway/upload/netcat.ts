/** Plain TCP: a text comes in, and its link goes out. */
import { once } from 'node:events'
import { createServer, type AddressInfo, type Socket } from 'node:net'
import { ignore, pause } from '../../common/async.js'
import { formatDuration } from '../../common/format.js'
import { formatHostPort, type HostPort } from '../../common/net/address.js'
import { limitConnections } from '../../common/net/descriptors.js'
import { isAsFarAs, scopeOfIp, scopeOfUrl } from '../../common/net/scope.js'
import { readText } from '../../snippet/decode.js'
import { formatUid } from '../../snippet/uid.js'
import { clientGone } from '../allowance.js'
import { HttpError, toHttpError } from '../errors.js'
import type { Limiter } from '../guards.js'
import type { Site } from '../options.js'
import { LINGER_MS, type Intake } from './intake.js'
import { expiryFor } from './lifetime.js'

export interface Netcat {
  /** Where it listens. */
  address: string
  close(): Promise<void>
}

/** Most netcats do not close their side at the end of their input, so a pause this long ends a text too. */
const ENDING_PAUSE_MS = 3000
/** How long the reset from a client that has gone may take to arrive. */
const PROBE_MS = { loopback: 100, private: 250, public: 1000 }
/** Any website can make its visitor's browser send one of these to this port. */
const HTTP_REQUEST = /^[A-Z]+ \/\S* HTTP\/1\.[01]\r\n(?:[^\r\n]+\r\n)*?host:/i

const write = (socket: Socket, text: string): Promise<void> =>
  new Promise((resolve, reject) => socket.write(text, (error) => (error ? reject(clientGone()) : resolve())))

/**
 * A client that was killed has closed its side just as one that has finished. Only a write tells them apart: it draws a
 * reset, on which the next one fails. So the first two letters of the link go ahead.
 */
async function checkStillThere(socket: Socket, ip: string): Promise<void> {
  await write(socket, 'h')
  await pause(PROBE_MS[scopeOfIp(ip)])
  await write(socket, 't')
}

export async function startNetcat(at: HostPort, site: Site, intake: Intake, limit: Limiter): Promise<Netcat> {
  const { node, lifetimes } = site

  async function receive(socket: Socket, ip: string): Promise<string[]> {
    await limit(ip, true)
    const notes: string[] = []
    const onPause = (): void =>
      void notes.push(
        `The text ended at a pause of ${formatDuration(ENDING_PAUSE_MS)}, and has nothing that came later. "nc -N" needs no pause.`,
      )
    const chunks = intake.read({
      stream: socket,
      socket,
      response: socket,
      ip,
      endingPause: { ms: ENDING_PAUSE_MS, onPause },
    })
    const { text } = await readText(chunks, { declareWith: 'a byte-order mark, or convert it with iconv' })
    if (HTTP_REQUEST.test(text.slice(0, 4 * 2 ** 20)))
      throw new HttpError(
        400,
        'BAD_REQUEST',
        'This port does not speak HTTP. To publish a request as a text, put a line before it.',
      )
    await checkStillThere(socket, ip)

    const { uid } = await node.publish(
      text,
      { expires: expiryFor(undefined, lifetimes) },
      { isOverHttp: true },
    )
    const link = `${site.outsideLink()}/${formatUid(uid)}`
    const ticket = isAsFarAs(scopeOfUrl(link), scopeOfIp(ip)) ? null : await node.ticket(uid, scopeOfIp(ip))
    if (ticket) notes.push(`That link may not work from where you are. This ticket does: ${ticket}`)
    return [link, ...notes]
  }

  async function serve(socket: Socket): Promise<void> {
    const answer = await receive(socket, socket.remoteAddress ?? '').then(
      (lines) => lines.join('\n').slice(socket.bytesWritten),
      (error: unknown) => {
        const { status, message } = toHttpError(error)
        if (status === 500 && !socket.destroyed) site.log.error({ err: error }, 'a netcat upload failed')
        return `${socket.bytesWritten > 0 ? '\r' : ''}Not published: ${message}`
      },
    )
    socket.resume().end(`${answer}\n`)
    setTimeout(() => socket.destroy(), LINGER_MS).unref()
  }

  const sockets = new Set<Socket>()
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    sockets.add(socket.on('error', ignore).on('close', () => sockets.delete(socket)))
    void serve(socket)
  })
  limitConnections(server, 'netcat', site.log)
  await once(server.listen(at), 'listening')
  server.on('error', (error) => site.log.error({ err: error }, 'the netcat port failed'))
  return {
    address: formatHostPort({ host: at.host, port: (server.address() as AddressInfo).port }),
    close() {
      for (const socket of sockets) socket.destroy()
      return new Promise((resolve) => server.close(() => resolve()))
    },
  }
}
