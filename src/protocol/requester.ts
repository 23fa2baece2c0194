import type { Connection } from '@libp2p/interface'
import pLimit from 'p-limit'
import { pause } from '../common/async.js'
import type { ByteSource } from '../common/byte-source.js'
import { Link, wasClosedAsIdle, type Peer } from '../network/index.js'
import { MAX_RECORD_BYTES } from '../snippet/limits.js'
import { Channel, type Answer, type RequestOptions } from './channel.js'
import { NO_PAYLOAD } from './frames.js'
import { INLINE_BYTES, SNIPPETS_PROTOCOL, type Request } from './messages.js'
import { SMALL_PAYLOAD, TimeoutError, type OnBytes } from './wire.js'

export interface AskOptions {
  payload?: ByteSource | undefined
  /** Ends the wait for a slot, and a large transfer. A small request that has been sent runs its course. */
  signal?: AbortSignal | undefined
  onBytes?: OnBytes | undefined
  /** For the fetch of a large record, the size that the peer gave for it. */
  size?: number
  heldFor?: number
}

type Kind = 'small' | 'offer' | 'largeOffer' | 'mediumFetch' | 'largeFetch' | 'watch'

const MEDIUM_BYTES = 256 * 1024
/** A large record's stream waits this long for the next one. Kept for good, they would pile up with each burst. */
const BULK_IDLE_MS = 2000

/** Sends requests to one peer, on streams that stay open between them. */
export class Requester {
  readonly peer: Peer
  readonly #timeout: number
  /** Requests under way, by kind, so that none waits for a slower kind. Each large record has a stream of its own. */
  readonly #slots = {
    small: pLimit(64),
    offer: pLimit(32),
    largeOffer: pLimit(2),
    mediumFetch: pLimit(2),
    largeFetch: pLimit(5),
    watch: pLimit(1),
  }
  #shared: Promise<Channel> | undefined
  readonly #idleBulk: { channel: Channel; timer: NodeJS.Timeout }[] = []
  #connection: Connection | undefined

  constructor(peer: Peer, timeout: number) {
    this.peer = peer
    this.#timeout = timeout
  }

  /** Sends a request, again if the peer is busy, and rejects if no other answer comes in time. */
  async ask(
    request: Request,
    { payload = NO_PAYLOAD, signal, onBytes, size = Infinity, heldFor }: AskOptions = {},
  ): Promise<Answer> {
    const kind = kindOf(request, payload, size)
    const bulk = kind !== 'small' && kind !== 'offer'
    const options: RequestOptions = {
      payload,
      heldFor,
      maxPayload: request.type !== 'fetch' ? 0 : bulk ? MAX_RECORD_BYTES : INLINE_BYTES,
      onBytes: (arrived, total) => {
        this.peer.heardAt = performance.now()
        onBytes?.(arrived, total)
      },
    }
    const send = (): Promise<Answer> => {
      signal?.throwIfAborted()
      return bulk
        ? this.#askBulk(request, options, signal)
        : this.peer.track(() => this.#askShared(request, options))
    }
    for (let delay = 50, deadline; ; delay = Math.min(delay * 2, 1000)) {
      const answer = await this.#slots[kind](() => this.#surviveIdleClose(send))
      if (answer.reply.type !== 'busy') return answer
      if (performance.now() > (deadline ??= performance.now() + this.#timeout))
        throw new Error('it stays busy')
      await pause(delay * (0.5 + Math.random()), signal)
    }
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
    const opening = this.#sharedChannel()
    const channel = await opening
    if (!channel.closed) return channel.request(request, options)
    if (this.#shared === opening) this.#shared = undefined
    return (await this.#sharedChannel()).request(request, options)
  }

  #sharedChannel(): Promise<Channel> {
    return (this.#shared ??= this.#open().catch((error: unknown) => {
      this.#shared = undefined
      throw error
    }))
  }

  async #askBulk(request: Request, options: RequestOptions, signal?: AbortSignal): Promise<Answer> {
    const idle = this.#idleBulk.pop()
    clearTimeout(idle?.timer)
    const channel = idle && !idle.channel.closed ? idle.channel : await this.#open()
    const cancel = (): void => channel.abort(new Error('The transfer is no longer needed'))
    signal?.addEventListener('abort', cancel)
    try {
      signal?.throwIfAborted()
      return await channel.request(request, options)
    } finally {
      signal?.removeEventListener('abort', cancel)
      // A peer that answers before it has the whole record does not want the rest.
      if (channel.isSending) cancel()
      this.#idleBulk.push({ channel, timer: setTimeout(cancel, BULK_IDLE_MS).unref() })
    }
  }

  async #open(): Promise<Channel> {
    const timeout = this.#timeout
    const connection = (this.#connection = await this.peer.connect())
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
}

function kindOf(request: Request, { length }: ByteSource, size: number): Kind {
  if (request.type === 'watch') return 'watch'
  if (request.type === 'fetch' && request.limit === null)
    return size > MEDIUM_BYTES ? 'largeFetch' : 'mediumFetch'
  return length > INLINE_BYTES ? 'largeOffer' : length > SMALL_PAYLOAD ? 'offer' : 'small'
}
