/** What a peer has room for, as far as it has said, so that no record is sent to it in vain. */
import { chargeFor } from '../store/quota/charges.js'

/** A refusal holds for this long, unless the peer reports that it has gained room. */
const REFUSAL_MS = 60_000

export class Room {
  /** In bytes of the peer's quota. Not every peer reports it. */
  #reported: number | undefined
  /** What is left of that after the offers since. */
  #left = Infinity
  #refusal: { size: number; until: number } | undefined

  report(room: number | undefined): void {
    if (room !== undefined && room > (this.#reported ?? 0)) this.#refusal = undefined
    this.#reported = room
    this.#left = room ?? Infinity
  }

  /** The peer has refused a record of this size. Its report may include spares that it could not let go after all. */
  refuse(size: number): void {
    if (!this.#isRefused(size)) this.#refusal = { size, until: performance.now() + REFUSAL_MS }
  }

  forgetRefusal(): void {
    this.#refusal = undefined
  }

  fits(size: number): boolean {
    return chargeFor({ length: size }) <= this.#left && !this.#isRefused(size)
  }

  /** Sets room aside for a record that is about to be sent, and says whether there was enough. */
  reserve(size: number): boolean {
    const fits = this.fits(size)
    if (fits) this.#left -= chargeFor({ length: size })
    return fits
  }

  #isRefused(size: number): boolean {
    return (
      this.#refusal !== undefined && size >= this.#refusal.size && performance.now() < this.#refusal.until
    )
  }
}
