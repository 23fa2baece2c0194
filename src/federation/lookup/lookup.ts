/**
 * One search for a record. It asks the nearest known peer, follows the peers that replies name, and asks
 * another whenever one is slow. If that does not end quickly, the DHT's provider search runs beside it.
 * The first record that hashes to the uid wins.
 */
import type { LimitFunction } from 'p-limit'
import { ignore, sharedController, withDeadline } from '../../common/async.js'
import { describeFailure } from '../../common/net/failure.js'
import type { Progress } from '../../common/progress.js'
import { Peer, type Contact, type Network } from '../../network/index.js'
import type { Fetched, SnippetsClient } from '../../protocol/index.js'
import { multihashOf, positionOf } from '../../snippet/key.js'
import type { Snippet } from '../../snippet/record.js'
import { Shortlist } from '../shortlist.js'
import { Tally, type Surroundings } from './tally.js'
import { Transfers } from './transfers.js'

export type Outcome =
  /** `tokens` came with claims of "gone". They prove nothing until they are held against the record. */
  | { result: 'found'; snippet: Snippet; tokens: Uint8Array[] }
  | { result: 'missing' | 'gone' }
  /** Those who would have it gave no answer. `detail` says who they are, and is empty if nobody could be asked. */
  | { result: 'unreachable'; detail: string }

export interface LookupOptions {
  network: Network
  client: SnippetsClient
  /** Bounds the provider searches of all lookups together. */
  searches: LimitFunction
  surroundings: () => Surroundings
  timeout: number
  onProgress: Progress
}

/** How many of the nearest peers are asked before the fast path gives up. */
const NEAREST_ASKED = 6
/** When the provider search starts even though near peers still owe answers. */
const SEARCH_AFTER_MS = 300
/** Once those who would have the snippet have answered, the others get this long, and some round trips, to add news. */
const GRACE_MS = 1200
const GRACE_ROUND_TRIPS = 8
/** Without a reason, each abort would make an error and its stack. */
const OVER = new Error('The search is over')

export class Lookup {
  readonly outcome: Promise<Outcome>
  readonly #uid: Uint8Array
  readonly #options: LookupOptions
  readonly #shortlist: Shortlist
  readonly #tally: Tally
  readonly #resolve: (outcome: Outcome) => void
  readonly #tokens: Uint8Array[] = []
  readonly #started = performance.now()
  /** These two are made only when needed, since most lookups end after one small request. */
  #cancel: AbortController | undefined
  #transfers: Transfers | undefined
  #hedge: NodeJS.Timeout | undefined
  #grace: NodeJS.Timeout | undefined
  #asking = 0
  #search: 'not yet' | 'running' | 'over' = 'not yet'
  #heard = { gone: false, dhtAnswer: false, dhtAsked: false }
  #slowest = 0
  #done = false

  constructor(uid: Uint8Array, options: LookupOptions) {
    const { promise, resolve } = Promise.withResolvers<Outcome>()
    const position = positionOf(uid)
    this.outcome = promise
    this.#resolve = resolve
    this.#uid = uid
    this.#options = options
    this.#shortlist = new Shortlist(position, options.network.peerTable.nearest(position, 2 * NEAREST_ASKED))
    this.#tally = new Tally(position)
    this.#askMore(1)
  }

  /** Ends the search with what is known so far. */
  finish(snippet?: Snippet): void {
    if (this.#done) return
    this.#done = true
    this.#resolve(snippet ? { result: 'found', snippet, tokens: this.#tokens } : this.#absence())
    clearTimeout(this.#hedge)
    clearTimeout(this.#grace)
    this.#cancel?.abort(OVER)
    this.#transfers?.close(OVER)
  }

  #absence(): Outcome {
    const { gone, dhtAnswer, dhtAsked } = this.#heard
    if (gone) return { result: 'gone' }
    const unheard = this.#tally.unheard(this.#options.surroundings())
    const detail = this.#tally.describe(unheard)
    if (unheard.length > 0 || !this.#tally.anyAnswered) return { result: 'unreachable', detail }
    if (dhtAnswer || !dhtAsked) return { result: 'missing' }
    return { result: 'unreachable', detail: `No peer answered the search for its holders. ${detail}` }
  }

  /** Asks up to `count` more peers, starts the provider search if it is time, and ends if nothing is left. */
  #askMore(count: number): void {
    if (this.#done) return
    let patience: number | undefined
    for (let contact; count > 0 && (contact = this.#shortlist.next(NEAREST_ASKED));) {
      void this.#ask(contact)
      const usual = contact instanceof Peer ? Math.min(SEARCH_AFTER_MS, 10 + 3 * contact.latency) : 100
      const silent = contact instanceof Peer && contact.silence > 4 * usual
      // A peer known only by hearsay may be made up, so it never keeps a connected one out of the ranking.
      if (silent || !(contact instanceof Peer)) this.#shortlist.drop(contact)
      if (silent) continue
      patience = usual
      count--
    }
    const late = performance.now() - this.#started >= SEARCH_AFTER_MS
    if (this.#search === 'not yet' && (this.#asking === 0 || late)) void this.#searchProviders()
    if (this.#search === 'over' && this.#asking === 0) this.finish()
    else if (patience !== undefined || this.#search === 'not yet') {
      clearTimeout(this.#hedge)
      this.#hedge = setTimeout(() => this.#askMore(1), patience ?? SEARCH_AFTER_MS / 3)
    }
  }

  /** A machine that has gone for good is still named by others for a while, and must not slow every "not found". */
  #restartGrace(): void {
    if (this.#done || !this.#heard.dhtAnswer) return
    const endIfAnswered = (): void => {
      if (this.#tally.anyAnswered && this.#tally.unheard(this.#options.surroundings()).length === 0)
        this.finish()
    }
    clearTimeout(this.#grace)
    this.#grace = setTimeout(endIfAnswered, GRACE_MS + GRACE_ROUND_TRIPS * this.#slowest)
  }

  async #ask(contact: Contact): Promise<void> {
    this.#asking++
    this.#tally.asking(contact)
    try {
      await this.#fetchFrom(await this.#options.network.peerTable.reach(contact))
      this.#tally.note(contact.id, { reason: undefined })
    } catch (error) {
      if (!this.#done) this.#tally.note(contact.id, { reason: describeFailure(error) })
      this.#shortlist.drop(contact)
    }
    this.#asking--
    this.#restartGrace()
    this.#askMore(2)
  }

  async #fetchFrom(peer: Peer): Promise<void> {
    if (this.#done) return
    let answer = await this.#options.client.fetch(peer, this.#uid)
    if (answer.type === 'large' && !this.#done) answer = await this.#transfer(peer, answer.size)
    if (this.#done) return
    this.#slowest = Math.max(this.#slowest, peer.latency)
    switch (answer.type) {
      case 'found':
        return this.finish(answer.snippet)
      case 'missing':
        return this.#shortlist.add(answer.nearer)
      case 'gone':
        this.#heard.gone = true
        if (answer.token) this.#tokens.push(answer.token)
        return
      case 'large':
        throw new Error('it could not send the record')
    }
  }

  #transfer(peer: Peer, size: number): Promise<Fetched> {
    const { client, onProgress } = this.#options
    this.#tally.note(peer.id, { isHolder: true })
    return (this.#transfers ??= new Transfers(client, this.#uid, onProgress)).fetch(peer, size)
  }

  async #searchProviders(): Promise<void> {
    const { network, searches, timeout } = this.#options
    this.#search = 'running'
    const search = async (signal: AbortSignal): Promise<void> => {
      if (network.dht.isEmpty) await network.seedDht()
      this.#heard.dhtAsked = !network.dht.isEmpty
      for await (const { providers, remote } of network.findProviders(multihashOf(this.#uid), signal)) {
        this.#heard.dhtAnswer ||= remote
        for (const contact of providers) {
          if (this.#shortlist.claim(contact)) void this.#ask(contact)
          this.#tally.note(contact.id, { isHolder: true })
        }
        this.#restartGrace()
      }
    }
    const cancelled = (this.#cancel = sharedController()).signal
    await searches(() => withDeadline(timeout, cancelled, search)).catch(ignore)
    this.#search = 'over'
    this.#askMore(2)
  }
}
