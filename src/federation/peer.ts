import type { Connection, PeerId } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { ByteSource } from '../common/byte-source.js'
import { positionOfKey } from '../snippet/key.js'
import { MAX_RECORD_BYTES } from '../snippet/limits.js'
import { pause, Slots } from '../async.js'
import { Channel, type Answer, type RequestOptions } from './channel.js'
import { NO_PAYLOAD } from './frames.js'
import { wasClosedAsIdle } from './libp2p-internals.js'
import { Link } from './link.js'
import { INLINE_BYTES, SNIPPETS_PROTOCOL, type Reply, type Request } from './messages.js'
import { SMALL_PAYLOAD, TimeoutError, type OnBytes } from './wire.js'

/** A peer that has failed this many requests, at intervals, without answering one is hung up on. */
const STRIKES = 3

/** A large record is not sent again this soon to a peer that had no room for it. */
const FULL_MS = 10 * 60_000

export interface PeerOptions {
  id: PeerId
  addresses: Multiaddr[]
  timeout: number
  /** An open connection. If the last one was closed as idle, this dials again. */
  connect: () => Promise<Connection>
  hangUp: (error: Error) => void
}

export interface AskOptions {
  payload?: ByteSource | undefined
  /** Ends the wait for a slot, and a large transfer. A small request that has been sent runs its course. */
  signal?: AbortSignal | undefined
  onBytes?: OnBytes | undefined
}

/** A peer that serves snippets, and the streams to it, which stay open between requests. */
export class Peer {
  readonly id: PeerId
  readonly name: string
  readonly position: number
  /** The one that is known to work comes first. */
  addresses: Multiaddr[]
  readonly #options: PeerOptions
  /** Requests under way, by kind, so that none waits for a slower kind. Each large record has a stream of its own. */
  readonly #slots = {
    small: new Slots(64),
    offer: new Slots(32),
    largeOffer: new Slots(2),
    largeFetch: new Slots(6),
  }
  #shared: Promise<Channel> | undefined
  readonly #idleBulk: Channel[] = []
  #connection: Connection | undefined
  #unanswered = 0
  #waitingSince = 0
  #strikes = 0
  #lastStrike = -Infinity
  #full = { size: Infinity, until: 0 }
  /** When it last answered or moved a record, by performance.now(). */
  heardAt = performance.now()
  /** A moving average of the time it takes to answer, in milliseconds. */
  latency = 20

  constructor(options: PeerOptions) {
    this.id = options.id
    this.name = options.id.toString()
    this.position = positionOfKey(options.id.toMultihash().bytes)
    this.addresses = options.addresses
    this.#options = options
  }

  /** For how long it has owed an answer and given none. Infinity if its last request failed. */
  get silence(): number {
    if (this.#strikes > 0) return Infinity
    return this.#unanswered === 0 ? 0 : performance.now() - Math.max(this.#waitingSince, this.heardAt)
  }

  /** Sends a request, again if the peer is busy, and rejects if no other answer comes in time. */
  async ask(request: Request, { payload = NO_PAYLOAD, signal, onBytes }: AskOptions = {}): Promise<Answer> {
    const kind = kindOf(request, payload)
    const bulk = kind === 'largeOffer' || kind === 'largeFetch'
    const options: RequestOptions = {
      payload,
      maxPayload: request[0] !== 'fetch' ? 0 : bulk ? MAX_RECORD_BYTES : INLINE_BYTES,
      onBytes: (arrived, size) => {
        this.heardAt = performance.now()
        onBytes?.(arrived, size)
      },
    }
    const send = (): Promise<Answer> => {
      signal?.throwIfAborted()
      return bulk ? this.#askBulk(request, options, signal) : this.#askShared(request, options)
    }
    for (let delay = 50, deadline; ; delay = Math.min(delay * 2, 1000)) {
      const answer = await this.#slots[kind].run(() => this.#surviveIdleClose(send))
      if (answer.reply[0] !== 'busy') return answer
      if (performance.now() > (deadline ??= performance.now() + this.#options.timeout))
        throw new Error('it stays busy')
      await pause(delay * (0.5 + Math.random()), signal)
    }
  }

  async offer(uid: Uint8Array, options: AskOptions = {}): Promise<Reply> {
    const size = options.payload?.length ?? 0
    if (size >= this.#full.size && performance.now() < this.#full.until) return ['refused', 'full', []]
    const { reply } = await this.ask(['offer', uid], options)
    if (reply[0] === 'refused' && reply[1] === 'full' && size > INLINE_BYTES) {
      this.#full = { size, until: performance.now() + FULL_MS }
    }
    return reply
  }

  /** A request may leave just as the other side closes the connection as idle. It is then sent once more. */
  async #surviveIdleClose(send: () => Promise<Answer>): Promise<Answer> {
    const before = this.#connection?.status === 'open' ? this.#connection : undefined
    try {
      return await send()
    } catch (error) {
      const used = before ?? this.#connection
      if (!used || !wasClosedAsIdle(used)) throw error
      return send()
    }
  }

  async #askShared(request: Request, options: RequestOptions): Promise<Answer> {
    const start = performance.now()
    if (this.#unanswered++ === 0) this.#waitingSince = start
    const opening = (this.#shared ??= this.#open())
    try {
      let channel = await opening
      if (channel.closed) {
        if (this.#shared === opening) this.#shared = undefined
        channel = await (this.#shared ??= this.#open())
      }
      const answer = await channel.request(request, options)
      this.heardAt = performance.now()
      this.latency += (this.heardAt - start - this.latency) / 4
      this.#strikes = 0
      return answer
    } catch (error) {
      this.#strike(error as Error)
      throw error
    } finally {
      this.#unanswered--
    }
  }

  async #askBulk(request: Request, options: RequestOptions, signal?: AbortSignal): Promise<Answer> {
    const idle = this.#idleBulk.pop()
    const channel = idle && !idle.closed ? idle : await this.#open()
    const cancel = (): void => channel.abort(new Error('The transfer is no longer needed'))
    signal?.addEventListener('abort', cancel)
    try {
      signal?.throwIfAborted()
      return await channel.request(request, options)
    } finally {
      signal?.removeEventListener('abort', cancel)
      // A peer that answers before it has the whole record does not want the rest.
      if (channel.isSending) cancel()
      this.#idleBulk.push(channel)
    }
  }

  async #open(): Promise<Channel> {
    const { connect, timeout } = this.#options
    const connection = (this.#connection = await connect())
    const link = Link.of(connection)
    const stalled = new AbortController()
    const unwatch = link.watch(timeout, 0, () => stalled.abort(new TimeoutError('it did not answer in time')))
    try {
      return new Channel(
        await connection.newStream(SNIPPETS_PROTOCOL, { signal: stalled.signal }),
        link,
        timeout,
      )
    } finally {
      unwatch()
    }
  }

  /** Requests that fail together count once, so one late reply never closes a healthy connection. */
  #strike(error: Error): void {
    const opening = this.#shared
    opening?.catch(() => {
      if (this.#shared === opening) this.#shared = undefined
    })
    const now = performance.now()
    if (this.#strikes > 0 && now - this.#lastStrike < this.#options.timeout / 2) return
    this.#lastStrike = now
    if (++this.#strikes >= STRIKES) this.#options.hangUp(error)
  }
}

function kindOf(request: Request, { length }: ByteSource): 'small' | 'offer' | 'largeOffer' | 'largeFetch' {
  if (request[0] === 'fetch' && request[2] === null) return 'largeFetch'
  return length > INLINE_BYTES ? 'largeOffer' : length > SMALL_PAYLOAD ? 'offer' : 'small'
}
