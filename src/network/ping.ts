/** Answers libp2p's ping. */
import type { Libp2p, Stream } from '@libp2p/interface'
import { PING_PROTOCOL } from '@libp2p/ping'

export const PING_STREAMS = { maxInboundStreams: 8, maxOutboundStreams: 8 }

const IDLE_MS = 60_000
const MAX_UNREAD_BYTES = 64 * 1024

async function echo(stream: Stream): Promise<void> {
  const idle = setTimeout(() => stream.abort(new Error('No ping came')), IDLE_MS).unref()
  try {
    for await (const bytes of stream) {
      if (stream.writeBufferLength > MAX_UNREAD_BYTES) throw new Error('The peer does not read its answers')
      stream.send(bytes)
      idle.refresh()
    }
    await stream.close()
  } finally {
    clearTimeout(idle)
  }
}

/**
 * Replaces the handler of `@libp2p/ping`, once that has started. It resets a stream ten seconds after it was opened,
 * while the spec has a peer send all its pings on one stream.
 */
export const answerPings = (host: Libp2p): Promise<void> =>
  host.handle(PING_PROTOCOL, echo, { ...PING_STREAMS, runOnLimitedConnection: true, force: true })
