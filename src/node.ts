import { equals } from 'uint8arrays/equals'
import type {
  NodeStatus,
  PassTechNode,
  PeerStatus,
  Published,
  PublishOptions,
  UidInput,
  WaitOptions,
  WithdrawOptions,
} from './api.js'
import { absent } from './absence.js'
import type { Progress } from './common/progress.js'
import type { Scope } from './common/scope.js'
import { PassTechError, quote, stopped } from './errors.js'
import { parsePeerAddress } from './federation/addresses.js'
import { within } from './async.js'
import type { Federation } from './federation/federation.js'
import { ticketAddresses } from './federation/entrances.js'
import { problemsOf } from './problems.js'
import { Reader } from './reader.js'
import { peersOf, statusOf } from './report.js'
import { parseExpiry } from './snippet/expiry.js'
import { createSnippet, type Snippet } from './snippet/record.js'
import { formatTicket } from './snippet/ticket.js'
import { createToken, formatToken, opens, parseToken } from './snippet/token.js'
import { formatUid, parseUid } from './snippet/uid.js'
import type { Claim } from './store/snippets.js'
import type { Store } from './store/store.js'

/** Told of each add and read, for metrics. Only a read that asks peers is timed. */
export interface Observer {
  added(seconds: number, copies: number): void
  read(source: 'local' | 'peer' | 'none', seconds?: number): void
}

export interface ReadOptions extends WaitOptions {
  onProgress?: Progress | undefined
}

interface InnerPublishOptions {
  /** Whom the snippet is charged to, their limit, and what they are told at that limit. */
  share?: Pick<Claim, 'from' | 'limit'> & { refusal: string }
  onProgress?: Progress | undefined
}

const secondsSince = (start: number): number => (performance.now() - start) / 1000

/** A running node. `api.ts` documents its promised part; the rest is for the daemon and the gateway. */
export class Node implements PassTechNode {
  readonly store: Store
  readonly federation: Federation
  observer: Observer | undefined
  readonly #reader: Reader
  #stopping: Promise<void> | undefined

  constructor(store: Store, federation: Federation) {
    this.store = store
    this.federation = federation
    this.#reader = new Reader(store, federation)
  }

  get peerId(): string {
    return this.federation.membership.host.peerId.toString()
  }

  get addresses(): string[] {
    return this.federation.membership.host.getMultiaddrs().map(String)
  }

  async add(text: string, options?: PublishOptions): Promise<Uint8Array> {
    return (await this.publish(text, options)).uid
  }

  async publish(
    text: string,
    { name, expires, signal, ...unknown }: PublishOptions = {},
    { share, onProgress }: InnerPublishOptions = {},
  ): Promise<Published> {
    this.#begin(signal)
    for (const key in unknown)
      throw new PassTechError('INVALID_OPTION', `${quote(key)} is not an option. Give "name" or "expires".`)
    const start = this.federation.pace.use()
    const token = createToken()
    const created = Math.floor(Date.now() / 1000)
    const snippet = createSnippet(token, { created, expires: parseExpiry(expires), name: name ?? null, text })

    const kept = await this.store.snippets.keep(snippet, { role: 'own', token, ...share })
    if (share && kept === 'full') throw new PassTechError('STORE_FULL', share.refusal)
    // The snippet exists now, so an abort only ends the wait: the caller still gets its uid.
    const copies = await this.federation.place(snippet, signal, onProgress)
    this.observer?.added(secondsSince(start), copies)
    return { uid: new Uint8Array(snippet.uid), token: formatToken(token), copies }
  }

  async ref(uid: UidInput, options?: WaitOptions): Promise<string> {
    return (this.peek(uid, options) ?? (await this.read(uid, options))).text
  }

  /** The snippet, if it can be given with no wait. */
  peek(input: UidInput, options?: WaitOptions): Snippet | undefined {
    this.#begin(options?.signal)
    this.federation.pace.use()
    const uid = parseUid(input)
    const snippet = this.store.snippets.find(uid)
    if (!snippet || this.federation.isInDoubt(uid)) return undefined
    this.observer?.read('local')
    return snippet
  }

  async read(input: UidInput, { signal, onProgress }: ReadOptions = {}): Promise<Snippet> {
    this.#begin(signal)
    const uid = parseUid(input)
    const here = this.peek(uid)
    if (here) return here
    const { state } = this.store.snippets.holding(uid)
    const start = performance.now()
    let fetched: Snippet | undefined
    try {
      if (state !== 'held' && state !== 'absent') throw absent(uid, state)
      return (fetched = await this.#reader.ask(uid, signal, onProgress))
    } finally {
      this.observer?.read(fetched ? 'peer' : 'none', secondsSince(start))
    }
  }

  async has(input: UidInput): Promise<boolean> {
    const uid = parseUid(input)
    await this.#reader.cached(uid)
    this.#begin()
    return this.store.snippets.holding(uid).state === 'held'
  }

  /** The ticket names no address that is nearer to this machine than its `reader` is. */
  async ticket(input: UidInput, reader: Scope = 'loopback'): Promise<string | null> {
    this.#begin()
    const uid = parseUid(input)
    const addresses = ticketAddresses(this.federation.membership, uid, reader)
    return Promise.resolve(addresses.length > 0 ? formatTicket({ uid, addresses }) : null)
  }

  async withdraw(input: UidInput, { token: given, signal }: WithdrawOptions = {}): Promise<void> {
    this.#begin(signal)
    const uid = parseUid(input)
    const stored = this.store.tables.entries.find(uid)?.token
    const token = given === undefined ? stored : parseToken(given)
    if (!token) {
      throw new PassTechError(
        'INVALID_TOKEN',
        `Snippet ${formatUid(uid)} was not added on this node. Give its token to withdraw it.`,
      )
    }
    const snippet = stored ? undefined : await this.read(uid, { signal })
    if (snippet ? !opens(token, snippet) : !stored || !equals(token, stored)) {
      throw new PassTechError(
        'INVALID_TOKEN',
        `That is not the token of snippet ${formatUid(uid)}. Nothing was changed.`,
      )
    }
    await this.#reader.cached(uid)
    await this.store.snippets.withdraw(uid, token)
    await this.federation.withdraw(uid, token, signal)
  }

  async pin(uid: UidInput, options?: ReadOptions): Promise<void> {
    await this.keep(await this.read(uid, options))
  }

  /** Makes a snippet one of this node's own. */
  async keep(snippet: Snippet): Promise<void> {
    this.#begin()
    const kept = await this.store.snippets.keep(snippet, { role: 'own' })
    if (kept !== 'kept' && kept !== 'full') throw absent(snippet.uid, kept)
  }

  async unpin(input: UidInput): Promise<void> {
    this.#begin()
    const uid = parseUid(input)
    if (!(await this.store.snippets.unpin(uid))) {
      throw new PassTechError(
        'NOT_FOUND',
        `Snippet ${formatUid(uid)} is not one of this node's own. "list" shows those.`,
      )
    }
  }

  async deny(uid: UidInput): Promise<void> {
    await this.store.snippets.deny([parseUid(uid)])
  }

  async allow(uid: UidInput): Promise<void> {
    await this.store.snippets.allow([parseUid(uid)])
  }

  async join(address: string, { signal }: WaitOptions = {}): Promise<string> {
    this.#begin(signal)
    const id = await within(Infinity, this.federation.membership.join(parsePeerAddress(address)), signal)
    if (id === undefined) throw signal?.reason
    return id
  }

  async leave(peer: string): Promise<void> {
    this.#begin()
    await this.federation.membership.dialer.leave(peer)
  }

  async peers(): Promise<PeerStatus[]> {
    this.#begin()
    return Promise.resolve(peersOf(this.federation.membership))
  }

  async status(): Promise<NodeStatus> {
    await this.store.writer.flush()
    this.#begin()
    const counts = statusOf(this.store, this.federation.membership)
    return {
      peerId: this.peerId,
      addresses: this.addresses,
      ...counts,
      problems: problemsOf(counts, this.federation, this.store.root),
    }
  }

  /** A daemon stops at once: it will be back to do what it owes. */
  stop({ atOnce = false } = {}): Promise<void> {
    this.#reader.stop()
    const stop = async (): Promise<void> => {
      if (!atOnce) await this.federation.finishUp()
      await this.federation.stop().finally(() => this.store.close())
    }
    return (this.#stopping ??= stop())
  }

  #begin(signal?: AbortSignal): void {
    if (this.#stopping) throw stopped()
    signal?.throwIfAborted()
  }
}
