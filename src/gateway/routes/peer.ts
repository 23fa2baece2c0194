import * as z from 'zod'
import { HttpError } from '../errors.js'
import type { Site } from '../options.js'
import { addressesFor, ipOfPeer } from '../reach.js'
import { route, type Exchange, type Route } from '../route.js'
import { webSocketHeadOf } from '../upgrades.js'

export function peerRoute({ node }: Site): Route {
  function takePeer({ request, reply }: Exchange<unknown>, head: Buffer): Promise<void> {
    const { webPort } = node
    // Any website may open a WebSocket, and could then publish through its visitor's node. Only browsers send this header.
    if (request.headers.origin !== undefined)
      throw new HttpError(403, 'FORBIDDEN', 'A website may not connect to this node as a peer.')
    if (!webPort) throw new HttpError(501, 'NO_PEERS', 'This node listens nowhere, so it takes no peers.')
    void reply.hijack()
    reply.raw.detachSocket(request.socket)
    return webPort.acceptWebSocket({ request: request.raw, head, ip: ipOfPeer(request) })
  }

  return route({
    method: 'GET',
    path: '/peer',
    summary:
      "This node's peer id and addresses, by which another node joins it. As a WebSocket, it carries libp2p",
    success: [
      200,
      'The addresses are TCP multiaddrs, and only those that are as far away as the asker',
      { 'application/json': z.object({ peerId: z.string(), addresses: z.array(z.string()) }) },
    ],
    handle(exchange) {
      const { request, reply } = exchange
      const head = webSocketHeadOf(request.raw)
      if (head) return takePeer(exchange, head)
      const addresses = addressesFor(request, node.addresses)
      return reply.header('cache-control', 'no-store').send({ peerId: node.peerId, addresses })
    },
  })
}
