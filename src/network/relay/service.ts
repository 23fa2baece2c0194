/** Lends this node's line to peers that cannot be dialled: it gives them reservations, and carries circuits to them. */
import type { Connection, Stream } from '@libp2p/interface'
import type { Tuning } from '../../common/tuning.js'
import { hostKeyOfAddress, isRelayed } from '../addresses/parse.js'
import type { Reachability } from '../addresses/reachability.js'
import type { Host } from '../host.js'
import { Forwarder } from './forwarder.js'
import { HOP_PROTOCOL, STREAM_LIMITS } from './protocol.js'

export interface RelayServiceOptions {
  host: Host
  reachability: Reachability
  /** Bytes a second, for all circuits together. */
  rate: number
  tuning: Tuning
}

type Handler = (stream: Stream, connection: Connection) => Promise<void>

/** One host may have this share of the reservations, and of the circuits. */
const HOST_SHARE = 1 / 4

export class RelayService {
  /** By peer id, the connection on which each reservation is held. A reservation ends with that. */
  readonly reservations = new Map<string, Connection>()
  readonly #options: RelayServiceOptions
  readonly #forwarder: Forwarder
  /** The streams that peers have opened to this service, with the host of each. */
  readonly #streams = new Map<Stream, string>()
  #handler: Promise<Handler> | undefined

  constructor(options: RelayServiceOptions) {
    this.#options = options
    this.#forwarder = new Forwarder(options.rate)
  }

  get rate(): number {
    return this.#options.rate
  }

  get relayedBytes(): number {
    return this.#forwarder.bytes
  }

  start(): Promise<void> {
    const { host } = this.#options
    host.addEventListener('connection:close', ({ detail }) => {
      const id = detail.remotePeer.toString()
      if (this.reservations.get(id) === detail) this.reservations.delete(id)
    })
    return host.handle(HOP_PROTOCOL, (stream, connection) => this.#serve(stream, connection), STREAM_LIMITS)
  }

  stop(): void {
    this.#forwarder.stop()
  }

  async #serve(stream: Stream, connection: Connection): Promise<void> {
    const host = hostKeyOfAddress(connection.remoteAddr)
    if (
      isRelayed(connection.remoteAddr) ||
      !hasRoom([...this.#streams.values()], host, this.#options.tuning.maxCircuits)
    )
      return stream.abort(new Error('The relay takes no more circuits from there'))
    this.#streams.set(stream, host)
    stream.addEventListener('close', () => this.#streams.delete(stream), { once: true })
    return (await (this.#handler ??= this.#load()))(stream, connection)
  }

  async #load(): Promise<Handler> {
    const { createRelayServer } = await import('../internals/circuit-relay.js')
    return createRelayServer(this.#options.host, {
      admit: (connection) => this.#admit(connection),
      connectionOf: (id) => this.reservations.get(id.toString()),
      join: ([dialler, diallerConnection], [holder, holderConnection]) => {
        this.#forwarder.forward(dialler, holder, hostKeyOfAddress(diallerConnection.remoteAddr))
        this.#forwarder.forward(holder, dialler, hostKeyOfAddress(holderConnection.remoteAddr))
      },
    })
  }

  #admit(connection: Connection): boolean {
    const { reachability, tuning } = this.#options
    const id = connection.remotePeer.toString()
    const hosts = Array.from(this.reservations.values(), ({ remoteAddr }) => hostKeyOfAddress(remoteAddr))
    const fits =
      this.reservations.has(id) ||
      hasRoom(hosts, hostKeyOfAddress(connection.remoteAddr), tuning.maxReservations)
    if (!fits || reachability.hasFailed || connection.status !== 'open') return false
    this.reservations.set(id, connection)
    return true
  }
}

function hasRoom(taken: string[], host: string, limit: number): boolean {
  return taken.length < limit && taken.filter((each) => each === host).length < limit * HOST_SHARE
}
