/**
 * INTERNALS of libp2p, with its TCP transport and Yamux. With yamux.ts, this is all that reaches past their public interfaces,
 * which is why package.json names their exact versions. test/network/internals.test.js fails when one of these members changes.
 */
import type { Socket } from 'node:net'
import type {
  Connection,
  Libp2p,
  MessageStream,
  MultiaddrConnection,
  PeerId,
  Stream,
  Upgrader,
} from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { ignore } from '../../common/async.js'
import { viaOf } from '../../common/net/multiaddr.js'
import { internalsOfLibrary } from './members.js'
import { windowOf, type Muxer } from './yamux.js'

interface DialJob {
  peerId?: PeerId
  /** It grows when another caller asks for the same peer meanwhile. */
  multiaddrs: Set<string>
}

interface Components {
  upgrader: Upgrader
  transportManager: {
    getAddrs(): Multiaddr[]
    dial(address: Multiaddr, options: { signal: AbortSignal }): Promise<Connection>
  }
  connectionManager: {
    dialQueue: {
      dialPeer(job: DialJob, signal: AbortSignal): Promise<Connection>
      calculateMultiaddrs(
        id: PeerId | undefined,
        given: Set<string>,
        options: { signal: AbortSignal },
      ): Promise<{ multiaddr: Multiaddr }[]>
    }
  }
}

interface ConnectionParts {
  maConn: {
    /** A relayed connection has none. */
    socket?: Socket
    onData(data: { byteLength: number }): void
    sendData(data: { byteLength: number }): { sentBytes: number; canSendMore: boolean }
    sendClose(): Promise<void>
    sendReset(): void
  }
  muxer: Muxer
}

const hostPartsOf = internalsOfLibrary<Libp2p & { components: Components }>('libp2p', [
  'components.upgrader',
  'components.transportManager.getAddrs()',
  'components.transportManager.dial()',
  'components.connectionManager.dialQueue.dialPeer()',
  'components.connectionManager.dialQueue.calculateMultiaddrs()',
  'peerStore.getInfo()',
])
const componentsOf = (host: Libp2p): Components => hostPartsOf(host).components

// Neither library exports the class of its connections, so these two can only be checked on a real one.
const partsOf = internalsOfLibrary<ConnectionParts>('libp2p', [
  'maConn.onData()',
  'maConn.sendData()',
  'maConn.sendClose()',
  'maConn.sendReset()',
  'muxer',
])
const tcpPartsOf = internalsOfLibrary<{ socket: Socket }>('@libp2p/tcp', ['socket.write()'])

/** Where the host listens, with each interface spelt out. libp2p itself holds the public ones back for AutoNAT. */
export function listenAddressesOf(host: Libp2p): Multiaddr[] {
  return componentsOf(host).transportManager.getAddrs()
}

export function upgraderOf(host: Libp2p): Upgrader {
  return componentsOf(host).upgrader
}

/** The socket under a connection that is not yet encrypted. A relayed one has none. */
export function socketOf(connection: MessageStream): Socket | undefined {
  const { remoteAddr } = connection as MultiaddrConnection
  return viaOf(remoteAddr) === 'relay' ? undefined : tcpPartsOf(connection).socket
}

/** This machine's end of a connection, unless that is relayed. */
export function localHostOf(connection: Connection): string | undefined {
  return partsOf(connection).maConn.socket?.localAddress
}

export interface Dial {
  /** The peer's addresses that this has not given before. */
  moreAddresses: () => Promise<Multiaddr[]>
  connect: (address: Multiaddr, signal: AbortSignal) => Promise<Connection>
  signal: AbortSignal
}

/** Replaces the way that one peer is dialled, for kad-dht's dials too. The queue, and its sharing of dials, stay. */
export function replaceDialling(host: Libp2p, run: (dial: Dial) => Promise<Connection>): void {
  const { transportManager, connectionManager } = componentsOf(host)
  const { dialQueue } = connectionManager
  dialQueue.dialPeer = (job, signal) => {
    let given: Set<string> | undefined
    const moreAddresses = async (): Promise<Multiaddr[]> => {
      const fresh = new Set([...job.multiaddrs].filter((address) => !given?.has(address)))
      if (given && fresh.size === 0) return []
      given = new Set(job.multiaddrs)
      // With no addresses given, this looks in the peer store and then in the DHT. It also asks the gater.
      const found = await dialQueue.calculateMultiaddrs(job.peerId, fresh, { signal })
      return found.map(({ multiaddr }) => multiaddr)
    }
    const connect: Dial['connect'] = (address, each) => transportManager.dial(address, { signal: each })
    return run({ moreAddresses, connect, signal })
  }
}

/** Has the peer store give the addresses that `known` has, without taking a lock and parsing a record. */
export function shortCircuitPeerStore(host: Libp2p, known: (id: PeerId) => Multiaddr[] | undefined): void {
  const { peerStore } = hostPartsOf(host)
  const getInfo = peerStore.getInfo.bind(peerStore)
  peerStore.getInfo = (id, options) => {
    const multiaddrs = known(id)
    return multiaddrs ? Promise.resolve({ id, multiaddrs }) : getInfo(id, options)
  }
}

const SMALL_BYTES = 8 * 1024

/** An encoding or a callback may follow. `ws` finishes closing on that callback. */
type Write = (chunk: Uint8Array | string, ...rest: unknown[]) => boolean

/**
 * Noise writes each frame's length and body apart, and a turn may answer several requests: many
 * system calls, and as many wake-ups of the peer, for one message. Here a turn's small writes leave as one.
 */
export function coalesceWrites(connection: MessageStream): void {
  const socket = socketOf(connection)
  if (!socket) return
  const write = socket.write.bind(socket) as Write
  const uncork = (): void => socket.uncork()
  // Replies are written by promise callbacks, so the socket stays corked until those have run.
  const afterPromises = (): void => process.nextTick(uncork)
  socket.write = (chunk: Uint8Array | string, ...rest: unknown[]): boolean => {
    if (chunk.length > SMALL_BYTES) uncork()
    else if (socket.writableCorked === 0) {
      socket.cork()
      void Promise.resolve().then(afterPromises)
    }
    return write(chunk, ...rest)
  }
}

/** An eighth of the smallest window, so that no sender has to wait for it. */
const UNACKNOWLEDGED_BYTES = 32 * 1024

/** Yamux answers every frame with a window update, which doubles the packets of small requests. Here they are gathered. */
export function gatherWindowUpdates(stream: Stream): void {
  const windowed = windowOf(stream)
  const send = windowed.sendWindowUpdate.bind(windowed)
  windowed.sendWindowUpdate = () => {
    if (windowed.recvWindow - windowed.recvWindowCapacity >= UNACKNOWLEDGED_BYTES) send()
  }
}

/**
 * Returns the function that tells how many bytes a connection has read. They are counted below Noise and Yamux, which each
 * deliver nothing of a frame until all of it has come.
 */
export function countBytesRead(connection: Connection): () => number {
  const { maConn } = partsOf(connection)
  const { socket } = maConn
  if (socket) return () => socket.bytesRead
  const onData = maConn.onData.bind(maConn)
  let bytes = 0
  maConn.onData = (data) => {
    bytes += data.byteLength
    onData(data)
  }
  return () => bytes
}

/** Yamux's own pings count up from 0, and never get this far. */
const FIRST_PING_ID = 2 ** 31

/**
 * Returns the function that sends a Yamux ping, whose answer shows that all sent before it has arrived. Yamux's own
 * `ping` allows only one at a time.
 */
export function createPinger(connection: Connection): (onAnswer: () => void) => void {
  const { muxer } = partsOf(connection)
  const waiting = new Map<number, () => void>()
  const handleOwn = muxer.handlePingResponse.bind(muxer)
  let count = 0
  muxer.handlePingResponse = (id) => {
    const onAnswer = waiting.get(id)
    if (waiting.delete(id)) onAnswer?.()
    else handleOwn(id)
  }
  return (onAnswer) => {
    if (connection.status !== 'open') return
    const id = FIRST_PING_ID + (count++ % FIRST_PING_ID)
    waiting.set(id, onAnswer)
    muxer.sendPing(id)
  }
}

/** libp2p's error code for a connection that was closed to make room. */
const GARBAGE_COLLECTED = 0x1005
const LINGER_MS = 5000
const closedHere = new WeakSet<Connection>()

/** Closes a connection, and tells the peer that this node is still running. */
export function closeAsIdle(connection: Connection): void {
  if (connection.status !== 'open') return
  const { muxer, maConn } = partsOf(connection)
  closedHere.add(connection)
  muxer.sendGoAway(GARBAGE_COLLECTED)
  // libp2p's `close` would first end each stream, and wait for that. An abort destroys the socket, and a peer that is
  // writing then gets a reset before it has read the frame. So the socket stays until the peer has closed it too.
  const { socket } = maConn
  const reset = socket ? () => socket.destroy() : maConn.sendReset.bind(maConn)
  if (socket) socket.end().removeAllListeners('data').resume().unref()
  else maConn.sendClose().catch(ignore)
  maConn.sendData = ({ byteLength }) => ({ sentBytes: byteLength, canSendMore: true })
  maConn.sendReset = () => void setTimeout(reset, LINGER_MS).unref()
  connection.abort(new Error('The connection was closed to make room'))
}

/** Whether either side closed it with `closeAsIdle`. */
export function wasClosedAsIdle(connection: Connection): boolean {
  return closedHere.has(connection) || partsOf(connection).muxer.remoteGoAway === GARBAGE_COLLECTED
}
