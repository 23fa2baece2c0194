/**
 * What all streams of one connection share: the line itself. Written all at once, a large record would fill the
 * socket's buffers, and on a slow line every small request would wait minutes behind it. So records are sent in chunks
 * that pings acknowledge, with no more under way than the line carries in a moment.
 */
import type { Connection } from '@libp2p/interface'
import { within } from '../common/async.js'
import { watchForStall } from '../common/net/stall.js'
import { countBytesRead, createPinger } from './internals/libp2p.js'

/** Writes up to `maxBytes` to its stream. Says how many it wrote, and what to call when they have arrived. */
export type ChunkWriter = (maxBytes: number) => { bytes: number; onArrival?: () => void }

/** The window is the bytes that may be under way. */
const MIN_WINDOW = 8 * 1024
const FIRST_WINDOW = 16 * 1024
const MAX_WINDOW = 4 * 1024 * 1024
/** With its Yamux header, a chunk fits three Noise messages. */
export const MAX_CHUNK = 196_000
/** The slowest line that is waited for, in bytes a millisecond. */
const SLOWEST_LINE = 16
/** A line that takes a window this large with this little delay is a fast one, and no slow one's first burst. */
const FAST_WINDOW = 128 * 1024
const FAST_DELAY_MS = 5
/** The longest that a small request should wait behind chunks. */
const TARGET_DELAY_MS = 300
/** After this long unused, the line may have changed, and the window starts small again. */
const IDLE_MS = 1000
/** This often the line is let run empty, to measure its round trip without a queue of this node's making. */
const REMEASURE_MS = 15_000

const links = new WeakMap<Connection, Link>()

export class Link {
  readonly #bytesRead: () => number
  /** When a request last used it, by performance.now(). */
  usedAt: number
  readonly #ping: (onAnswer: () => void) => void
  readonly #writers: ChunkWriter[] = []
  #window = FIRST_WINDOW
  #underWay = 0
  #arrived = 0
  #arrivedAt = -Infinity
  #unpinged = 0
  #roundTrip = { ms: 0, at: -Infinity }
  #watches = 0
  #pumping = false

  static of(connection: Connection): Link {
    let link = links.get(connection)
    if (!link) links.set(connection, (link = new Link(connection)))
    return link
  }

  private constructor(connection: Connection) {
    this.#bytesRead = countBytesRead(connection)
    this.usedAt = performance.now() - (Date.now() - connection.timeline.open)
    this.#ping = createPinger(connection)
  }

  /** Whether a reply or the rest of a frame is awaited, or a frame is being sent. */
  get isBusy(): boolean {
    return this.#watches > 0
  }

  /** Calls `onStall` if the connection stops moving in both directions. Returns the function that ends the watch. */
  watch(timeout: number, size: number, onStall: () => void): () => void {
    // If a fast line has just turned slow, nothing is acknowledged until a whole batch has crawled through.
    const batchTime = Math.min(this.#underWay, MAX_CHUNK) / SLOWEST_LINE
    const unwatch = watchForStall(
      { timeout: timeout + batchTime, size: size + this.#underWay, moved: this.#moved },
      onStall,
    )
    let watching = true
    this.#watches++
    return () => {
      if (watching) this.#watches--
      watching = false
      unwatch()
    }
  }

  /** Gives a writer one turn, as soon as the line has room. */
  enqueue(writer: ChunkWriter): void {
    this.#writers.push(writer)
    this.#pump()
  }

  /** Notes a small frame, which waits for no turn. Many of them also keep a slow line moving. */
  noteSent(bytes: number): void {
    if ((this.#unpinged += bytes) < MIN_WINDOW) return
    const sent = this.#unpinged
    this.#unpinged = 0
    this.#ping(() => (this.#arrived += sent))
  }

  /** Resolves when all that was sent has arrived, or with false after `ms`. */
  async flush(ms: number): Promise<boolean> {
    return (await within(ms, new Promise<true>((resolve) => this.#ping(() => resolve(true))))) ?? false
  }

  readonly #moved = (): number => this.#bytesRead() + this.#arrived

  #pump(): void {
    if (this.#pumping || this.#writers.length === 0) return
    const now = performance.now()
    const isRoundTripStale = now - this.#roundTrip.at > REMEASURE_MS
    if (this.#underWay > 0 && isRoundTripStale) return
    if (this.#underWay === 0 && now - this.#arrivedAt > IDLE_MS) this.#window = FIRST_WINDOW
    if (isRoundTripStale) {
      this.#roundTrip.at = now
      this.#ping(() => (this.#roundTrip.ms = performance.now() - now))
    }
    this.#pumping = true
    while (this.#writers.length > 0 && this.#underWay < this.#window) this.#sendBatch()
    this.#pumping = false
  }

  /** Sends half of the window or one chunk, whichever is less, and a ping after it. */
  #sendBatch(): void {
    const batchSize = Math.min(MAX_CHUNK, Math.ceil(this.#window / 2))
    const chunks: ReturnType<ChunkWriter>[] = []
    let bytes = 0
    for (let writer; bytes < batchSize && (writer = this.#writers.shift());) {
      const chunk = writer(batchSize - bytes)
      chunks.push(chunk)
      bytes += chunk.bytes
    }
    const sentAt = performance.now()
    this.#underWay += bytes
    this.#ping(() => {
      this.#arrivedAt = performance.now()
      this.#adjustWindow(bytes, this.#arrivedAt - sentAt - this.#roundTrip.ms)
      this.#underWay -= bytes
      this.#arrived += bytes
      for (const { onArrival } of chunks) onArrival?.()
      this.#pump()
    })
  }

  /** The window doubles, or more, with each round trip while chunks hardly queue. It halves while they queue too long. */
  #adjustWindow(bytes: number, delay: number): void {
    const isInUse = this.#writers.length > 0
    const growth = this.#window >= FAST_WINDOW && delay < FAST_DELAY_MS ? 3 : 1
    if (delay > TARGET_DELAY_MS) this.#window = Math.max(MIN_WINDOW, this.#window - bytes / 2)
    else if (delay < TARGET_DELAY_MS / 2 && isInUse)
      this.#window = Math.min(MAX_WINDOW, this.#window + growth * bytes)
  }
}
