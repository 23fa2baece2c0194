/** The snippets protocol's framing: two lengths, a packed tuple of fields, and a payload that is not escaped. */
import { pack, unpack, type Tuple } from '../okvs/tuple/index.js'
import { MAX_RECORD_BYTES } from '../snippet/limits.js'

const PREFIX_BYTES = 8
const MAX_FIELDS_BYTES = 64 * 1024
export const NO_PAYLOAD: Uint8Array = new Uint8Array()

export class ProtocolError extends Error {
  override readonly name = 'ProtocolError'
}

/** The start of a frame: all but its payload. */
export function encodeHeader(fields: Tuple, payloadSize: number): Uint8Array {
  const packed = pack(fields)
  const header = Buffer.allocUnsafe(PREFIX_BYTES + packed.length)
  header.writeUInt32BE(packed.length, 0)
  header.writeUInt32BE(payloadSize, 4)
  header.set(packed, PREFIX_BYTES)
  return header
}

/** Takes a payload as it arrives. */
export interface PayloadSink {
  write(part: Uint8Array): void
  end(): void
}

/** A sink that keeps the payload in memory. `onPart` is told how many bytes have come. */
export function collect(
  take: (payload: Uint8Array) => void,
  onPart?: (received: number) => void,
): PayloadSink {
  const parts: Uint8Array[] = []
  let received = 0
  return {
    write(part) {
      parts.push(part)
      received += part.length
      onPart?.(received)
    },
    end: () => take(Buffer.concat(parts)),
  }
}

/** Given a frame's fields and its payload's size, returns what takes the payload, or nothing to discard it. */
export type FrameHandler = (fields: Tuple, size: number) => PayloadSink | undefined

/** Cuts a byte stream into frames. It sets memory aside only for bytes that have arrived. */
export class FrameReader {
  readonly #handler: FrameHandler
  #parts: Uint8Array[] = []
  #missing = PREFIX_BYTES
  #stage: 'prefix' | 'fields' | 'payload' = 'prefix'
  #payloadSize = 0
  #sink: PayloadSink | undefined
  /** Frames read to their end so far. */
  count = 0

  constructor(handler: FrameHandler) {
    this.#handler = handler
  }

  /** The announced size of the payload of a frame that has begun and not ended, else undefined. */
  get unfinished(): number | undefined {
    if (this.#stage !== 'prefix') return this.#payloadSize
    return this.#parts.length > 0 ? 0 : undefined
  }

  /** Throws at the first sign that the bytes are not frames within the limits. */
  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length || this.#missing === 0;) {
      const part = chunk.subarray(at, at + this.#missing)
      at += part.length
      this.#missing -= part.length
      if (this.#stage !== 'payload') this.#parts.push(part)
      else if (part.length > 0) this.#sink?.write(part)
      if (this.#missing === 0) this.#advance()
    }
  }

  #advance(): void {
    if (this.#stage === 'payload') {
      const sink = this.#sink
      this.#sink = undefined
      this.#missing = PREFIX_BYTES
      this.#stage = 'prefix'
      this.count++
      return sink?.end()
    }
    const bytes = Buffer.concat(this.#parts)
    this.#parts = []
    if (this.#stage === 'prefix') {
      this.#missing = bytes.readUInt32BE(0)
      this.#payloadSize = bytes.readUInt32BE(4)
      if (this.#missing > MAX_FIELDS_BYTES || this.#payloadSize > MAX_RECORD_BYTES) {
        throw new ProtocolError('A frame is over the size limit')
      }
      this.#stage = 'fields'
    } else {
      this.#sink = this.#handler(readFields(bytes), this.#payloadSize)
      this.#missing = this.#payloadSize
      this.#stage = 'payload'
    }
  }
}

/** No message has as many fields. */
const MAX_FIELDS = 10

/**
 * The fields that are to be ignored may be of a type that this node cannot read, such as a UUID. The first of those is
 * given as `false`, which no known field takes.
 */
function readFields(bytes: Uint8Array): Tuple {
  try {
    return unpack(bytes)
  } catch (cause) {
    for (let limit = MAX_FIELDS; limit >= 2; limit--) {
      try {
        return [...unpack(bytes, { limit }), false]
      } catch {
        continue
      }
    }
    throw new ProtocolError('The fields of a frame are not a tuple', { cause })
  }
}
