/** The two transports besides TCP. Most nodes never need them, so their code is loaded by the first dial or visit. */
import { transportSymbol, type Libp2p, type Transport } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { withDeadline } from '../../common/async.js'
import { viaOf, type Via } from '../../common/net/multiaddr.js'
import type { DialPolicy } from '../addresses/dial-policy.js'
import type { RelayClient } from '../internals/circuit-relay.js'

function dialOnly(via: Via, dial: Transport['dial']): () => Transport {
  return () => ({
    [transportSymbol]: true,
    [Symbol.toStringTag]: `pass-tech-${via}`,
    dial,
    dialFilter: (addresses) => addresses.filter((address) => viaOf(address) === via),
    listenFilter: () => [],
    createListener() {
      throw new Error(`Nothing listens for ${via} connections`)
    },
  })
}

export function webSocketTransport(host: () => Libp2p, policy: DialPolicy): () => Transport {
  return dialOnly('websocket', async (address, options) =>
    (await import('./websocket.js')).dialWebSocket(host(), address, policy, options),
  )
}

export function relayTransport(client: () => Promise<RelayClient>): () => Transport {
  return dialOnly('relay', async (address, options) => (await client()).dial(address, options))
}

/** Resolves if a gateway takes a WebSocket at this address. A bare connect would show only that its proxy runs. */
export async function probeWebSocket(
  address: Multiaddr,
  { policy, timeout, signal }: { policy: DialPolicy; timeout: number; signal: AbortSignal },
): Promise<void> {
  const { openWebSocket } = await import('./websocket.js')
  const { socket } = await withDeadline(timeout, signal, (each) => openWebSocket(address, policy, each))
  socket.destroy()
}
