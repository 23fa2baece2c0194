import type { Job } from '../../common/job.js'
import type { Federation } from '../../federation/index.js'
import type { Peer } from '../../network/index.js'
import type { Document } from '../../snippet/documents/log.js'

export interface Refreshed {
  isComplete: boolean
  /** The log to watch, once that is known, and the peers that have it. */
  document?: Document | undefined
  holders?: Peer[]
}

/** How long to wait after this many failures in a row. */
export const backoff = ({ options }: Federation, failures: number, longest: number): number =>
  Math.min(longest, options.tuning.followRetry * 2 ** (failures - 1))

const LONGEST_RETRY_MS = 5 * 60_000

/** Keeps up with something that a log stands behind. It is read again when the log changes, after a failure, and from time to time. */
export class Subscription {
  readonly job: Job
  readonly #federation: Federation
  #document: Document | undefined

  /** The node of a single command reads only when it is told to. */
  constructor(federation: Federation, period: number, refresh: (signal: AbortSignal) => Promise<Refreshed>) {
    const { borrowed, offline } = federation.options
    let failures = 0
    this.#federation = federation
    this.job = federation.createJob('reading a list', async (signal) => {
      const { isComplete, document, holders } = await refresh(signal)
      if (borrowed || offline || signal.aborted) return Infinity
      if (document) federation.watch.add((this.#document = document), () => this.job.wake(), holders)
      failures = isComplete ? 0 : failures + 1
      return isComplete ? period : backoff(federation, failures, Math.min(period, LONGEST_RETRY_MS))
    })
    if (!borrowed && !offline) this.job.wake()
  }

  async end(): Promise<void> {
    await this.job.stop()
    if (this.#document) this.#federation.watch.delete(this.#document)
  }
}
