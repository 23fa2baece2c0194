/**
 * Noise writes each frame's length and body apart, and Yamux answers each frame with a window update: up to
 * four system calls, and as many wake-ups of the peer, for one message. Here a turn's small writes leave as one.
 */
import { Socket } from 'node:net'
import type { ConnectionEncrypter } from '@libp2p/interface'

const SMALL_BYTES = 8 * 1024

function coalesce(connection: object): void {
  const { socket } = connection as { socket?: unknown }
  if (!(socket instanceof Socket)) return
  const write: (chunk: Uint8Array) => boolean = socket.write.bind(socket)
  const uncork = (): void => socket.uncork()
  // Replies are written by promise callbacks, so the socket stays corked until those have run.
  const afterPromises = (): void => process.nextTick(uncork)
  socket.write = (chunk: Uint8Array): boolean => {
    if (chunk.length > SMALL_BYTES) uncork()
    else if (socket.writableCorked === 0) {
      socket.cork()
      void Promise.resolve().then(afterPromises)
    }
    return write(chunk)
  }
}

/** The encrypter is the one part of libp2p's set-up that is handed each TCP connection. */
export function coalescing(encrypter: ConnectionEncrypter): ConnectionEncrypter {
  return {
    protocol: encrypter.protocol,
    secureInbound: (connection, options) => (
      coalesce(connection),
      encrypter.secureInbound(connection, options)
    ),
    secureOutbound: (connection, options) => (
      coalesce(connection),
      encrypter.secureOutbound(connection, options)
    ),
  }
}
