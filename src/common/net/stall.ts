/** The one rule for giving up on a transfer: it goes on for as long as it keeps moving. */

/** In bytes a millisecond. A link of 16 kB/s still gives this much to each of eight transfers that share it. */
const MIN_RATE = 2
/** What may be queued ahead of a transfer on its connection. */
const QUEUED_BYTES = 256 * 1024
/** A transfer that has moved well may pause for this many timeouts, as TCP does after repeated loss. */
const MAX_CREDIT = 3

export interface StallOptions {
  /** How long nothing may move at first. */
  timeout: number
  /** The size of the transfer, which bounds its whole time whatever else moves. */
  size: number
  /** The bytes that have moved so far. */
  moved: () => number
}

/** Calls `onStall` when too little has moved for too long. Returns the function that ends the watch. */
export function watchForStall({ timeout, size, moved }: StallOptions, onStall: () => void): () => void {
  const deadline = performance.now() + timeout + (size + QUEUED_BYTES) / MIN_RATE
  let before = moved()
  // Waiting spends credit, and moved bytes earn it.
  let credit = timeout
  let wait = timeout
  const check = (): void => {
    const now = moved()
    credit = Math.min(MAX_CREDIT * timeout, credit - wait + (now - before) / MIN_RATE)
    before = now
    wait = Math.min(credit, timeout)
    if (credit < timeout / 10 || performance.now() > deadline) onStall()
    else timer = setTimeout(check, wait)
  }
  let timer = setTimeout(check, wait)
  return () => clearTimeout(timer)
}
