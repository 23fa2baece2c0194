/** Sends large texts to HTTP clients, however slow those are and however long the text takes to find. */
import type { ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import type { ByteSource } from '../../common/byte-source.js'
import type { Span } from '../../snippet/record.js'
import { MIN_RATE, STALL_MS } from '../allowance.js'

const CHUNK_BYTES = 64 * 1024

/** The connection's idle timeout is for clients that stall, and not for one that waits for this node. */
export async function whileClientWaits<T>({ req: { socket } }: ServerResponse, work: Promise<T>): Promise<T> {
  socket.setTimeout(0)
  try {
    return await work
  } finally {
    socket.setTimeout(STALL_MS)
  }
}

/** The system's buffers hide a slow reader's progress for minutes, so it is given the time to read what they took. */
export function waitForSlowReader(response: ServerResponse): void {
  const { socket } = response.req
  const began = performance.now()
  const before = socket.bytesWritten
  response.on('timeout', () => {
    if (performance.now() - began < (socket.bytesWritten - before) / MIN_RATE) socket.setTimeout(STALL_MS)
    else socket.destroy()
  })
}

/** A body that is read from the store as the client takes it, so that a slow client keeps no text in memory. */
export function streamFrom(source: ByteSource, { start, end }: Span): Readable {
  let at = start
  return new Readable({
    read() {
      const from = at
      at = Math.min(end, from + CHUNK_BYTES)
      this.push(from < end ? source.subarray(from, at) : null)
    },
  })
}
