/**
 * Commits on `lmdb`'s write thread, so that the flush does not block the event loop. That thread begins a transaction,
 * lends it to the JavaScript thread for the work, and then commits it.
 *
 * `lmdb`'s own `transaction()` does the same, but is not safe when the JavaScript thread ends. On the main thread,
 * `process.exit` waits for a write thread that waits for its callback, for ever. In a worker that ends during the
 * work, the half that was done is committed. So this module gives the write thread its instructions itself:
 *
 * | Slot    | On the main thread                  | In a worker                             |
 * | ------- | ----------------------------------- | --------------------------------------- |
 * | OPEN    | Start a block                       | Unused                                  |
 * | WAIT    | Wait until the block is ended       | Call back, and wait until that returns  |
 * | VERDICT | Fail during the work, else commit   | The same                                |
 *
 * An exit listener can end a block, but not the wait for a callback. A terminated worker runs no listener, but Node.js
 * still delivers its callbacks, and `lmdb` takes the transaction back when one is cut short.
 */
import { setImmediate, setTimeout } from 'node:timers/promises'
import { isMainThread } from 'node:worker_threads'
import {
  addressOf,
  CALLED_BACK,
  errorOf,
  Instruction,
  joinWriting,
  resumeWriting,
  startWriting,
  type RawRoot,
} from './internals.js'

/** Offsets in words. An instruction without a key takes two. `FAIL` takes more, and the thread writes after it. */
const [OPEN, WAIT, VERDICT, WORDS] = [0, 2, 4, 16]

/** An idle write thread is ready well within this. A later one waits for another process, or for Node's thread pool. */
const EAGER_MS = 10
/** Shorter than any timer. */
const NAP_MS = 0.01

/** What ends each block whose work has not begun. One listener serves all environments, since Node.js warns of many. */
const openBlocks = new Set<() => void>()
const endBlocks = (): void => openBlocks.forEach((end) => end())
// Another listener may exit at once, and an `uncaughtException` handler that throws exits with no event.
if (isMainThread)
  process.prependListener('exit', endBlocks).prependListener('uncaughtExceptionMonitor', endBlocks)

export class WriteThread {
  readonly #root: RawRoot
  readonly #slots = new Int32Array(new SharedArrayBuffer(4 * WORDS))
  readonly #address = addressOf(this.#slots)
  /** A write thread that cannot begin keeps its lock, and any later one would wait for that for ever. */
  #broken: Error | undefined

  constructor(root: RawRoot) {
    this.#root = root
  }

  /**
   * Runs `work` in a transaction, and resolves once that is on disk. One call may run at a time. After an uncaught
   * error that the process survives, it may resolve without having run `work`.
   */
  async commit(work: () => void): Promise<void> {
    if (this.#broken) throw this.#broken
    this.#slots.fill(0)
    let failure: { error: unknown } | undefined
    const join = (): void => {
      try {
        this.#join(work)
      } catch (error) {
        failure = { error }
      }
    }
    const status = await (isMainThread ? this.#inBlock(join) : this.#inCallback(join))
    this.#root.resetReadTxn()
    if (!this.#has(isMainThread ? OPEN : WAIT, Instruction.FINISHED)) this.#broken = errorOf(status)
    if (failure) throw failure.error
    if (status !== 0) throw errorOf(status)
  }

  #inCallback(join: () => void): Promise<number> {
    this.#slots[WAIT] = Instruction.CALL_BACK
    return this.#start(WAIT, join)
  }

  async #inBlock(join: () => void): Promise<number> {
    this.#slots[OPEN] = Instruction.START_BLOCK
    const endBlock = (): void => void Atomics.or(this.#slots, WAIT, Instruction.END_BLOCK)
    openBlocks.add(endBlock)
    const status = this.#start(OPEN).finally(endBlock)
    // The write thread has no way to signal that it is ready. A nap leaves it the processor, as spinning would not.
    const eagerUntil = performance.now() + EAGER_MS
    while (Atomics.wait(this.#slots, WAIT, 0, NAP_MS) === 'timed-out' && this.#slots[WAIT] === 0)
      await (performance.now() < eagerUntil ? setImmediate() : setTimeout(1))
    openBlocks.delete(endBlock)
    if (this.#has(WAIT, Instruction.END_BLOCK)) return status

    // This one goes last, since other listeners may still read in the transaction.
    const giveBack = (): void => resumeWriting(this.#root)
    process.on('exit', giveBack)
    join()
    process.off('exit', giveBack)
    endBlock()
    return status
  }

  /** The write thread reads no further until this returns, or the transaction is given back. */
  #join(work: () => void): void {
    joinWriting(this.#root, () => {
      Atomics.store(this.#slots, VERDICT, Instruction.FAIL)
      if (isMainThread) Atomics.or(this.#slots, WAIT, Instruction.END_BLOCK)
      work()
      Atomics.store(this.#slots, VERDICT, Instruction.COMMIT)
    })
  }

  /** Resolves to 0 or an error number, once the write thread is done. */
  #start(slot: number, callBack?: () => void): Promise<number> {
    return new Promise((resolve) => {
      startWriting(this.#root, this.#address + 4 * slot, (status) => {
        if (callBack && status === CALLED_BACK) callBack()
        else resolve(status)
      })
    })
  }

  #has(slot: number, flags: number): boolean {
    return (Atomics.load(this.#slots, slot) & flags) !== 0
  }
}
