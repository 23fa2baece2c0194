/** Takes uploads in as they arrive, within the memory and the connections that they may use, however long they pause. */
import type { Socket } from 'node:net'
import type { Readable, Writable } from 'node:stream'
import { formatDuration } from '../../common/format.js'
import { countByHost, hostKeyOf } from '../../common/net/scope.js'
import { Spool, type SpoolSpace } from '../../common/net/spool.js'
import { MAX_TEXT_BYTES } from '../../snippet/limits.js'
import { Allowance, SMALL_BYTES, STALL_MS } from '../allowance.js'
import { HttpError } from '../errors.js'
import { withinBodyLimit } from './body.js'

export interface Source {
  stream: Readable
  socket: Socket
  /** The upload keeps its share of memory until this closes. */
  response: Writable
  ip: string
  /** The bytes that it has announced, if any. */
  length?: number | undefined
  /** A compressed body may be a large text, however small it is. */
  isPacked?: boolean
  /** If this is given, a pause of this long after the first byte ends the text, and `onPause` is told. */
  endingPause?: { ms: number; onPause: () => void }
}

interface Arrival {
  host: string
  heardAt: number
  /** Ends its wait for the next bytes. */
  fail?: ((error: Error) => void) | undefined
}

/** A build that is piped in may say nothing for this long. */
const MAX_PAUSE_MS = 10 * 60_000
/** Enough for the largest text at 16 kB/s, also as a form or in UTF-16. */
export const UPLOAD_MS = 60 * 60_000
/** A refused upload is discarded for this long, since most clients read no answer until they have sent it all. */
export const LINGER_MS = 5000
/** A quarter of the gateway's connections. */
const MAX_ARRIVING = 1024

const timedOut = (cause: string): HttpError =>
  new HttpError(
    408,
    'TIMEOUT',
    `${cause}, so nothing was stored. Save the text in a file first, and send that.`,
  )

export class Intake {
  readonly #spools: SpoolSpace
  readonly #maxPause: number
  readonly #allowance = new Allowance(3 * MAX_TEXT_BYTES)
  readonly #arriving = new Set<Arrival>()

  constructor(spools: SpoolSpace, maxPause = MAX_PAUSE_MS) {
    this.#spools = spools
    this.#maxPause = maxPause
  }

  /** A large upload is gathered in a spool before it takes its turn, so that a slow one holds no turn meanwhile. */
  async *read(source: Source): AsyncGenerator<Uint8Array> {
    const { socket, response, length = Infinity, isPacked } = source
    const spool = new Spool(this.#spools, hostKeyOf(source.ip))
    let stage: 'small' | 'spooling' | 'its turn' = isPacked ? 'spooling' : 'small'
    let size = 0
    const takeTurn = async (): Promise<Uint8Array> => {
      await this.#allowance.take(
        isPacked ? MAX_TEXT_BYTES : Math.min(MAX_TEXT_BYTES, length),
        socket,
        response,
      )
      const gathered = spool.read()
      spool.close()
      return gathered
    }
    // Others wait for a turn, so its holder must keep moving.
    const maxPause = (): number => Math.min(this.#maxPause, stage === 'its turn' ? STALL_MS : Infinity)
    try {
      for await (const chunk of withinBodyLimit(this.#chunksOf(source, maxPause))) {
        size += chunk.length
        if (stage === 'small' && size > SMALL_BYTES) stage = 'spooling'
        if (stage === 'spooling') {
          // Past a text's limit the body goes on to the decoder, which knows whether it is too large.
          if (size <= MAX_TEXT_BYTES && spool.write(chunk)) continue
          stage = 'its turn'
          yield await takeTurn()
        }
        yield chunk
      }
      if (stage === 'spooling') yield await takeTurn()
    } finally {
      spool.close()
    }
  }

  async *#chunksOf(
    { stream, socket, ip, endingPause }: Source,
    maxPause: () => number,
  ): AsyncGenerator<Uint8Array> {
    const chunks = stream.iterator({ destroyOnReturn: false }) as AsyncIterator<Uint8Array, undefined>
    const arrival: Arrival = { host: hostKeyOf(ip), heardAt: performance.now() }
    const deadline = arrival.heardAt + UPLOAD_MS
    this.#admit(arrival)
    try {
      for (let ending: Source['endingPause']; ; ending = endingPause) {
        socket.setTimeout(0)
        const left = deadline - performance.now()
        const pause = ending?.ms ?? maxPause()
        const next = await nextWithin(Math.min(left, pause), chunks, arrival)
        if (left < pause && (!next || left <= 0))
          throw timedOut(`The upload took over ${formatDuration(UPLOAD_MS)}`)
        if (!next && ending) return ending.onPause()
        if (!next) throw timedOut(`The upload paused for over ${formatDuration(pause)}`)
        if (next.done) return
        arrival.heardAt = performance.now()
        yield next.value
      }
    } finally {
      this.#arriving.delete(arrival)
      socket.setTimeout(STALL_MS)
      // Not awaited: after a pause it waits behind the read that is still open.
      void chunks.return?.().then(() => stream.resume())
    }
  }

  /** When there are too many, the host with the most loses the one that has been silent longest. */
  #admit(arrival: Arrival): void {
    this.#arriving.add(arrival)
    if (this.#arriving.size <= MAX_ARRIVING) return
    const countOf = countByHost(this.#arriving, ({ host }) => host)
    const [idlest] = [...this.#arriving]
      .filter(({ fail }) => fail)
      .sort((a, b) => countOf(b) - countOf(a) || a.heardAt - b.heardAt)
    if (!idlest) return
    this.#arriving.delete(idlest)
    idlest.fail?.(timedOut('The upload was idle while too many others were waiting'))
  }
}

/** The next chunk, or undefined if none comes in time. */
function nextWithin(
  ms: number,
  chunks: AsyncIterator<Uint8Array, undefined>,
  arrival: Arrival,
): Promise<IteratorResult<Uint8Array, undefined> | undefined> {
  let timer: NodeJS.Timeout
  return new Promise<IteratorResult<Uint8Array, undefined> | undefined>((resolve, reject) => {
    arrival.fail = reject
    // If it was this process that stood still, the bytes that came meanwhile are read first.
    timer = setTimeout(() => setImmediate(resolve, undefined), ms)
    chunks.next().then(resolve, reject)
  }).finally(() => {
    arrival.fail = undefined
    clearTimeout(timer)
  })
}
