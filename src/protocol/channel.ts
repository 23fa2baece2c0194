import type { Stream } from '@libp2p/interface'
import type { ByteSource } from '../common/byte-source.js'
import { count } from './fields.js'
import { collect, ProtocolError } from './frames.js'
import type { Link } from '../network/index.js'
import { readReply, writeRequest, type Reply, type Request } from './messages.js'
import { TimeoutError, Wire, type OnBytes } from './wire.js'

export interface Answer {
  reply: Reply
  payload: Uint8Array
}

export interface RequestOptions {
  payload: ByteSource
  /** The largest payload that the reply may have. */
  maxPayload: number
  /** Told how the payload moves, be it the request's or the reply's. */
  onBytes: OnBytes
  /** How long the peer may hold the request before it counts as slow. */
  heldFor?: number | undefined
}

interface Pending {
  options: RequestOptions
  resolve: (answer: Answer) => void
  reject: (error: Error) => void
  unwatch: () => void
}

/** The asking end of one stream. Many requests may be under way, and replies come in any order. */
export class Channel {
  readonly #link: Link
  readonly #wire: Wire
  readonly #timeout: number
  readonly #pending = new Map<number, Pending>()
  #nextId = 0

  constructor(stream: Stream, link: Link, timeout: number) {
    this.#link = link
    this.#timeout = timeout
    this.#wire = new Wire(stream, {
      link,
      timeout,
      onFrame: ([field, ...fields], size) => {
        const id = count(field)
        const pending = this.#pending.get(id)
        if (!pending || size > pending.options.maxPayload)
          throw new ProtocolError('its reply is not what was asked for')
        const reply = readReply(fields) ?? { type: 'unsupported' }
        // From here the wire watches the frame.
        pending.unwatch()
        const take = (payload: Uint8Array): void => {
          this.#pending.delete(id)
          pending.resolve({ reply, payload })
        }
        return collect(take, (received) => pending.options.onBytes(received, size))
      },
      onClose: (error) => {
        for (const { unwatch, reject } of this.#pending.values()) {
          unwatch()
          reject(error)
        }
        this.#pending.clear()
      },
    })
  }

  get closed(): boolean {
    return this.#wire.closed
  }

  get isSending(): boolean {
    return this.#wire.isSending
  }

  /** A request that is not answered in time ends the stream, and with it the others. */
  request(request: Request, options: RequestOptions): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new Error('it hung up')
      const id = this.#nextId++
      // Its reply may have to wait for all that the earlier requests send and get.
      let bytes = options.payload.length
      for (const { options: each } of this.#pending.values()) bytes += each.payload.length + each.maxPayload
      const watch = (): (() => void) =>
        this.#link.watch(this.#timeout, bytes, () =>
          this.abort(new TimeoutError('it did not answer in time')),
        )
      let endWatch = options.heldFor ? undefined : watch()
      const timer = options.heldFor ? setTimeout(() => (endWatch = watch()), options.heldFor) : undefined
      const unwatch = (): void => {
        clearTimeout(timer)
        endWatch?.()
      }
      if (request.type !== 'ping') this.#link.usedAt = performance.now()
      this.#pending.set(id, { options, resolve, reject, unwatch })
      this.#wire.send([id, ...writeRequest(request)], options)
    })
  }

  abort(error: Error): void {
    this.#wire.abort(error)
  }
}
