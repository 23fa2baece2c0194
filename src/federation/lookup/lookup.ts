/**
 * One search for a record. It walks towards the key, and asks another peer whenever one is slow. If that does not end
 * quickly, the DHT's provider search runs beside it. The first record that hashes to the uid wins.
 */
import { ignore, sharedController, withDeadline, within } from '../../common/async.js'
import type { Progress } from '../../common/progress.js'
import { Peer, type Contact } from '../../network/index.js'
import type { Fetched } from '../../protocol/index.js'
import { multihashOf, positionOf } from '../../snippet/key.js'
import type { Snippet } from '../../snippet/record.js'
import { CLOCK_TOLERANCE_MS } from '../upkeep/clock.js'
import type { Context } from '../context.js'
import { Walk, type WalkReply } from '../walk.js'
import { tally } from './tally.js'
import { Transfers } from './transfers.js'

export type LookupResult =
  /** `tokens` came with answers of "gone". They prove nothing until they are held against the record. */
  | { result: 'found'; snippet: Snippet; tokens: Uint8Array[] }
  | { result: 'missing' | 'gone' }
  /** Those who would have it gave no answer. `detail` says who they are. */
  | { result: 'unreachable'; detail: string }

export interface LookupContext extends Pick<Context, 'network' | 'client' | 'tuning'> {
  now: () => number
  /** How many of the nearest peers may be the first to be asked. */
  spread?: number | undefined
  /** Bounds the provider searches of all lookups together. */
  inTurn: (search: () => Promise<void>) => Promise<void>
}

/** How many of the nearest peers are asked before the fast path gives up. */
const NEAREST_ASKED = 6
/** When the provider search starts even though near peers have yet to answer. */
const SEARCH_AFTER_MS = 300
/** Once those who would have the snippet have answered, the others get this long, and some round trips, to add news. */
const GRACE_MS = 1200
const GRACE_ROUND_TRIPS = 8
/** Without a reason, each abort would make an error and its stack. */
const OVER = new Error('The search is over')

/** A peer that is known only from a hint must be dialled first. */
const STRANGER_WAIT_MS = 100

function patienceFor(contact: Contact, hasWaited: boolean): number {
  if (!(contact instanceof Peer)) return hasWaited ? 0 : STRANGER_WAIT_MS
  const usual = Math.min(SEARCH_AFTER_MS, 10 + 3 * contact.latency)
  return hasWaited || contact.silence > 4 * usual ? 0 : usual
}

export class Lookup {
  readonly result: Promise<LookupResult>
  readonly #uid: Uint8Array
  readonly #context: LookupContext
  readonly #onProgress: Progress
  readonly #walk: Walk
  readonly #resolve: (result: LookupResult) => void
  readonly #tokens: Uint8Array[] = []
  readonly #holders = new Set<string>()
  /** These two are made only when needed, since most lookups end after one small request. */
  #cancel: AbortController | undefined
  #transfers: Transfers | undefined
  #grace: NodeJS.Timeout | undefined
  /** `reason` is a token, or an expiry that has come by this clock too. Without one, "gone" may come from a wrong clock. */
  readonly #heard = { gone: false, reason: false, dhtAnswer: false, dhtAsked: false }
  #slowest = 0
  #done = false

  constructor(context: LookupContext, uid: Uint8Array, onProgress: Progress) {
    const { promise, resolve } = Promise.withResolvers<LookupResult>()
    this.result = promise
    this.#resolve = resolve
    this.#context = context
    this.#uid = uid
    this.#onProgress = onProgress
    this.#walk = new Walk(context.network, positionOf(uid), {
      count: NEAREST_ASKED,
      isHedged: true,
      spread: context.spread,
      patience: patienceFor,
      ask: (peer, contact) => this.#fetchFrom(peer, contact),
      onVisited: () => this.#restartGrace(),
    })
    void this.#run()
  }

  /** Ends the search with what is known so far. */
  finish(snippet?: Snippet): void {
    if (this.#done) return
    this.#done = true
    this.#resolve(snippet ? { result: 'found', snippet, tokens: this.#tokens } : this.#absence())
    clearTimeout(this.#grace)
    this.#walk.stop()
    this.#cancel?.abort(OVER)
    this.#transfers?.close(OVER)
  }

  async #run(): Promise<void> {
    await within(SEARCH_AFTER_MS, this.#walk.until())
    if (!this.#done) await this.#searchProviders()
    await this.#walk.until()
    this.finish()
  }

  /** No answer but a record can be verified, so none outranks a holder that was not heard. */
  #absence(): LookupResult {
    const { gone, reason, dhtAnswer, dhtAsked } = this.#heard
    const { allHeard, detail } = tally(this.#context, this.#walk, this.#holders, gone && !reason)
    if (!allHeard) return { result: 'unreachable', detail }
    if (gone || dhtAnswer || !dhtAsked) return { result: gone ? 'gone' : 'missing' }
    return { result: 'unreachable', detail: `No peer answered the search for its holders. ${detail}` }
  }

  /** A machine that has gone for good is still named by others for a while, and must not slow every "not found". */
  #restartGrace(): void {
    if (this.#done || !this.#heard.dhtAnswer) return
    const endIfAnswered = (): void => void (this.#absence().result === 'unreachable' || this.finish())
    clearTimeout(this.#grace)
    this.#grace = setTimeout(endIfAnswered, GRACE_MS + GRACE_ROUND_TRIPS * this.#slowest)
  }

  async #fetchFrom(peer: Peer, contact: Contact): Promise<WalkReply> {
    let answer = await this.#context.client.fetch(peer, this.#uid)
    if (answer.type === 'large' && !this.#done) {
      this.#holders.add(peer.id)
      this.#transfers ??= new Transfers(this.#context.client, this.#uid, this.#onProgress)
      answer = await this.#transfers.fetch(peer, answer.size)
    }
    this.#slowest = Math.max(this.#slowest, peer.latency)
    if (answer.type === 'large') throw new Error('it could not send the record')
    if (answer.type === 'found') this.finish(answer.snippet)
    if (answer.type === 'gone') this.#noteGone(peer, answer)
    // A peer known only from a hint may be made up, so it never keeps a connected one out of the ranking.
    const next = contact instanceof Peer ? undefined : 'pass over'
    return { nearer: answer.type === 'missing' ? answer.nearer : [], next }
  }

  #noteGone(peer: Peer, { token, expires }: Extract<Fetched, { type: 'gone' }>): void {
    if (!token && (expires ?? 0) * 1000 > this.#context.now() + CLOCK_TOLERANCE_MS) {
      this.#holders.add(peer.id)
      throw new Error("it takes the snippet for expired, which by this machine's clock it is not")
    }
    if (token) this.#tokens.push(token)
    this.#heard.gone = true
    this.#heard.reason ||= token !== null || expires !== undefined
  }

  #searchProviders(): Promise<void> {
    const { network, tuning, inTurn } = this.#context
    const search = async (signal: AbortSignal): Promise<void> => {
      if (network.dht.isEmpty) await network.seedDht()
      this.#heard.dhtAsked = !network.dht.isEmpty
      for await (const { providers, remote } of network.findProviders(multihashOf(this.#uid), signal)) {
        this.#heard.dhtAnswer ||= remote
        for (const contact of providers) {
          this.#holders.add(contact.id)
          this.#walk.visit(contact)
        }
        this.#restartGrace()
      }
    }
    const cancelled = (this.#cancel = sharedController()).signal
    return inTurn(() => withDeadline(tuning.requestTimeout, cancelled, search).catch(ignore))
  }
}
