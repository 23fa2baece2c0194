/**
 * libp2p over a WebSocket on a gateway's `/peer`. The messages are one stream of bytes, with Noise inside as on TCP.
 * @libp2p/websockets cannot share a server, takes no sub-path, and has no back-pressure.
 */
import { once } from 'node:events'
import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import type { Connection, DialTransportOptions, Libp2p } from '@libp2p/interface'
import { AbstractMultiaddrConnection, type SendResult } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { WebSocket, WebSocketServer } from 'ws'
import { ignore } from '../../common/async.js'
import { connectTo } from '../../common/net/connect.js'
import { addressParts } from '../../common/net/multiaddr.js'
import type { DialPolicy } from '../addresses/dial-policy.js'
import { toMultiaddr } from '../addresses/parse.js'
import { upgraderOf } from '../internals/libp2p.js'

/** A request for a WebSocket, as the HTTP server hands it over. */
export interface Upgrade {
  request: IncomingMessage
  /** What has been read beyond the request. */
  head: Buffer
  /** Where the peer really is, if that is known. */
  ip: string | undefined
}

interface Opened {
  webSocket: WebSocket
  socket: Socket
}

const MAX_MESSAGE_BYTES = 128 * 1024
const SETTINGS = { maxPayload: MAX_MESSAGE_BYTES, perMessageDeflate: false, autoPong: false }
/** As for TCP. Members are pinged well within it. */
const IDLE_MS = 2 * 60_000
/** Stands for the host of a peer that could be anywhere. It counts as public, and resolves to nothing. */
const UNKNOWN_HOST = 'unknown.invalid'

class WebSocketConnection extends AbstractMultiaddrConnection {
  /** It has the name that the TCP transport gives it, so that internals/libp2p.ts serves both. */
  readonly socket: Socket
  readonly #webSocket: WebSocket

  constructor(
    { webSocket, socket }: Opened,
    host: Libp2p,
    remoteAddr: Multiaddr,
    direction: Connection['direction'],
  ) {
    const log = host.logger.forComponent('libp2p:websocket')
    super({ remoteAddr, direction, log, maxMessageSize: MAX_MESSAGE_BYTES })
    this.socket = socket
    this.#webSocket = webSocket
    webSocket.on('message', (data) => this.onData(data as Buffer))
    // A peer that pings and never reads must not fill this node's memory with the answers.
    webSocket.on('ping', (data) => socket.writableNeedDrain || webSocket.pong(data))
    webSocket.on('error', (error) => this.abort(error))
    webSocket.on('close', () => this.onTransportClosed())
    socket.on('drain', () => this.safeDispatchEvent('drain'))
    socket.setTimeout(IDLE_MS, () => this.abort(new Error('The connection timed out')))
  }

  sendData(data: { subarray(): Uint8Array }): SendResult {
    const bytes = data.subarray()
    this.#webSocket.send(bytes)
    return { sentBytes: bytes.length, canSendMore: !this.socket.writableNeedDrain }
  }

  sendClose(): Promise<void> {
    this.socket.destroySoon()
    return Promise.resolve()
  }

  sendReset(): void {
    this.#webSocket.terminate()
  }

  sendPause(): void {
    this.#webSocket.pause()
  }

  sendResume(): void {
    this.#webSocket.resume()
  }
}

export async function openWebSocket(
  address: Multiaddr,
  policy: DialPolicy,
  signal: AbortSignal,
): Promise<Opened> {
  const { url, endpoint } = addressParts(address) ?? {}
  if (!url || !endpoint) throw new Error('it has no well-formed address')
  const target = new URL(`${url}/peer`)
  const { socket } = await connectTo(target, policy.sourceOf(endpoint), signal)
  const webSocket = new WebSocket(target, { ...SETTINGS, createConnection: () => socket }).on('error', ignore)
  try {
    await once(webSocket, 'open', { signal })
    return { webSocket, socket }
  } catch (error) {
    socket.destroy()
    const [, status] = /^Unexpected server response: (\d+)/.exec((error as Error).message) ?? []
    throw status === undefined ? error : new Error(explainStatus(status))
  }
}

function explainStatus(status: string): string {
  if (status === '200') return 'it takes no WebSocket, so it is older or its proxy does not pass them on'
  return status === '501' ? 'it takes no peers' : `it answered with status ${status}`
}

export async function dialWebSocket(
  host: Libp2p,
  address: Multiaddr,
  policy: DialPolicy,
  options: DialTransportOptions,
): Promise<Connection> {
  const opened = await openWebSocket(address, policy, options.signal)
  const connection = new WebSocketConnection(opened, host, address, 'outbound')
  return options.upgrader.upgradeOutbound(connection, options).catch((error: Error) => {
    connection.abort(error)
    throw error
  })
}

const server = new WebSocketServer({ ...SETTINGS, noServer: true, clientTracking: false })

/** Answers the request, and takes what follows as an incoming connection. */
export function acceptWebSocket(host: Libp2p, { request, head, ip }: Upgrade, signal: AbortSignal): void {
  const { socket } = request
  const remote = toMultiaddr({ host: ip ?? UNKNOWN_HOST, port: socket.remotePort ?? 0 }).encapsulate('/ws')
  server.handleUpgrade(request, socket, head, (webSocket) => {
    const connection = new WebSocketConnection({ webSocket, socket }, host, remote, 'inbound')
    upgraderOf(host)
      .upgradeInbound(connection, { signal })
      .catch((error: Error) => connection.abort(error))
  })
}
