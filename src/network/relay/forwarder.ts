/**
 * Passes the bytes of all circuits on, within one rate. The sending hosts take turns, and so do each host's circuits, so a
 * large transfer delays a small request by a few slices only. The ends of a circuit slow down when their bytes queue here.
 */
import type { Stream } from '@libp2p/interface'
import { ignore } from '../../common/async.js'

/** One direction of a circuit. */
interface Lane {
  from: Stream
  to: Stream
  /** The sender's. */
  host: string
  chunks: Uint8Array[]
  /** The memory that the chunks take. */
  charge: number
}

/** A slice is sent in one turn, and takes about this long at the full rate. */
const SLICE_MS = 10
const MIN_SLICE = 1024
const MAX_SLICE = 16 * 1024
/** Unused rate is saved up for this long. */
const BURST_MS = 100
const CHUNK_OVERHEAD = 128
const MAX_QUEUED = 32 * 2 ** 20

export class Forwarder {
  /** All that has been passed on. */
  bytes = 0
  /** In bytes a millisecond. */
  readonly #rate: number
  readonly #slice: number
  readonly #lanes = new Set<Lane>()
  /** The lanes that can send, by host. Both are in the order of their turns. */
  readonly #turns = new Map<string, Set<Lane>>()
  #queued = 0
  #credit = 0
  #creditAt = -Infinity
  #isSending = false
  #timer: NodeJS.Timeout | undefined

  constructor(bytesASecond: number) {
    this.#rate = bytesASecond / 1000
    this.#slice = Math.round(Math.min(MAX_SLICE, Math.max(MIN_SLICE, this.#rate * SLICE_MS)))
  }

  /** Passes on what `from` receives, and then its end. */
  forward(from: Stream, to: Stream, host: string): void {
    const lane: Lane = { from, to, host, chunks: [], charge: 0 }
    const wake = (): void => this.#wake(lane)
    this.#lanes.add(lane)
    from.addEventListener('message', ({ data }) => this.#enqueue(lane, data.subarray()))
    from.addEventListener('end', wake)
    from.addEventListener('close', wake)
    to.addEventListener('drain', wake)
    to.addEventListener('close', wake)
    wake()
  }

  stop(): void {
    clearTimeout(this.#timer)
    this.#turns.clear()
    this.#lanes.clear()
  }

  #enqueue(lane: Lane, data: Uint8Array): void {
    if (!this.#lanes.has(lane)) return
    // A view would keep the whole of the buffer that it came in.
    lane.chunks.push(new Uint8Array(data))
    this.#charge(lane, data.length + CHUNK_OVERHEAD)
    if (this.#queued > MAX_QUEUED) {
      const { from, to } = [...this.#lanes].reduce((most, each) => (each.charge > most.charge ? each : most))
      for (const stream of [to, from]) stream.abort(new Error('The circuit has queued too much'))
    }
    this.#wake(lane)
  }

  #charge(lane: Lane, bytes: number): void {
    lane.charge += bytes
    this.#queued += bytes
  }

  /** Gives a lane a turn if it can send, or ends it if nothing more can pass. */
  #wake(lane: Lane): void {
    const { from, to, host, chunks } = lane
    if (!this.#lanes.has(lane)) return
    if (to.writeStatus !== 'writable' || (chunks.length === 0 && from.readableEnded)) return this.#end(lane)
    if (chunks.length === 0 || to.writableNeedsDrain) return
    this.#turns.set(host, (this.#turns.get(host) ?? new Set<Lane>()).add(lane))
    if (!this.#isSending) this.#sendAll()
  }

  #end(lane: Lane): void {
    const { from, to } = lane
    this.#lanes.delete(lane)
    this.#charge(lane, -lane.charge)
    lane.chunks = []
    if (from.status === 'reset' || from.status === 'aborted') to.abort(new Error('The other end has gone'))
    else to.close().catch(ignore)
  }

  readonly #sendAll = (): void => {
    const now = performance.now()
    this.#credit = Math.min(this.#rate * BURST_MS, this.#credit + (now - this.#creditAt) * this.#rate)
    this.#creditAt = now
    this.#isSending = true
    for (const [host, lanes] of this.#turns) {
      if (this.#credit <= 0) return void (this.#timer = setTimeout(this.#sendAll, -this.#credit / this.#rate))
      const [lane] = lanes
      this.#turns.delete(host)
      if (lane && lanes.delete(lane)) {
        if (lanes.size > 0) this.#turns.set(host, lanes)
        this.#sendSlice(lane)
      }
    }
    this.#isSending = false
  }

  #sendSlice(lane: Lane): void {
    const chunk = lane.chunks.shift()
    if (!chunk) return
    const slice = chunk.subarray(0, this.#slice)
    if (slice.length < chunk.length) lane.chunks.unshift(chunk.subarray(slice.length))
    this.#charge(lane, -slice.length - (slice.length < chunk.length ? 0 : CHUNK_OVERHEAD))
    this.#credit -= slice.length
    this.bytes += slice.length
    try {
      lane.to.send(slice)
    } catch (error) {
      lane.to.abort(error as Error)
    }
    this.#wake(lane)
  }
}
