import type { Stream } from '@libp2p/interface'
import type { ByteSource } from '../common/byte-source.js'
import type { Tuple } from '../okvs/tuple/index.js'
import { encodeHeader, FrameReader, NO_PAYLOAD, type FrameHandler } from './frames.js'
import { gatherWindowUpdates, type ChunkWriter, type Link } from '../network/index.js'

/** A frame with no more payload than this is written at once. Larger ones take turns on the link. */
export const SMALL_PAYLOAD = 2048

export class TimeoutError extends Error {
  override readonly name = 'TimeoutError'
}

/** Told how many bytes of a payload have arrived. */
export type OnBytes = (arrived: number, size: number) => void

export interface WireOptions {
  link: Link
  timeout: number
  onFrame: FrameHandler
  /** Called once, however the stream ends. */
  onClose: (error: Error) => void
  /** Called when the peer has closed its side, and may still be reading. */
  onEnd?: () => void
}

export interface Outgoing {
  payload?: ByteSource | undefined
  /** Runs once the frame has left this stream's buffer, or never will. */
  sent?: () => void
  onBytes?: OnBytes | undefined
}

interface Frame extends Outgoing {
  header: Uint8Array
  payload: ByteSource
  /** The bytes of the payload that have been written. */
  written: number
}

/** Frames on a libp2p stream. A frame that has begun, in either direction, must keep moving and must end. */
export class Wire {
  readonly #stream: Stream
  readonly #options: WireOptions
  readonly #reader: FrameReader
  /** Set while a frame is half read. */
  #reading: { frame: number; size: number; unwatch: () => void } | undefined
  /** Set while the peer has not taken all that was sent. */
  #sending: { frame: Frame | undefined; unwatch: () => void } | undefined
  /** The smallest first, after one that is half written. */
  readonly #large: Frame[] = []
  /** Small frames overtake large ones, but must wait for one that is half written. */
  readonly #small: Frame[] = []
  #awaitsTurn = false
  #onSent: (() => void)[] = []
  closed = false

  constructor(stream: Stream, options: WireOptions) {
    this.#stream = stream
    this.#options = options
    gatherWindowUpdates(stream)
    this.#reader = new FrameReader(options.onFrame)
    stream.addEventListener('message', ({ data }) =>
      this.#receive(data instanceof Uint8Array ? [data] : data),
    )
    // libp2p does not send what is written from inside this event.
    stream.addEventListener('idle', () => this.#sending && queueMicrotask(() => this.#advance()))
    stream.addEventListener('close', ({ error }) => this.abort(error ?? new Error('it hung up')))
    const onEnd = (): void => (options.onEnd ? options.onEnd() : this.abort(new Error('it hung up')))
    stream.addEventListener('end', onEnd)
    // A stream can be over before it is handed to us. The delay lets the caller finish constructing.
    queueMicrotask(() => {
      if (stream.status !== 'open') this.abort(new Error('it hung up'))
    })
  }

  get isSending(): boolean {
    return this.#large.length > 0
  }

  send(fields: Tuple, { payload = NO_PAYLOAD, sent, onBytes }: Outgoing = {}): void {
    if (this.closed) return sent?.()
    const frame = { header: encodeHeader(fields, payload.length), payload, written: 0, sent, onBytes }
    const before = ({ written, payload: { length } }: Frame): boolean =>
      written > 0 || length <= payload.length
    if (payload.length <= SMALL_PAYLOAD) this.#small.push(frame)
    else this.#large.splice(this.#large.findLastIndex(before) + 1, 0, frame)
    this.#advance()
  }

  /** Closes this side once all is sent. */
  end(): void {
    this.#stream.close().catch((error: unknown) => this.abort(error as Error))
  }

  abort(error: Error): void {
    if (this.closed) return
    this.closed = true
    this.#reading?.unwatch()
    this.#sending?.unwatch()
    this.#stream.abort(error)
    for (const { sent } of [...this.#large.splice(0), ...this.#small.splice(0)]) sent?.()
    for (const sent of this.#onSent.splice(0)) sent()
    this.#options.onClose(error)
  }

  /** Writes what may be written now, and asks the link for a turn if a large frame waits. */
  #advance(): void {
    const { link, timeout } = this.#options
    for (let frame; !this.#large[0]?.written && (frame = this.#small.shift());)
      link.noteSent(this.#write(frame, SMALL_PAYLOAD))
    if (this.closed) return

    const isBuffering = this.#stream.writeBufferLength > 0
    const [next] = this.#large
    if (!isBuffering && (!next || next !== this.#sending?.frame)) {
      this.#sending?.unwatch()
      this.#sending = undefined
    }
    if (isBuffering || next) {
      const onStall = (): void => this.abort(new TimeoutError('it stopped reading'))
      this.#sending ??= { frame: next, unwatch: link.watch(timeout, next?.payload.length ?? 0, onStall) }
    }
    if (isBuffering) return
    for (const sent of this.#onSent.splice(0)) sent()
    if (!next || this.#awaitsTurn) return
    this.#awaitsTurn = true
    link.enqueue(this.#writeChunk)
  }

  readonly #writeChunk: ChunkWriter = (maxBytes) => {
    this.#awaitsTurn = false
    const [frame] = this.#large
    if (!frame) return { bytes: 0 }
    const bytes = this.#write(frame, maxBytes)
    const { written, onBytes } = frame
    const size = frame.payload.length
    if (written === size) this.#large.shift()
    this.#advance()
    return { bytes, onArrival: onBytes && (() => onBytes(written, size)) }
  }

  /** Writes a frame's next part, and returns its size. */
  #write(frame: Frame, maxBytes: number): number {
    const { header, payload, written: start, sent } = frame
    frame.written = Math.min(payload.length, start + maxBytes)
    if (frame.written === payload.length && sent) {
      this.#onSent.push(sent)
      frame.sent = undefined
    }
    try {
      const part = payload.subarray(start, frame.written)
      const bytes = start === 0 ? Buffer.concat([header, part]) : part
      this.#stream.send(bytes)
      return bytes.length
    } catch (error) {
      this.abort(error as Error)
      return 0
    }
  }

  #receive(chunks: Iterable<Uint8Array>): void {
    try {
      for (const chunk of chunks) if (!this.closed) this.#reader.push(chunk)
    } catch (error) {
      this.abort(error as Error)
    }
    const { count: frame, unfinished: size } = this.#reader
    if (this.closed || (this.#reading?.frame === frame && this.#reading.size === size)) return
    this.#reading?.unwatch()
    const { link, timeout } = this.#options
    const onStall = (): void => this.abort(new TimeoutError('it stopped sending'))
    this.#reading =
      size === undefined ? undefined : { frame, size, unwatch: link.watch(timeout, size, onStall) }
  }
}
