/**
 * Has scans done by a process of low priority, so that they hold up no read. A thread will not do: to share an open
 * store, `lmdb` opens and closes its lock file once more, and the system then drops all the process's locks on that.
 */
import { fork, type ChildProcess } from 'node:child_process'
import { constants, setPriority } from 'node:os'
import { ignore } from '../../common/async.js'
import { messageOf, PassTechError, stopped } from '../../common/errors.js'
import type { Store } from '../../store/index.js'
import type { ScanReply, ScanRequest } from './scan-process.js'
import type { Scanned, Slice } from './scan.js'

interface Running {
  child: ChildProcess
  waiting: PromiseWithResolvers<Scanned>[]
  ended: Promise<void>
}

/** The process is kept this long for the next search, since it takes a moment to start. */
const IDLE_MS = 5 * 60_000

const failure = (cause: string): PassTechError =>
  new PassTechError(
    'STORE_FAILED',
    `The search failed: ${cause}. If that happens again, run "pass-tech check".`,
  )

export class Scanner {
  readonly #store: Store
  #running: Running | undefined
  #timer: NodeJS.Timeout | undefined
  #isStopped = false

  constructor(store: Store) {
    this.#store = store
  }

  async scan(slice: Slice): Promise<Scanned> {
    if (this.#isStopped) throw stopped()
    const { child, waiting } = (this.#running ??= this.#start())
    const reply = Promise.withResolvers<Scanned>()
    waiting.push(reply)
    clearTimeout(this.#timer)
    child.send?.({ slice, now: this.#store.snippets.now() } satisfies ScanRequest, ignore)
    return reply.promise.finally(() => {
      if (waiting.length === 0) this.#timer = setTimeout(() => void this.#end(), IDLE_MS).unref()
    })
  }

  stop(): Promise<void> {
    this.#isStopped = true
    return this.#end()
  }

  async #end(): Promise<void> {
    const running = this.#running
    this.#running = undefined
    if (running?.child.connected) running.child.disconnect()
    await running?.ended
  }

  #start(): Running {
    const child = fork(new URL('./scan-process.js', import.meta.url), [this.#store.root], {
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    })
    const { promise: ended, resolve } = Promise.withResolvers<void>()
    const running: Running = { child, waiting: [], ended }
    const end = (cause: string): void => {
      if (this.#running === running) this.#running = undefined
      for (const { reject } of running.waiting.splice(0)) reject(this.#isStopped ? stopped() : failure(cause))
      resolve()
    }
    child.on('message', (reply: ScanReply) => {
      const waiter = running.waiting.shift()
      if ('scanned' in reply) return waiter?.resolve(reply.scanned)
      const { code, message } = reply.error
      waiter?.reject(code === 'INVALID_OPTION' ? new PassTechError(code, message) : failure(message))
    })
    child.on('error', (error) => end(messageOf(error)))
    child.on('exit', (code, signal) => {
      // A reader that is killed keeps its snapshot, and the store would grow without end.
      if (code !== 0 && !this.#isStopped) this.#store.environment.checkReaders()
      end(`its process ended with ${signal ?? code}`)
    })
    try {
      // At the lowest priority, a search on a busy machine would hardly move.
      if (child.pid) setPriority(child.pid, constants.priority.PRIORITY_BELOW_NORMAL)
    } catch {
      // It then scans at the node's own priority.
    }
    return running
  }
}
