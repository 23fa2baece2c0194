import { PassTechError, stopped } from './errors.js'
import { ignore, within } from './async.js'
import type { Federation } from './federation/federation.js'
import type { Outcome } from './federation/lookup.js'
import { hasExpired, type Snippet } from './snippet/record.js'
import { opens } from './snippet/token.js'
import { formatUid } from './snippet/uid.js'
import type { Store } from './store/store.js'

export type Absence = Outcome['absence'] | 'withdrawn' | 'expired' | 'denied' | 'stopped'

export function absent(uid: Uint8Array, absence: Absence): PassTechError {
  const name = formatUid(uid)
  switch (absence) {
    case 'missing':
      return new PassTechError(
        'NOT_FOUND',
        `Snippet ${name} was not found. Check the uid, and that this node is in its federation.`,
      )
    case 'unreachable':
      return new PassTechError(
        'UNREACHABLE',
        `Could not ask the federation for ${name}: no peer answered. Check the network and this node's peers.`,
      )
    case 'gone':
      return new PassTechError('GONE', `Snippet ${name} is gone: it has expired or was withdrawn.`)
    case 'withdrawn':
      return new PassTechError('GONE', `Snippet ${name} is gone: its author withdrew it.`)
    case 'expired':
      return new PassTechError('GONE', `Snippet ${name} is gone: it has expired.`)
    case 'denied':
      return new PassTechError('DENIED', `Snippet ${name} is on this node's deny list.`)
    case 'stopped':
      return stopped()
  }
}

/** Work on one uid that its concurrent readers share. It is cancelled when the last of them gives up. */
interface Flight {
  result: Promise<Snippet | Absence>
  readers: number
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
  async ask(uid: Uint8Array, signal?: AbortSignal): Promise<Snippet> {
    const key = formatUid(uid)
    const flight = this.#flights.get(key) ?? this.#launch(key, new Uint8Array(uid))
    flight.readers++
    const result = await (signal ? within(Infinity, flight.result, signal) : flight.result)
    if (result === undefined && --flight.readers === 0) {
      this.#land(key, flight)
      flight.cancel()
    }
    signal?.throwIfAborted()
    if (typeof result === 'object') return result
    throw absent(uid, result ?? 'stopped')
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
    const flight = { result: this.#find(key, uid, cancelled), readers: 0, cancel }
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

  async #find(key: string, uid: Uint8Array, cancelled: Promise<void>): Promise<Snippet | Absence> {
    const { snippets } = this.#store
    const before = snippets.read(uid)
    if (before.state === 'held') await this.#federation.recheck(uid, before.entry)
    else if (this.#federation.isAlone) return 'missing'
    const outcome = before.state === 'held' ? undefined : await this.#federation.fetch(uid, cancelled)
    if (this.#stopped) return 'stopped'

    // The store has the last word: a withdrawal or a denial may have come in meanwhile.
    const after = snippets.read(uid)
    if (after.state === 'held') return after.snippet
    if (after.state !== 'absent') return after.state
    if (!outcome) return before.state === 'held' ? before.snippet : 'missing'
    const { snippet, tokens, absence } = outcome
    if (!snippet) return absence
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
