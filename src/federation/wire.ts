import type { Stream } from '@libp2p/interface'
import type { Tuple } from '../okvs/index.js'
import { encodeFrame, FrameReader, type FrameHandler } from './frames.js'

/** The slowest transfer that is waited for, in bytes a millisecond: 10 MiB in a little under three minutes. */
const MIN_RATE = 64

export class TimeoutError extends Error {
  override readonly name = 'TimeoutError'
}

export function transferTime(bytes: number): number {
  return bytes / MIN_RATE
}

export interface WireOptions {
  timeout: number
  onFrame: FrameHandler
  /** Called once, however the stream ends. */
  onClose: (error: Error) => void
  /** Called when the peer has closed its side, and may still be reading. */
  onEnd?: () => void
}

/** Frames on a libp2p stream. A frame that has begun, in either direction, must keep moving and must end. */
export class Wire {
  readonly #stream: Stream
  readonly #options: WireOptions
  readonly #reader: FrameReader
  /** Runs while a frame is half read. */
  #stall: NodeJS.Timeout | undefined
  #begun = { frame: -1, at: 0 }
  /** Runs while the peer has not taken all that was sent. */
  #unread: NodeJS.Timeout | undefined
  #onSent: (() => void)[] = []
  closed = false

  constructor(stream: Stream, options: WireOptions) {
    this.#stream = stream
    this.#options = options
    this.#reader = new FrameReader(options.onFrame)
    stream.addEventListener('message', ({ data }) =>
      this.#receive(data instanceof Uint8Array ? [data] : data),
    )
    stream.addEventListener('idle', () => this.#sent())
    stream.addEventListener('close', ({ error }) => this.abort(error ?? new Error('The stream closed')))
    const onEnd = (): void =>
      options.onEnd ? options.onEnd() : this.abort(new Error('The peer closed the stream'))
    stream.addEventListener('end', onEnd)
    // A stream can be over before it is handed to us. The delay lets the caller finish constructing.
    queueMicrotask(() => {
      if (stream.status !== 'open') this.abort(new Error('The stream closed'))
    })
  }

  /** `sent` runs once the frame has left this stream's buffer, or never will. */
  send(fields: Tuple, payload?: Uint8Array, sent?: () => void): void {
    try {
      for (const part of encodeFrame(fields, payload)) if (!this.closed) this.#stream.send(part)
    } catch (error) {
      this.abort(error as Error)
    }
    const waiting = this.closed ? 0 : this.#stream.writeBufferLength
    if (waiting === 0) {
      sent?.()
      return
    }
    if (sent) this.#onSent.push(sent)
    this.#unread ??= setTimeout(
      () => this.abort(new TimeoutError('The peer is not reading')),
      this.#options.timeout + transferTime(Math.max(waiting, 1024 * 1024)),
    )
  }

  /** Closes this side once all is sent. */
  end(): void {
    this.#stream.close().catch((error: unknown) => this.abort(error as Error))
  }

  abort(error: Error): void {
    if (this.closed) return
    this.closed = true
    clearTimeout(this.#stall)
    this.#stream.abort(error)
    this.#sent()
    this.#options.onClose(error)
  }

  #sent(): void {
    clearTimeout(this.#unread)
    this.#unread = undefined
    for (const sent of this.#onSent.splice(0)) sent()
  }

  #receive(chunks: Iterable<Uint8Array>): void {
    try {
      for (const chunk of chunks) if (!this.closed) this.#reader.push(chunk)
    } catch (error) {
      this.abort(error as Error)
    }
    clearTimeout(this.#stall)
    const size = this.#reader.unfinished
    if (size === undefined || this.closed) return

    const now = performance.now()
    if (this.#begun.frame !== this.#reader.count) this.#begun = { frame: this.#reader.count, at: now }
    const { timeout } = this.#options
    const left = Math.min(timeout, this.#begun.at + timeout + transferTime(size) - now)
    if (left <= 0) this.abort(new TimeoutError('A frame came too slowly'))
    else this.#stall = setTimeout(() => this.abort(new TimeoutError('A frame stopped half way')), left)
  }
}
