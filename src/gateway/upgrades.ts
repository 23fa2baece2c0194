/** Node.js hands over the socket of a request that asks for another protocol. This leads a peer's WebSocket to its route. */
import { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyInstance } from 'fastify'
import { ignore } from '../common/async.js'

/**
 * Java's client and `curl --http2` ask for an upgrade with any request. Node.js goes by `upgrade`, and parses the body
 * as usual if that is false. Its own option for this, `shouldUpgradeCallback`, is missing from Node.js 20.
 */
export class GatewayRequest extends IncomingMessage {
  declare private asksForUpgrade: boolean | null

  set upgrade(asks: boolean | null) {
    this.asksForUpgrade = asks
  }

  get upgrade(): boolean {
    return (
      this.asksForUpgrade === true &&
      this.method === 'GET' &&
      /\/peer(\?|$)/.test(this.url ?? '') &&
      this.headers.upgrade?.toLowerCase() === 'websocket'
    )
  }
}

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
    socket.on('error', ignore)
    // A request before this one on the connection is still being answered, and Node.js has let go of both.
    if ('_httpMessage' in socket && socket._httpMessage) return void socket.destroy()
    heads.set(request, head)
    webSockets.add(socket.on('close', () => webSockets.delete(socket)))
    const response = new ServerResponse(request).on('finish', () => socket.destroySoon())
    response.shouldKeepAlive = false
    response.assignSocket(socket)
    app.routing(request, response)
  })
}
