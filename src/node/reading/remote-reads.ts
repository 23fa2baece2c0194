/** The part of a read that needs peers: fetch, verify, cache. Concurrent reads of one uid share the work. */
import { ignore, within } from '../../common/async.js'
import type { Progress } from '../../common/progress.js'
import type { Federation } from '../../federation/index.js'
import { hasExpired, type Snippet } from '../../snippet/record.js'
import { opens } from '../../snippet/token.js'
import { uidKey } from '../../snippet/uid.js'
import { Share, type Claims, type Snippets, type Store } from '../../store/index.js'
import { absent, unreachable } from '../absence.js'
import { findWithGatewayFallback } from './gateway-fallback.js'

export interface ReadOptions {
  signal?: AbortSignal | undefined
  onProgress?: Progress | undefined
  /** Whether a read of a bare uid also looks for a newer revision. */
  looksAhead?: boolean | undefined
  /** No other gateway is asked. Two gateways that ask each other would otherwise wait for each other. */
  searchOnly?: boolean | undefined
  /** A read of a document then goes by what is known here, and asks no peer. */
  isLocal?: boolean | undefined
}

/** It is cancelled when the last of its readers gives up. */
interface SharedRead {
  result: Promise<Snippet>
  readers: number
  watchers: Set<Progress>
  cancel: () => void
}

/** Small texts are cached with the next batch of writes, since a commit for each would cost more than its read. */
const SMALL_BYTES = 16 * 1024

export class RemoteReads {
  readonly #snippets: Snippets
  readonly #claims: Claims
  readonly #writer: Store['writer']
  readonly #federation: Federation
  readonly #reads = new Map<string, SharedRead>()
  readonly #caching = new Map<string, Promise<unknown>>()
  #stopped = false

  constructor({ snippets, claims, writer }: Store, federation: Federation) {
    this.#claims = claims
    this.#writer = writer
    this.#snippets = snippets
    this.#federation = federation
  }

  /** Fetches a snippet. If one is `held` here, it only asks whether that was withdrawn. */
  async read(
    uid: Uint8Array,
    held: Snippet | undefined,
    { signal, onProgress, searchOnly = false }: ReadOptions,
  ): Promise<Snippet> {
    const key = `${uidKey(uid)}${searchOnly ? ' search' : ''}`
    const read = this.#reads.get(key) ?? this.#start(key, new Uint8Array(uid), held, searchOnly)
    read.readers++
    if (onProgress) read.watchers.add(onProgress)
    const snippet = await (signal ? within(Infinity, read.result, signal) : read.result)
    if (snippet) return snippet
    if (--read.readers === 0) {
      this.#forget(key, read)
      read.cancel()
    }
    throw signal?.reason
  }

  /** Resolves when what has been read of a uid is in the cache too. */
  async cached(uid: Uint8Array): Promise<void> {
    const caching = this.#caching.get(uidKey(uid))
    if (caching) void this.#writer.flush()
    await caching
  }

  stop(): void {
    this.#stopped = true
    void this.#writer.flush()
    for (const read of this.#reads.values()) read.cancel()
  }

  #start(key: string, uid: Uint8Array, held: Snippet | undefined, searchOnly: boolean): SharedRead {
    const { promise: cancelled, resolve: cancel } = Promise.withResolvers<void>()
    const watchers = new Set<Progress>()
    const onProgress: Progress = (fraction) => watchers.forEach((watcher) => watcher(fraction))
    const result = held ? this.#recheck(held) : this.#fetch(uid, cancelled, onProgress, searchOnly)
    const read = { result, readers: 0, watchers, cancel }
    this.#reads.set(key, read)
    // A reader does not wait for the cache, so until that has the snippet, later readers get it from here.
    void result
      .then(() => this.#caching.get(uidKey(uid)), ignore)
      .then(() => {
        this.#caching.delete(uidKey(uid))
        this.#forget(key, read)
      })
    return read
  }

  #forget(key: string, read: SharedRead): void {
    if (this.#reads.get(key) === read) this.#reads.delete(key)
  }

  async #recheck(held: Snippet): Promise<Snippet> {
    await this.#federation.rechecker.recheck(held.uid)
    return this.#changedMeanwhile(held.uid) ?? held
  }

  async #fetch(
    uid: Uint8Array,
    cancelled: Promise<void>,
    onProgress: Progress,
    searchOnly: boolean,
  ): Promise<Snippet> {
    if (this.#federation.network.isAlone) throw absent(uid, 'missing')
    const outcome = await (searchOnly
      ? this.#federation.find(uid, cancelled, onProgress)
      : findWithGatewayFallback(this.#federation, uid, cancelled, onProgress))
    const arrived = this.#changedMeanwhile(uid)
    if (arrived) return arrived
    if (outcome.result === 'unreachable') throw unreachable(uid, outcome.detail)
    if (outcome.result !== 'found') throw absent(uid, outcome.result)
    const { snippet, tokens } = outcome
    if (hasExpired(snippet, this.#snippets.now())) throw absent(uid, 'expired')
    if (this.#snippets.isDenied(snippet)) throw absent(uid, 'denied')

    const token = tokens.find((each) => opens(each, snippet)) ?? this.#claims.tokenOf(snippet)
    if (!token) {
      this.#cache(snippet)
      return snippet
    }
    await this.#snippets.withdraw(uid, token, { snippet })
    throw absent(uid, 'withdrawn')
  }

  /** While peers were asked, the node may have been sent the snippet, or stopped, or told to withdraw or deny it. */
  #changedMeanwhile(uid: Uint8Array): Snippet | undefined {
    if (this.#stopped) throw absent(uid, 'stopped')
    const reading = this.#snippets.read(uid)
    if (reading.state === 'held') return reading.snippet
    if (reading.state !== 'absent') throw absent(uid, reading.state)
    return undefined
  }

  #cache(snippet: Snippet): void {
    const turn = snippet.record.length > SMALL_BYTES ? Promise.resolve() : this.#writer.nextBatch()
    const caching = turn
      .then(() => this.#snippets.keep(snippet, { role: 'cache', from: Share.NOBODY }))
      .catch(ignore)
    this.#caching.set(uidKey(snippet.uid), caching)
  }
}
