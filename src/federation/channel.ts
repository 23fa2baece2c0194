import type { Stream } from '@libp2p/interface'
import { NO_PAYLOAD, ProtocolError } from './frames.js'
import { count, readReply, type Reply, type Request } from './messages.js'
import { TimeoutError, transferTime, Wire } from './wire.js'

export interface Answer {
  reply: Reply
  payload: Uint8Array
}

interface Pending {
  resolve: (answer: Answer) => void
  reject: (error: Error) => void
  timer: NodeJS.Timeout
  maxPayload: number
}

/** The asking end of one stream. Many requests may be under way, and replies come in any order. */
export class Channel {
  readonly #wire: Wire
  readonly #timeout: number
  readonly #pending = new Map<number, Pending>()
  #nextId = 0

  constructor(stream: Stream, timeout: number) {
    this.#timeout = timeout
    this.#wire = new Wire(stream, {
      timeout,
      onFrame: ([field, ...fields], size) => {
        const id = count(field)
        const pending = this.#pending.get(id)
        if (!pending || size > pending.maxPayload)
          throw new ProtocolError('A reply is not what was asked for')
        const reply = readReply(fields)
        // From here the wire's own deadline for the frame applies.
        clearTimeout(pending.timer)
        return (payload) => {
          this.#pending.delete(id)
          pending.resolve({ reply, payload })
        }
      },
      onClose: (error) => {
        for (const { timer, reject } of this.#pending.values()) {
          clearTimeout(timer)
          reject(error)
        }
        this.#pending.clear()
      },
    })
  }

  get closed(): boolean {
    return this.#wire.closed
  }

  /** A request that is not answered in time ends the stream, and with it the others. */
  request(request: Request, payload = NO_PAYLOAD, maxPayload = 0): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new Error('The stream closed')
      const id = this.#nextId++
      const timer = setTimeout(
        () => this.abort(new TimeoutError('The peer did not answer in time')),
        this.#timeout + transferTime(payload.length),
      )
      this.#pending.set(id, { resolve, reject, timer, maxPayload })
      this.#wire.send([id, ...request], payload)
    })
  }

  abort(error: Error): void {
    this.#wire.abort(error)
  }
}
