import type { Socket } from 'node:net'
import type { Writable } from 'node:stream'
import { HttpError } from './errors.js'

/** A text of this size or less never waits. */
export const SMALL_BYTES = 64 * 1024
/** A connection that moves nothing for this long is closed. */
export const STALL_MS = 30_000
/** The slowest transfer that is waited for, in bytes a millisecond. At 16 kB/s it leaves room for a page's markup. */
export const MIN_RATE = 8

export const clientGone = (): HttpError => new HttpError(400, 'BAD_REQUEST', 'The client has gone.')

/**
 * Bounds the memory of large texts on their way in or out. Those that do not fit wait their turn. It is no library's
 * semaphore, because a turn weighs its text's size and lasts as long as an exchange, however that ends.
 */
export class Allowance {
  #free: number
  readonly #waiting = new Map<() => void, number>()

  constructor(bytes: number) {
    this.#free = bytes
  }

  /** Resolves when `bytes` are lent to an exchange. They come back when it ends, which it then must in time. */
  take(bytes: number, socket: Socket, response: Writable): Promise<void> {
    return new Promise((resolve, reject) => {
      const gone = (): void => reject(clientGone())
      if (response.closed || socket.destroyed) return gone()
      let deadline: NodeJS.Timeout | undefined
      const grant = (): void => {
        socket.setTimeout(STALL_MS)
        deadline = setTimeout(() => socket.destroy(), STALL_MS + bytes / MIN_RATE).unref()
        resolve()
      }
      let ended = false
      // Either may close first, or both at once. A response that waits behind another hears nothing of its socket.
      const end = (): void => {
        if (ended) return
        ended = true
        socket.off('close', end)
        clearTimeout(deadline)
        if (this.#waiting.delete(grant)) gone()
        else this.#free += bytes
        // Clients often go together. The pause lets all their closes arrive before a text is read for one of them.
        if (this.#waiting.size > 0) setTimeout(() => this.#lend(), 1)
      }
      response.on('close', end)
      socket.on('close', end).setTimeout(0)
      this.#waiting.set(grant, bytes)
      this.#lend()
    })
  }

  #lend(): void {
    for (const [grant, bytes] of this.#waiting) {
      if (bytes > this.#free) return
      this.#free -= bytes
      this.#waiting.delete(grant)
      grant()
    }
  }
}
