/** Bytes that are lent out for a while. No owner gets more than its share. */
export class Budget {
  #free: number
  readonly #share: number
  readonly #lent = new Map<string, number>()

  constructor(total: number, share: number) {
    this.#free = total
    this.#share = share
  }

  /** Returns false, and lends nothing, if the bytes cannot be had now. */
  take(owner: string, bytes: number): boolean {
    if (bytes > this.#free || (this.#lent.get(owner) ?? 0) + bytes > this.#share) return false
    this.giveBack(owner, -bytes)
    return true
  }

  giveBack(owner: string, bytes: number): void {
    const lent = (this.#lent.get(owner) ?? 0) - bytes
    this.#free += bytes
    if (lent === 0) this.#lent.delete(owner)
    else this.#lent.set(owner, lent)
  }
}
