/**
 * Asks the peers nearest a key, and follows their hints to nearer ones. A peer that fails or is slow loses its rank, so that
 * the next one is asked. Lookups, placements, withdrawals and counts are all walks, and differ only in what they ask.
 */
import { K, nearest } from '../common/keyspace.js'
import type { Contact, Network, Peer } from '../network/index.js'
import { candidatesFor, type Choice } from './holders.js'

export interface WalkReply {
  nearer?: Contact[]
  /** By default the peer keeps its rank, and is not asked again. */
  next?: 'pass over' | 'ask again' | undefined
}

export interface WalkOptions {
  /** The peers to ask are those that `choose` gives for this count. */
  count: number
  choose?: Choice
  /** Asks one peer at first, one more whenever one is slow, and two more for each answer. By default all are asked at once. */
  isHedged?: boolean
  /** It begins with any one of so many nearest peers, so that many walks to one key share the work among those. */
  spread?: number | undefined
  ask: (peer: Peer, contact: Contact) => Promise<WalkReply>
  /** How many milliseconds to wait for a peer before this is called again. With 0 the peer is slow. */
  patience?: ((contact: Contact, hasWaited: boolean) => number) | undefined
  /** Called when a peer has answered or failed. */
  onVisited?: () => void
}

export interface Visit {
  contact: Contact
  state: 'asked' | 'slow' | 'answered' | 'failed'
  error?: unknown
}

/** Replies may add this many peers to one walk, and each reply this many, so that none can swamp it. */
const MAX_HINTS = 48
const MAX_HINTS_AT_ONCE = 6

export class Walk {
  /** By peer id. */
  readonly visits = new Map<string, Visit>()
  readonly position: number
  readonly #network: Network
  #options: WalkOptions
  readonly #ranked = new Map<string, Contact>()
  readonly #waiters = new Map<() => boolean, () => void>()
  /** The peers in the ranking that are to be asked, until the ranking changes. */
  #chosen: Contact[] | undefined
  #hintsLeft = MAX_HINTS
  #mayAsk: number
  #isStopped = false

  constructor(network: Network, position: number, options: WalkOptions) {
    const [peers, depth] = [network.peerTable.list(), options.count + K]
    for (const peer of peers.length > depth
      ? candidatesFor(position, peers, depth, network.machines.of)
      : peers)
      this.#ranked.set(peer.id, peer)
    this.position = position
    this.#network = network
    this.#options = options
    this.#mayAsk = options.isHedged ? 1 : Infinity
    const first =
      options.spread && this.chosen[Math.floor(Math.random() * Math.min(options.spread, this.chosen.length))]
    if (first) {
      this.#mayAsk--
      this.visit(first)
    }
    this.#advance()
  }

  get chosen(): Contact[] {
    return (this.#chosen ??= this.#choose([...this.#ranked.values()]))
  }

  /** Whether every peer that was asked has answered or failed. */
  get isOver(): boolean {
    return this.count('asked') + this.count('slow') === 0
  }

  count(state: Visit['state']): number {
    return [...this.visits.values()].filter((visit) => visit.state === state).length
  }

  /** Whether a peer is among the chosen, or would be if it had not been slow. */
  isChosen(contact: Contact): boolean {
    const chosen = this.#ranked.has(contact.id)
      ? this.chosen
      : this.#choose([contact, ...this.#ranked.values()])
    return chosen.some(({ id }) => id === contact.id)
  }

  /** Resolves when a condition holds, or the walk is stopped. It is tested after each step. */
  until(condition = (): boolean => this.isOver): Promise<void> {
    if (this.#isStopped || condition()) return Promise.resolve()
    return new Promise((resolve) => this.#waiters.set(condition, resolve))
  }

  /** Asks a peer whatever its rank, unless it has been asked. */
  visit(contact: Contact): void {
    if (!this.#isStopped && !this.visits.has(contact.id)) void this.#ask(contact)
  }

  /** For hints that come before a peer's reply is complete. They show that it is alive, so it has its rank again. */
  hear(contact: Contact, nearer: Contact[]): void {
    this.#rank(contact, true)
    this.#learn(nearer)
    this.#advance()
  }

  /** Asks more peers from now on. */
  widen(options: Pick<WalkOptions, 'count' | 'choose'>): void {
    this.#options = { ...this.#options, ...options }
    this.#chosen = undefined
    this.#advance()
  }

  stop(): void {
    this.#isStopped = true
    this.#advance()
  }

  #choose(contacts: Contact[]): Contact[] {
    const { count, choose = candidatesFor } = this.#options
    return choose(this.position, contacts, count, this.#network.machines.of)
  }

  #rank(contact: Contact, isRanked: boolean): void {
    if (this.#ranked.has(contact.id) === isRanked) return
    if (isRanked) this.#ranked.set(contact.id, contact)
    else this.#ranked.delete(contact.id)
    this.#chosen = undefined
  }

  #learn(nearer: Contact[]): void {
    const unknown = nearer.filter(({ id }) => !this.#ranked.has(id) && !this.visits.has(id))
    for (const contact of nearest(unknown, this.position, MAX_HINTS_AT_ONCE))
      if (this.#hintsLeft-- > 0) this.#rank(contact, true)
  }

  #advance(): void {
    while (this.#mayAsk > 0 && !this.#isStopped) {
      const next = this.chosen.find(({ id }) => !this.visits.has(id))
      if (!next) break
      this.#mayAsk--
      void this.#ask(next)
    }
    for (const [condition, resolve] of this.#waiters)
      if ((this.#isStopped || condition()) && this.#waiters.delete(condition)) resolve()
  }

  async #ask(contact: Contact): Promise<void> {
    const { ask, patience, onVisited } = this.#options
    const visit: Visit = { contact, state: 'asked' }
    let timer: NodeJS.Timeout | undefined
    const watch = (hasWaited: boolean): void => {
      const ms = patience?.(contact, hasWaited) ?? Infinity
      if (ms > 0) return void (timer = ms < Infinity ? setTimeout(watch, ms, true) : undefined)
      visit.state = 'slow'
      this.#rank(contact, false)
      this.#mayAsk = Math.max(this.#mayAsk, 1)
      if (hasWaited) this.#advance()
    }
    this.visits.set(contact.id, visit)
    watch(false)
    try {
      const peer = await this.#network.peerTable.reach(contact)
      if (this.#isStopped) return
      const { nearer = [], next } = await ask(peer, contact)
      if (this.#isStopped) return
      visit.state = 'answered'
      this.#rank(contact, next !== 'pass over')
      this.#learn(nearer)
      if (next === 'ask again') this.visits.delete(contact.id)
    } catch (error) {
      Object.assign(visit, { state: 'failed', error })
      this.#rank(contact, false)
    } finally {
      clearTimeout(timer)
    }
    this.#mayAsk = Math.max(this.#mayAsk, 2)
    onVisited?.()
    this.#advance()
  }
}
