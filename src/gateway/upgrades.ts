/** Node.js hands over the socket of every request that asks for another protocol. This leads each back to the routes. */
import { ServerResponse, type IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyInstance } from 'fastify'
import { ignore } from '../common/async.js'

const heads = new WeakMap<IncomingMessage, Buffer>()

/** For a request for a WebSocket, what has been read beyond it. Undefined for any other request. */
export const webSocketHeadOf = (request: IncomingMessage): Buffer | undefined => heads.get(request)

export function routeUpgrades(app: FastifyInstance): void {
  const webSockets = new Set<Socket>()
  // The server would wait for these to end, and cannot end them itself.
  app.addHook('preClose', (done) => {
    for (const socket of webSockets) socket.destroy()
    done()
  })
  app.server.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
    const { method, url = '', headers } = request
    socket.on('error', ignore)
    // A request before this one on the connection is still being answered, and Node.js has let go of both.
    if ('_httpMessage' in socket && socket._httpMessage) return void socket.destroy()
    if (method === 'GET' && /\/peer(\?|$)/.test(url) && headers.upgrade?.toLowerCase() === 'websocket') {
      heads.set(request, head)
      webSockets.add(socket.on('close', () => webSockets.delete(socket)))
      const response = new ServerResponse(request).on('finish', () => socket.destroySoon())
      response.shouldKeepAlive = false
      response.assignSocket(socket)
      app.routing(request, response)
    } else {
      // curl --http2 asks for an upgrade with any request, whose body only the HTTP parser can read.
      socket.unshift(Buffer.concat([withoutUpgrade(request), head]))
      app.server.emit('connection', socket)
    }
  })
}

function withoutUpgrade({ method, url, httpVersion, rawHeaders }: IncomingMessage): Buffer {
  const lines = rawHeaders.flatMap((name, index) =>
    index % 2 === 0 && name.toLowerCase() !== 'upgrade' ? `${name}: ${rawHeaders[index + 1]}\r\n` : [],
  )
  return Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${lines.join('')}\r\n`, 'latin1')
}
