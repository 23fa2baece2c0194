import type { Connection, PeerId } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { positionOfKey } from '../snippet/key.js'
import { MAX_RECORD_BYTES } from '../snippet/limits.js'
import { pause, Slots } from '../async.js'
import { Channel, type Answer } from './channel.js'
import { NO_PAYLOAD } from './frames.js'
import { INLINE_BYTES, SNIPPETS_PROTOCOL, type Hint, type Reply, type Request } from './messages.js'

/** Requests under way on the shared stream, and streams for large records. */
const WINDOW = 64
const BULK_STREAMS = 2
/** A peer that has failed this many requests, at intervals, without answering one is hung up on. */
const STRIKES = 3

/** A large record is not sent again this soon to a peer that had no room for it. */
const FULL_MS = 10 * 60_000

export interface PeerOptions {
  id: PeerId
  addresses: Multiaddr[]
  timeout: number
  connections: () => Connection[]
}

export interface AskOptions {
  payload?: Uint8Array
  /** Ends the wait for a slot, and a large transfer. A small request that has been sent runs its course. */
  signal?: AbortSignal
}

/** A connected peer that serves snippets, and the streams to it, which stay open between requests. */
export class Peer {
  readonly id: PeerId
  readonly name: string
  readonly position: number
  readonly hint: Hint
  readonly #options: PeerOptions
  readonly #window = new Slots(WINDOW)
  readonly #bulkSlots = new Slots(BULK_STREAMS)
  #shared: Promise<Channel> | undefined
  readonly #idleBulk: Channel[] = []
  #unanswered = 0
  #waitingSince = 0
  #strikes = 0
  #lastStrike = -Infinity
  #full = { size: Infinity, until: 0 }
  /** Bytes that have come in on its streams for large records. */
  bulkBytes = 0
  /** When it last answered, by performance.now(). */
  heardAt = performance.now()
  /** A moving average of the time it takes to answer, in milliseconds. */
  latency = 20

  constructor(options: PeerOptions) {
    this.id = options.id
    this.name = options.id.toString()
    this.position = positionOfKey(options.id.toMultihash().bytes)
    this.hint = [this.name, ...options.addresses.map(String)]
    this.#options = options
  }

  /** For how long it has owed an answer and given none. Infinity if its last request failed. */
  get silence(): number {
    if (this.#strikes > 0) return Infinity
    return this.#unanswered === 0 ? 0 : performance.now() - Math.max(this.#waitingSince, this.heardAt)
  }

  /** Sends a request, again if the peer is busy, and rejects if no other answer comes in time. */
  async ask(request: Request, { payload = NO_PAYLOAD, signal }: AskOptions = {}): Promise<Answer> {
    const bulk = payload.length > INLINE_BYTES || (request[0] === 'fetch' && request[2] === null)
    for (let delay = 50, waited = 0; ; waited += delay, delay = Math.min(delay * 2, 1000)) {
      const answer = await (bulk ? this.#bulkSlots : this.#window).run(() => {
        signal?.throwIfAborted()
        return bulk ? this.#askBulk(request, payload, signal) : this.#askShared(request, payload)
      })
      if (answer.reply[0] !== 'busy') return answer
      if (waited > this.#options.timeout) throw new Error('The peer stays busy')
      await pause(delay * (0.5 + Math.random()), signal)
    }
  }

  async offer(uid: Uint8Array, payload = NO_PAYLOAD, signal?: AbortSignal): Promise<Reply> {
    if (payload.length >= this.#full.size && performance.now() < this.#full.until)
      return ['refused', 'full', []]
    const { reply } = await this.ask(['offer', uid], { payload, signal })
    if (reply[0] === 'refused' && reply[1] === 'full' && payload.length > INLINE_BYTES) {
      this.#full = { size: payload.length, until: performance.now() + FULL_MS }
    }
    return reply
  }

  async #askShared(request: Request, payload: Uint8Array): Promise<Answer> {
    const start = performance.now()
    if (this.#unanswered++ === 0) this.#waitingSince = start
    const opening = (this.#shared ??= this.#open())
    try {
      let channel = await opening
      if (channel.closed) {
        if (this.#shared === opening) this.#shared = undefined
        channel = await (this.#shared ??= this.#open())
      }
      const answer = await channel.request(request, payload, request[0] === 'fetch' ? INLINE_BYTES : 0)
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

  async #askBulk(request: Request, payload: Uint8Array, signal?: AbortSignal): Promise<Answer> {
    const idle = this.#idleBulk.pop()
    const channel = idle && !idle.closed ? idle : await this.#open(true)
    const cancel = (): void => channel.abort(new Error('The transfer is no longer needed'))
    signal?.addEventListener('abort', cancel)
    try {
      signal?.throwIfAborted()
      return await channel.request(request, payload, request[0] === 'fetch' ? MAX_RECORD_BYTES : 0)
    } finally {
      signal?.removeEventListener('abort', cancel)
      this.#idleBulk.push(channel)
    }
  }

  async #open(bulk = false): Promise<Channel> {
    const { connections, timeout } = this.#options
    // The newest connection: an older one may be the remains of a peer that has since restarted.
    const connection = connections().findLast(({ status }) => status === 'open')
    if (!connection) throw new Error('The peer is not connected')
    const stream = await connection.newStream(SNIPPETS_PROTOCOL, { signal: AbortSignal.timeout(timeout) })
    const channel = new Channel(stream, timeout)
    if (bulk) stream.addEventListener('message', ({ data }) => (this.bulkBytes += data.byteLength))
    return channel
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
    if (++this.#strikes >= STRIKES)
      for (const connection of this.#options.connections()) connection.abort(error)
  }
}
