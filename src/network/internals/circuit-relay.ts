/**
 * INTERNALS of @libp2p/circuit-relay-v2, which speaks the relay protocol. It is given a narrow view of the host, so that it
 * neither looks for relays nor dials by itself. test/network/relays.slow.js fails if one of these members changes, and package.json names the exact version.
 */
import { circuitRelayServer, circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import type { Connection, Libp2p, PeerId, Stream, Transport } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { ignore } from '../../common/async.js'
import { STREAM_LIMITS } from '../relay/protocol.js'
import { internalsOfLibrary } from './members.js'

type ConnectionTo = (id: PeerId) => Connection | undefined

const LIBRARY = '@libp2p/circuit-relay-v2'

const hostPartsOf = internalsOfLibrary<{ components: Record<string, unknown> }>('libp2p', [
  'components.peerId',
  'components.privateKey',
  'components.logger',
  'components.events',
  'components.upgrader',
])

/** The library would use a peer's oldest connection, and would have libp2p redial the peers that it tags. */
function viewOf(host: Libp2p, connectionTo: ConnectionTo, getAddresses = (): Multiaddr[] => []): never {
  const { components } = hostPartsOf(host)
  const { peerId, privateKey, logger, events, upgrader } = components
  const connectionManager = {
    getConnections: (id: PeerId) => [connectionTo(id) ?? []].flat(),
    openConnection: (id: PeerId) => connectionTo(id) ?? Promise.reject(new Error('its relay hung up')),
  }
  return {
    ...{ peerId, privateKey, logger, events, upgrader, connectionManager },
    connectionGater: {},
    peerStore: { merge: () => Promise.resolve() },
    addressManager: { getAddresses },
  } as never
}

export interface RelayClient {
  dial: Transport['dial']
  /** Takes a reservation on a connected relay, and renews it for as long as the connection lasts. */
  reserve(relay: PeerId): Promise<void>
  /** Stops renewing all reservations. */
  release(): void
  /** Takes a connection that a relay passes on. */
  accept: (stream: Stream, connection: Connection) => Promise<void>
}

interface TransportParts extends Transport {
  onStop: RelayClient['accept']
  reservationStore: EventTarget & {
    relayFilter: { has(): boolean; add(): void }
    addRelay(id: PeerId, type: 'configured'): Promise<unknown>
    cancelReservations(): void
  }
}

const transportPartsOf = internalsOfLibrary<TransportParts>(LIBRARY, [
  'onStop()',
  'reservationStore.relayFilter.has()',
  'reservationStore.relayFilter.add()',
  'reservationStore.addRelay()',
  'reservationStore.cancelReservations()',
])

/** `onLost` is told of a relay on which a reservation has ended. */
export function createRelayClient(
  host: Libp2p,
  connectionTo: ConnectionTo,
  onLost: (relay: string) => void,
): RelayClient {
  const transport = transportPartsOf(circuitRelayTransport()(viewOf(host, connectionTo)))
  const store = transport.reservationStore
  // After one failure it would never ask that relay again.
  store.relayFilter = { has: () => false, add: ignore }
  store.addEventListener('relay:removed', (event) =>
    onLost((event as CustomEvent<{ relay: PeerId }>).detail.relay.toString()),
  )
  return {
    dial: (address, options) => transport.dial(address, { ...options, ...STREAM_LIMITS }),
    reserve: async (relay) => void (await store.addRelay(relay, 'configured')),
    release: () => store.cancelReservations(),
    accept: transport.onStop,
  }
}

export interface RelayRules {
  /** Whether the peer on a connection is given a reservation. */
  admit: (connection: Connection) => boolean
  /** The connection on which a peer holds its reservation. */
  connectionOf: ConnectionTo
  /** Carries a circuit that both ends have agreed to. */
  join: (dialler: [Stream, Connection], holder: [Stream, Connection]) => void
}

interface Hop {
  connection: Connection
  stream: { pb(codec: unknown): unknown; unwrap(): unknown }
}

interface ServerParts {
  reservationStore: unknown
  onHop(stream: Stream, connection: Connection): Promise<void>
  handleReserve(hop: Hop, options: object): Promise<void>
  handleConnect(hop: Hop, options: object): Promise<void>
  stopHop(stop: { connection: Connection }, options: object): Promise<unknown>
}

const serverPartsOf = internalsOfLibrary<ServerParts>(LIBRARY, [
  'reservationStore.reserve()',
  'reservationStore.get()',
  'reservationStore.removeReservation()',
  'onHop()',
  'handleReserve()',
  'handleConnect()',
  'stopHop()',
])

/** What the library is given to join in place of a stream. Its own joining has no pace, and queues without end. */
const NO_STREAM = { source: [], sink: () => Promise.resolve(), abort: ignore }
/** A reservation lasts as long as its connection. Holders renew it this often all the same. */
const PLACE_SECONDS = 86_400

/** Returns the handler of the streams on which peers ask a relay for a reservation or for a circuit. */
export function createRelayServer(
  host: Libp2p,
  { admit, connectionOf, join }: RelayRules,
): ServerParts['onHop'] {
  // A reservation names the relay's addresses, from which a stock client makes its own.
  const server = serverPartsOf(circuitRelayServer()(viewOf(host, connectionOf, () => host.getMultiaddrs())))
  const { handleReserve, handleConnect, stopHop } = Object.getPrototypeOf(server) as {
    [Name in 'handleReserve' | 'handleConnect' | 'stopHop']: OmitThisParameter<ServerParts[Name]>
  }
  const admitted = new WeakSet<object>()
  const holders = new WeakMap<object, [Stream, Connection]>()
  // The library's own store keeps a reservation for hours after its holder has gone, and drops one that was renewed twice.
  server.reservationStore = {
    reserve: (_id: PeerId, remote: object) =>
      admitted.delete(remote)
        ? { status: 'OK', expire: Math.round(Date.now() / 1000) + PLACE_SECONDS }
        : { status: 'RESERVATION_REFUSED' },
    get: (id: PeerId) => connectionOf(id) && { signal: new AbortController().signal },
    removeReservation: ignore,
  }
  server.handleReserve = async (hop, options) => {
    const isAdmitted = admit(hop.connection)
    if (isAdmitted) admitted.add(hop.connection.remoteAddr)
    await handleReserve.call(server, hop, options)
    // The library closes the stream only when it has given a reservation.
    if (!isAdmitted) await (hop.stream.unwrap() as Stream).close()
  }
  server.stopHop = async (stop, options) => {
    const stream = (await stopHop.call(server, stop, options)) as Stream | undefined
    if (stream) holders.set(options, [stream, stop.connection])
    return stream && NO_STREAM
  }
  server.handleConnect = async ({ stream, ...hop }, options) => {
    const standIn = { pb: (codec: unknown) => stream.pb(codec), unwrap: () => NO_STREAM }
    await handleConnect.call(server, { ...hop, stream: standIn }, options).catch((error: Error) => {
      holders.get(options)?.[0].abort(error)
      throw error
    })
    const [dialler, holder] = [stream.unwrap() as Stream, holders.get(options)]
    if (holder) join([dialler, hop.connection], holder)
    else await dialler.close()
  }
  return (stream, connection) => server.onHop(stream, connection)
}
