import { z } from 'zod'
import { endpointOf } from '../../common/net/address.js'
import { isAsFarAs, scopeOfHost } from '../../common/net/scope.js'
import type { Site } from '../options.js'
import { scopeOfClient } from '../reach.js'
import { route, type Route } from '../route.js'

export function peerRoute({ node }: Site): Route {
  return route({
    method: 'GET',
    path: '/peer',
    summary: "This node's peer id and addresses, by which another node joins it",
    success: [
      200,
      'The addresses are multiaddrs, and only those that are as far away as the asker',
      { 'application/json': z.object({ peerId: z.string(), addresses: z.array(z.string()) }) },
    ],
    handle({ request, reply }) {
      const asker = scopeOfClient(request)
      const addresses = node.addresses.filter((address) =>
        isAsFarAs(scopeOfHost(endpointOf(address)?.host ?? ''), asker),
      )
      return reply.header('cache-control', 'no-store').send({ peerId: node.peerId, addresses })
    },
  })
}
