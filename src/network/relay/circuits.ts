/** The client's side of the relay protocol, which is loaded when this node first dials through a relay or asks for a reservation. */
import type { Connection, Libp2p, PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { ignore } from '../../common/async.js'
import { addressParts } from '../../common/net/multiaddr.js'
import { isRelayed } from '../addresses/parse.js'
import type { RelayClient } from '../internals/circuit-relay.js'

export class Circuits {
  /** Told of a relay on which this node's reservation has ended. */
  onLost: (relay: string) => void = ignore
  readonly #host: () => Libp2p
  #client: Promise<RelayClient> | undefined

  constructor(host: () => Libp2p) {
    this.#host = host
  }

  readonly client = (): Promise<RelayClient> =>
    (this.#client ??= import('../internals/circuit-relay.js').then(({ createRelayClient }) =>
      createRelayClient(this.#host(), this.#connectionTo, (relay) => this.onLost(relay)),
    ))

  /** Connects to the one relay that all these addresses lead through. */
  readonly reachRelay = async (addresses: Multiaddr[], signal: AbortSignal): Promise<void> => {
    const relays = addresses.flatMap((address) => addressParts(address)?.relay ?? [])
    const id = peerIdFromString(relays[0]?.id ?? '')
    const host = this.#host()
    if (id.equals(host.peerId)) throw new Error('it was reached through this node, and has not come back')
    if (this.#connectionTo(id)) return
    await host.dial(
      relays.map(({ address }) => multiaddr(address)),
      { signal, force: true },
    )
  }

  async release(): Promise<void> {
    const client = await this.#client
    client?.release()
  }

  /** The newest that does not itself pass through a relay. */
  readonly #connectionTo = (id: PeerId): Connection | undefined =>
    this.#host()
      .getConnections(id)
      .findLast(({ status, remoteAddr }) => status === 'open' && !isRelayed(remoteAddr))
}
