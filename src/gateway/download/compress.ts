import { pipeline, Readable } from 'node:stream'
import { constants, createBrotliCompress, createGzip } from 'node:zlib'
import type { FastifyReply } from 'fastify'
import { ignore } from '../../common/async.js'
import { codingFor } from '../negotiate.js'

/** A smaller text leaves in the first flight of packets anyway. */
export const MIN_COMPRESSED_BYTES = 8 * 1024
/** Each takes up to a megabyte for as long as its reader needs. Beyond this many, answers go as they are. */
const MAX_COMPRESSORS = 32

const COMPRESSORS = {
  gzip: () => createGzip({ level: 4 }),
  br: () =>
    createBrotliCompress({
      params: { [constants.BROTLI_PARAM_QUALITY]: 3, [constants.BROTLI_PARAM_LGWIN]: 18 },
    }),
}

let compressors = 0

export function addVary(reply: FastifyReply, header: string): void {
  void reply.header('vary', [reply.getHeader('vary') ?? [], header].flat().join(', '))
}

/** Sets the headers that a 304 must share with its 200, and gives the compression that the client is to get. */
export function negotiateCoding(reply: FastifyReply): ReturnType<typeof codingFor> {
  addVary(reply, 'Accept-Encoding')
  const coding = reply.request.method === 'HEAD' ? undefined : codingFor(reply.request)
  const etag = reply.getHeader('etag')
  // A strong tag promises the same bytes, on which a resumed download relies.
  if (coding && etag) void reply.header('etag', `W/${String(etag)}`)
  return coding
}

/** The body to send: compressed, with the headers that say so, if the client takes that. */
export function compressed<Body extends Readable | Uint8Array | string>(
  reply: FastifyReply,
  body: Body,
): Body | Readable {
  const coding = negotiateCoding(reply)
  if (!coding || compressors >= MAX_COMPRESSORS) return body
  void reply.header('content-encoding', coding).removeHeader('content-length')
  compressors++
  const compressor = COMPRESSORS[coding]().on('close', () => compressors--)
  // A response that waits behind another hears nothing of its socket.
  const { socket } = reply.request
  const drop = (): void => void compressor.destroy()
  if (socket.destroyed) drop()
  socket.once('close', drop)
  compressor.on('close', () => socket.off('close', drop))
  return pipeline(body instanceof Readable ? body : Readable.from([body]), compressor, ignore)
}
