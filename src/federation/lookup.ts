/**
 * One search for a record. It asks the nearest known peer, follows the peers that replies name, and asks
 * another whenever one is slow. If that does not end quickly, the DHT's provider search runs beside it.
 * The first record that hashes to the uid wins.
 */
import { positionOf } from '../snippet/key.js'
import { verifyRecord, type Snippet } from '../snippet/record.js'
import { ignore, sharedController, withDeadline, within, type Slots } from '../async.js'
import type { Answer } from './channel.js'
import type { Dht } from './dht.js'
import { INLINE_BYTES } from './messages.js'
import { Peer } from './peer.js'
import type { Contact, Roster } from './roster.js'
import { Shortlist } from './shortlist.js'
import type { Shunned } from './shunned.js'

export interface Outcome {
  snippet?: Snippet
  /** Tokens that came with claims of "gone". They prove nothing until they are held against the record. */
  tokens: Uint8Array[]
  /** Why there is no snippet. `unreachable` means that nobody answered, or that a holder could not deliver. */
  absence: 'missing' | 'gone' | 'unreachable'
}

export interface LookupOptions {
  roster: Roster
  dht: Dht
  shunned: Shunned
  /** Bounds the provider searches of all lookups together. */
  searches: Slots
  timeout: number
}

/** How many of the nearest peers are asked before the fast path gives up. */
const REACH = 6
/** When the provider search starts even though near peers still owe answers. */
const SEARCH_AFTER_MS = 300
/** A second transfer would share the link, so one starts only if the first crawls for a second, or after many. */
const TRANSFER_HEAD_START_MS = 1000
const CRAWL_BYTES = 64 * 1024
const MAX_HEAD_STARTS = 20
/** Without a reason, each abort would make an error and its stack. */
const OVER = new Error('The search is over')

export class Lookup {
  readonly outcome: Promise<Outcome>
  readonly #uid: Uint8Array
  readonly #options: LookupOptions
  readonly #shortlist: Shortlist
  readonly #resolve: (outcome: Outcome) => void
  readonly #tokens: Uint8Array[] = []
  readonly #started = performance.now()
  /** Made only when there is something to cancel, since most lookups end after one small request. */
  #cancel: AbortController | undefined
  #hedge: NodeJS.Timeout | undefined
  #asking = 0
  #search: 'not yet' | 'running' | 'over' = 'not yet'
  #heard = { missing: false, gone: false, undelivered: false }
  /** The transfers of a large record, one after another unless one is slow. */
  #transferring: Promise<unknown> = Promise.resolve()
  #done = false

  constructor(uid: Uint8Array, options: LookupOptions) {
    const { promise, resolve } = Promise.withResolvers<Outcome>()
    const position = positionOf(uid)
    this.outcome = promise
    this.#resolve = resolve
    this.#uid = uid
    this.#options = options
    this.#shortlist = new Shortlist(position, options.roster.nearest(position, 2 * REACH))
    this.#widen(1)
  }

  /** Ends the search with what is known so far. */
  finish(snippet?: Snippet): void {
    if (this.#done) return
    this.#done = true
    clearTimeout(this.#hedge)
    this.#cancel?.abort(OVER)
    const { missing, gone, undelivered } = this.#heard
    const absence = gone ? 'gone' : missing && !undelivered ? 'missing' : 'unreachable'
    this.#resolve({ snippet, tokens: this.#tokens, absence })
  }

  get #signal(): AbortSignal {
    return (this.#cancel ??= sharedController()).signal
  }

  /** Asks up to `count` more peers, starts the provider search if it is time, and ends if nothing is left. */
  #widen(count: number): void {
    if (this.#done) return
    let patience: number | undefined
    for (let contact; count > 0 && (contact = this.#shortlist.next(REACH));) {
      void this.#ask(contact)
      const usual = contact instanceof Peer ? Math.min(SEARCH_AFTER_MS, 10 + 3 * contact.latency) : 100
      const silent = contact instanceof Peer && contact.silence > 4 * usual
      // A stranger may be made up, so it never keeps a known peer out of the ranking.
      if (silent || !(contact instanceof Peer)) this.#shortlist.drop(contact)
      if (silent) continue
      patience = usual
      count--
    }
    const late = performance.now() - this.#started >= SEARCH_AFTER_MS
    if (this.#search === 'not yet' && (this.#asking === 0 || late)) void this.#searchProviders()
    if (this.#search === 'over' && this.#asking === 0) this.finish()
    else if (patience !== undefined || this.#search === 'not yet')
      this.#hedgeAfter(patience ?? SEARCH_AFTER_MS / 3)
  }

  #hedgeAfter(ms: number): void {
    clearTimeout(this.#hedge)
    if (!this.#done) this.#hedge = setTimeout(() => this.#widen(1), ms)
  }

  async #ask(contact: Contact): Promise<void> {
    this.#asking++
    try {
      await this.#fetchFrom(await this.#options.roster.reach(contact))
    } catch {
      this.#shortlist.drop(contact)
    }
    this.#asking--
    this.#widen(2)
  }

  async #fetchFrom(peer: Peer): Promise<void> {
    if (this.#done) return
    let answer = await peer.ask(['fetch', this.#uid, INLINE_BYTES])
    if (answer.reply[0] === 'large') answer = (await this.#transfer(peer)) ?? answer
    const { reply, payload } = answer
    if (this.#done) return
    switch (reply[0]) {
      case 'record': {
        const snippet = verifyRecord(this.#uid, payload)
        if (snippet) return this.finish(snippet)
        this.#options.shunned.ban(peer.name)
        throw new Error('The record is not the one asked for')
      }
      case 'missing':
        this.#heard.missing = true
        return this.#shortlist.add(this.#options.roster.follow(reply[1], peer))
      case 'gone':
        this.#heard.gone = true
        if (reply[1]) this.#tokens.push(reply[1])
        return
      default:
        throw new Error('The peer gave no record')
    }
  }

  async #transfer(peer: Peer): Promise<Answer | undefined> {
    const turn = this.#transferring
    const { promise, resolve } = Promise.withResolvers<unknown>()
    this.#transferring = promise
    await turn
    if (this.#done) {
      resolve(undefined)
      return undefined
    }
    this.#hedgeAfter(TRANSFER_HEAD_START_MS)
    const transfer = peer.ask(['fetch', this.#uid, null], { signal: this.#signal })
    // The next holder's turn comes a moment after this one ends, when its record has been checked.
    void this.#whileMoving(peer, transfer).then(() => setImmediate(resolve, undefined))
    return transfer.catch((error: unknown) => {
      this.#heard.undelivered = true
      throw error
    })
  }

  async #whileMoving(peer: Peer, transfer: Promise<unknown>): Promise<void> {
    const ended = transfer.catch(ignore).then(() => true)
    for (let round = 0; round < MAX_HEAD_STARTS; round++) {
      const before = peer.bulkBytes
      if (
        (await within(TRANSFER_HEAD_START_MS, ended, this.#signal)) ||
        peer.bulkBytes - before < CRAWL_BYTES
      )
        return
    }
  }

  async #searchProviders(): Promise<void> {
    const { dht, roster, searches, timeout } = this.#options
    this.#search = 'running'
    const search = async (signal: AbortSignal): Promise<void> => {
      for await (const { providers, remote } of dht.searchProviders(this.#uid, signal)) {
        this.#heard.missing ||= remote
        for (const { id, multiaddrs } of providers) {
          const contact = roster.contact(id, multiaddrs)
          if (this.#shortlist.claim(contact)) void this.#ask(contact)
        }
      }
    }
    const cancelled = this.#signal
    await searches.run(() => withDeadline(timeout, cancelled, search)).catch(ignore)
    this.#search = 'over'
    this.#widen(2)
  }
}
