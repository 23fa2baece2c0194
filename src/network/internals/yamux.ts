/**
 * INTERNALS of @chainsafe/libp2p-yamux, for how a muxer is made. test/network/internals.test.js fails when one of these
 * members changes, and package.json names the exact version.
 */
import { yamux, type YamuxMuxerInit } from '@chainsafe/libp2p-yamux'
import type { StreamMuxerFactory } from '@libp2p/interface'

interface Framing {
  maConn: { writeStatus: string }
  sendFrame(header: unknown, data?: unknown): boolean
}

/**
 * Yamux throws when it sends on a connection that has just closed. It opens each stream from a microtask, where that
 * would end the process. So frames that carry no data are dropped then. Whoever writes data still gets the error.
 */
export function createMuxerFactory(init: YamuxMuxerInit): StreamMuxerFactory {
  const factory = yamux(init)()
  const create = factory.createStreamMuxer.bind(factory)
  factory.createStreamMuxer = (connection) => {
    const muxer = create(connection)
    const framing = muxer as unknown as Framing
    const send = framing.sendFrame.bind(framing)
    const isClosed = (): boolean => ['closing', 'closed'].includes(framing.maConn.writeStatus)
    framing.sendFrame = (header, data) => (data === undefined && isClosed()) || send(header, data)
    return muxer
  }
  return factory
}
