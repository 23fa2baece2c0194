/**
 * INTERNALS of @chainsafe/libp2p-yamux: its muxer and its streams. test/network/internals.test.js fails when one of these
 * members changes, and package.json names the exact version.
 */
import { yamux, type YamuxMuxerInit } from '@chainsafe/libp2p-yamux'
import type { ComponentLogger, StreamMuxerFactory } from '@libp2p/interface'
import { ignore } from '../../common/async.js'
import { internalsOfLibrary } from './members.js'

export interface Muxer {
  maConn: { writeStatus: string }
  remoteGoAway?: number
  onCreateStream(): object
  sendFrame(header: unknown, data?: unknown): boolean
  sendPing(id: number): void
  handlePingResponse(id: number): void
  sendGoAway(code: number): void
}

interface Windowed {
  recvWindow: number
  recvWindowCapacity: number
  sendWindowUpdate(): void
}

const LIBRARY = '@chainsafe/libp2p-yamux'

const muxerOf = internalsOfLibrary<Muxer>(LIBRARY, [
  'maConn.writeStatus',
  'remoteGoAway',
  'onCreateStream()',
  'sendFrame()',
  'sendPing()',
  'handlePingResponse()',
  'sendGoAway()',
])

export const windowOf = internalsOfLibrary<Windowed>(LIBRARY, [
  'recvWindow',
  'recvWindowCapacity',
  'sendWindowUpdate()',
])

/** A muxer and a stream are made on no connection, so that a missing member stops the start, and not every connection. */
function checkMembers(logger: ComponentLogger): void {
  const nowhere = {
    direction: 'outbound',
    writeStatus: 'closed',
    log: logger.forComponent('libp2p:yamux'),
    addEventListener: ignore,
  }
  const muxer = muxerOf(yamux({ enableKeepAlive: false })().createStreamMuxer(nowhere as never))
  muxer.sendFrame = () => true
  windowOf(muxer.onCreateStream())
}

/**
 * Yamux throws when it sends on a connection that has just closed. It opens each stream from a microtask, where that
 * would end the process. So frames that carry no data are dropped then. Whoever writes data still gets the error.
 */
export function createMuxerFactory(init: YamuxMuxerInit, logger: ComponentLogger): StreamMuxerFactory {
  checkMembers(logger)
  const factory = yamux(init)()
  const create = factory.createStreamMuxer.bind(factory)
  factory.createStreamMuxer = (connection) => {
    const muxer = create(connection)
    const framing = muxerOf(muxer)
    const send = framing.sendFrame.bind(framing)
    const isClosed = (): boolean => ['closing', 'closed'].includes(framing.maConn.writeStatus)
    framing.sendFrame = (header, data) => (data === undefined && isClosed()) || send(header, data)
    return muxer
  }
  return factory
}
