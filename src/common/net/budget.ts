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
    this.force(owner, bytes)
    return true
  }

  /** Lends even what is not there. */
  force(owner: string, bytes: number): void {
    this.giveBack(owner, -bytes)
  }

  owes(owner: string): boolean {
    return this.#lent.has(owner)
  }

  giveBack(owner: string, bytes: number): void {
    const lent = (this.#lent.get(owner) ?? 0) - bytes
    this.#free += bytes
    if (lent === 0) this.#lent.delete(owner)
    else this.#lent.set(owner, lent)
  }
}
