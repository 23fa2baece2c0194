import { absent, unreachable, type Absence } from './absence.js'
import type { Progress } from './common/progress.js'
import { ignore, within } from './async.js'
import type { Federation } from './federation/federation.js'
import { hasExpired, type Snippet } from './snippet/record.js'
import { opens } from './snippet/token.js'
import { formatUid } from './snippet/uid.js'
import type { Store } from './store/store.js'

/** Work on one uid that its concurrent readers share. It is cancelled when the last of them gives up. */
interface Flight {
  result: Promise<Snippet>
  readers: number
  watchers: Set<Progress>
  cancel: () => void
}

/** Small texts wait this long for others to be cached with, since a commit for each would cost more than its read. */
const GATHER_MS = 250
const GATHER_BYTES = 16 * 1024

/** The part of a read that needs the network. */
export class Reader {
  readonly #store: Store
  readonly #federation: Federation
  readonly #flights = new Map<string, Flight>()
  readonly #caching = new Map<string, Promise<unknown>>()
  #gathering: { over: Promise<void>; end: () => void } | undefined
  #stopped = false

  constructor(store: Store, federation: Federation) {
    this.#store = store
    this.#federation = federation
  }

  /** Fetches a snippet that is not here, or rechecks one that is. */
  async ask(uid: Uint8Array, signal?: AbortSignal, onProgress?: Progress): Promise<Snippet> {
    const key = formatUid(uid)
    const flight = this.#flights.get(key) ?? this.#launch(key, new Uint8Array(uid))
    flight.readers++
    if (onProgress) flight.watchers.add(onProgress)
    const snippet = await (signal ? within(Infinity, flight.result, signal) : flight.result)
    if (snippet) return snippet
    if (--flight.readers === 0) {
      this.#land(key, flight)
      flight.cancel()
    }
    throw signal?.reason
  }

  /** Resolves when what has been read of a uid is in the cache too. */
  async cached(uid: Uint8Array): Promise<void> {
    const caching = this.#caching.get(formatUid(uid))
    if (caching) this.#gathering?.end()
    await caching
  }

  stop(): void {
    this.#stopped = true
    this.#gathering?.end()
    for (const flight of this.#flights.values()) flight.cancel()
  }

  #launch(key: string, uid: Uint8Array): Flight {
    const { promise: cancelled, resolve: cancel } = Promise.withResolvers<void>()
    const watchers = new Set<Progress>()
    const onProgress: Progress = (fraction) => watchers.forEach((watcher) => watcher(fraction))
    const result = this.#find(key, uid, cancelled, onProgress).then((found) => {
      if (typeof found === 'string') throw absent(uid, found)
      return found
    })
    const flight = { result, readers: 0, watchers, cancel }
    this.#flights.set(key, flight)
    // The reader does not wait for the cache's flush, so the flight answers for the snippet until then.
    void flight.result
      .then(() => this.#caching.get(key), ignore)
      .then(() => {
        this.#caching.delete(key)
        this.#land(key, flight)
      })
    return flight
  }

  #gather(): Promise<void> {
    if (this.#gathering) return this.#gathering.over
    const { promise: over, resolve } = Promise.withResolvers<void>()
    const end = (): void => {
      clearTimeout(timer)
      this.#gathering = undefined
      resolve()
    }
    const timer = setTimeout(end, GATHER_MS)
    this.#gathering = { over, end }
    return over
  }

  #land(key: string, flight: Flight): void {
    if (this.#flights.get(key) === flight) this.#flights.delete(key)
  }

  async #find(
    key: string,
    uid: Uint8Array,
    cancelled: Promise<void>,
    onProgress: Progress,
  ): Promise<Snippet | Absence> {
    const { snippets } = this.#store
    const before = snippets.read(uid)
    if (before.state === 'held') await this.#federation.recheck(uid, before.entry)
    else if (this.#federation.membership.isAlone) return 'missing'
    const outcome =
      before.state === 'held' ? undefined : await this.#federation.finder.find(uid, cancelled, onProgress)
    if (this.#stopped) return 'stopped'

    // The store has the last word: a withdrawal or a denial may have come in meanwhile.
    const after = snippets.read(uid)
    if (after.state === 'held') return after.snippet
    if (after.state !== 'absent') return after.state
    if (!outcome) return before.state === 'held' ? before.snippet : 'missing'
    if (outcome.result === 'unreachable') throw unreachable(uid, outcome.detail)
    if (outcome.result !== 'found') return outcome.result
    const { snippet, tokens } = outcome
    if (hasExpired(snippet)) return 'expired'

    const token = tokens.find((each) => opens(each, snippet))
    const turn = token || snippet.record.length > GATHER_BYTES ? Promise.resolve() : this.#gather()
    const caching = turn.then(() => snippets.keep(snippet, { role: 'cache' })).catch(ignore)
    this.#caching.set(key, caching)
    if (!token) return snippet
    await caching
    await snippets.withdraw(uid, token)
    return 'withdrawn'
  }
}
