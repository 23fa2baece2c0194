import { ignore, within } from '../common/async.js'
import type { ByteSource } from '../common/byte-source.js'
import { ignoring, invalidOption, PassTechError, refuseUnknown, stopped } from '../common/errors.js'
import type { Scope } from '../common/net/scope.js'
import type { SpoolSpace } from '../common/net/spool.js'
import type { Federation } from '../federation/index.js'
import { parsePeerAddress, ticketAddresses, type Network } from '../network/index.js'
import { formatAuthor } from '../snippet/authors/id.js'
import { nodeCrypto } from '../snippet/documents/keys.js'
import type { Reading } from '../snippet/documents/resolve.js'
import { bodyOf, type TextOrFiles } from '../snippet/files/form.js'
import { splitFileLink, textAt, viewOf } from '../snippet/files/view.js'
import { positionOf } from '../snippet/key.js'
import type { Snippet } from '../snippet/record.js'
import { parseReference } from '../snippet/reference.js'
import { formatTicket } from '../snippet/ticket.js'
import { formatUid } from '../snippet/uid.js'
import type { Store } from '../store/index.js'
import { absent } from './absence.js'
import type {
  Drained,
  DrainOptions,
  FollowedAuthor,
  FollowOptions,
  Found,
  HistoryItem,
  Listed,
  ListFilters,
  NodeStatus,
  PassTechNode,
  PeerStatus,
  Published,
  PublishOptions,
  Snippet as Fetched,
  UidInput,
  Updated,
  UpdateOptions,
  WaitOptions,
  Withdrawal,
  WithdrawOptions,
} from './api.js'
import { DenyLists } from './authors/deny-lists.js'
import { Following } from './authors/following.js'
import { Signer } from './authors/signer.js'
import { Catalogue } from './catalogue/catalogue.js'
import { DataTools } from './data-tools/data-tools.js'
import { Documents } from './documents/documents.js'
import type { InnerUpdateOptions, Revised } from './documents/revising.js'
import { incompleteDrain, reportOf, type DrainReport } from './drain-report.js'
import { findPublished, publish, type InnerPublishOptions } from './publishing.js'
import { peersOf } from './reach.js'
import { RemoteReads, type ReadOptions } from './reading/remote-reads.js'
import { statusOf } from './status.js'
import { proveToken, withdrawEverywhere } from './withdrawing.js'

/** Told of each add and read, for metrics. Only a read that asks peers is timed. */
export interface Observer {
  added(seconds: number, copies: number): void
  read(source: 'local' | 'peer' | 'none', seconds?: number): void
}

/** With the network closed, a call has only its writes left to do. */
const CALLS_END_MS = 1000

const secondsSince = (start: number): number => (performance.now() - start) / 1000

/**
 * A running node, and the only door to all that is below it. `api.ts` documents its promised part; the rest is for the
 * daemon and the gateway.
 */
export class Node implements PassTechNode {
  readonly dataTools: DataTools
  readonly catalogue: Catalogue
  readonly documents: Documents
  readonly authors: Following
  readonly denyLists: DenyLists
  observer: Observer | undefined
  // These two are private to the compiler only, so that tests can look inside.
  private readonly store: Store
  private readonly federation: Federation
  readonly #remote: RemoteReads
  readonly #signer: Signer
  readonly #calls = new Set<Promise<unknown>>()
  #stopping: Promise<void> | undefined

  constructor(
    store: Store,
    federation: Federation,
    { sign, denyFrom }: { sign: boolean; denyFrom: Uint8Array[] },
  ) {
    this.store = store
    this.federation = federation
    this.#remote = new RemoteReads(store, federation)
    this.#signer = new Signer(store, sign)
    this.documents = new Documents(store, federation, this.#signer, (uid, options) => this.find(uid, options))
    const { sources } = this.documents
    this.authors = new Following(store, federation, sources)
    this.denyLists = new DenyLists(store, federation, sources, denyFrom)
    this.catalogue = new Catalogue(
      store,
      federation.network,
      sources,
      this.authors,
      federation.options.tuning,
    )
    this.dataTools = new DataTools(store, federation, (uid) => this.read(uid))
  }

  get peerId(): string {
    return this.federation.network.peerId
  }

  get author(): string {
    return formatAuthor(this.store.keyring.publicKey)
  }

  get addresses(): string[] {
    return this.federation.network.addresses
  }

  get dataFolder(): string {
    return this.store.root
  }

  /** The room for texts published over HTTP, if the node has a gateway that takes them. */
  set httpQuota(bytes: number) {
    this.store.snippets.httpQuota = bytes
  }

  /** Where uploads wait while they arrive. The gateway shares it with the peers. */
  get spools(): SpoolSpace {
    return this.federation.options.spools
  }

  /** What a gateway needs to take peers on its own port. A node that listens nowhere takes none. */
  get webPort(): Pick<Network, 'announceGateway' | 'acceptWebSocket'> | undefined {
    const { network } = this.federation
    return network.serving ? network : undefined
  }

  /** Whether the node knows of no peer at all. */
  get isAlone(): boolean {
    return this.federation.network.isAlone
  }

  /** Whether the node knows of peers and has none of them to ask. */
  get isCutOff(): boolean {
    return this.federation.network.peerTable.peers.size === 0 && !this.isAlone
  }

  async add(content: TextOrFiles, options?: PublishOptions): Promise<Uint8Array> {
    return (await this.publish(content, options)).uid
  }

  async publish(
    content: TextOrFiles,
    options: PublishOptions = {},
    inner: InnerPublishOptions = {},
  ): Promise<Published> {
    return this.#call(options, async () => {
      const start = this.federation.throttle.use()
      const parts = { store: this.store, federation: this.federation, signer: this.#signer }
      const published = await publish(parts, content, options, inner)
      this.observer?.added(secondsSince(start), published.copies)
      return published
    })
  }

  findPublished(seed: Uint8Array, since: number): ReturnType<typeof findPublished> {
    return findPublished(this.store, seed, since)
  }

  async update(input: UidInput, content: TextOrFiles, options?: UpdateOptions): Promise<Updated> {
    const revised: Updated & Partial<Revised> = await this.revise(input, content, options)
    delete revised.first
    return revised
  }

  async revise(
    input: UidInput,
    content: TextOrFiles,
    options: UpdateOptions = {},
    inner: InnerUpdateOptions = {},
  ): Promise<Revised> {
    const { name, message, base, editKey, signal, ...unknown } = options
    refuseUnknown(unknown, '"name", "message", "base" or "editKey"')
    const known = { name, message, base, editKey, signal }
    return this.#call(known, () =>
      this.documents.reviser.update(parseReference(input).uid, bodyOf(content), known, inner),
    )
  }

  async history(input: UidInput, options?: WaitOptions): Promise<HistoryItem[]> {
    return (await this.#call(options, () => this.documents.list(parseReference(input).uid, options))).items
  }

  async ref(input: UidInput, options?: WaitOptions): Promise<string> {
    const { link, path } = splitFileLink(input)
    const reference = parseReference(link)
    const found =
      reference.revision === undefined ? this.find(reference.uid, options) : this.read(link, options)
    return textAt(found instanceof Promise ? await found : found, path)
  }

  async get(input: UidInput, options?: WaitOptions): Promise<Fetched> {
    const reading = await this.read(splitFileLink(input).link, options)
    return { uid: new Uint8Array(reading.uid), ...viewOf(reading, nodeCrypto) }
  }

  async read(input: UidInput, options?: ReadOptions): Promise<Reading> {
    return this.#call(options, () => this.documents.read(parseReference(input), options))
  }

  /** Every read goes through here. A snippet that needs no peers is given at once, since a promise costs as much. */
  find(uid: Uint8Array, options: ReadOptions = {}): Snippet | Promise<Snippet> {
    this.#begin(options.signal)
    this.federation.throttle.use()
    const local = this.store.snippets.get(uid)
    if (local === 'absent') return this.#observe(this.#remote.read(uid, undefined, options))
    if (typeof local === 'string') return this.#observe(Promise.reject(absent(uid, local)))
    if (this.federation.rechecker.isDue(uid)) return this.#observe(this.#remote.read(uid, local, options))
    this.observer?.read('local')
    return local
  }

  async has(input: UidInput): Promise<boolean> {
    const { uid: named, revision } = parseReference(input)
    await this.#remote.cached(named)
    this.#begin()
    const uid =
      revision === undefined ? named : await this.documents.uidOf(input, { isLocal: true }).catch(ignore)
    return uid !== undefined && this.store.snippets.holding(uid).state === 'held'
  }

  /** The bytes of a record, or 0 if it is not here. It reads none of them. */
  sizeOf(uid: Uint8Array): number {
    return this.store.snippets.sizeOf(uid)
  }

  /** The record of a snippet that has just been read and is held here, to be taken from the store a slice at a time. */
  recordSource({ uid, record }: Snippet): ByteSource {
    return this.store.snippets.sourceOf(uid, record.length)
  }

  /** The ticket names no address that is nearer to this machine than its `reader` is. */
  async ticket(input: UidInput, reader: Scope = 'loopback'): Promise<string | null> {
    this.#begin()
    const reference = parseReference(input)
    const addresses = ticketAddresses(this.federation.network, positionOf(reference.uid), reader)
    return Promise.resolve(addresses.length > 0 ? formatTicket({ ...reference, addresses }) : null)
  }

  async withdraw(
    input: UidInput,
    options: WithdrawOptions = {},
    { isOverHttp = false } = {},
  ): Promise<Withdrawal> {
    const { signal } = options
    return this.#call(options, async () => {
      const { exact: uid } = await this.documents.targetOf(input, { signal })
      const proof = await proveToken(this.store, this.documents.sources, uid, options)
      await this.#remote.cached(uid)
      const isStopping = (): boolean => this.#stopping !== undefined
      return withdrawEverywhere(this.store, this.federation, proof, { signal, isStopping, isOverHttp })
    })
  }

  async list(filters: ListFilters = {}): Promise<Listed[]> {
    return this.#call(filters, () => this.catalogue.all(filters))
  }

  async search(words: string | readonly string[], filters: ListFilters = {}): Promise<Found[]> {
    return this.#call(filters, () => this.catalogue.all(filters, words ?? []))
  }

  async follow(author: string, { as, signal, ...unknown }: FollowOptions = {}): Promise<FollowedAuthor> {
    refuseUnknown(unknown, '"as"')
    return this.#call({ signal }, async () => {
      const key = this.authors.keyOf(author)
      await this.authors.follow(key, as)
      await this.authors.catchUp([key], signal)
      return this.authors.describe(key)
    })
  }

  async unfollow(author: string): Promise<void> {
    await this.#call(undefined, () => this.authors.unfollow(this.authors.keyOf(author)))
  }

  async following(): Promise<FollowedAuthor[]> {
    return this.#call(undefined, () => Promise.resolve(this.authors.all()))
  }

  async pin(input: UidInput, options?: ReadOptions): Promise<void> {
    await this.#call(options, () =>
      this.documents.pin(this.documents.sources.open(options), parseReference(input)),
    )
  }

  async unpin(input: UidInput): Promise<void> {
    await this.#call(undefined, async () => {
      const uid = await this.documents.uidOf(input, { isLocal: true })
      if (!(await this.store.snippets.unpin(uid)))
        throw new PassTechError(
          'NOT_FOUND',
          `Snippet ${formatUid(uid)} is not one of this node's own. "list" shows those.`,
        )
    })
  }

  async deny(uid: UidInput): Promise<void> {
    await this.denyAll([await this.#call(undefined, () => this.documents.uidOf(uid))])
  }

  /** It gives the documents of which only a revision was named, and the inputs that cannot be looked up behind a denial. */
  async denyAll<Input extends UidInput>(
    inputs: Input[],
  ): Promise<{ firsts: Uint8Array[]; skipped: Input[] }> {
    return this.#call(undefined, async () => {
      const found = await Promise.all(
        inputs.map((each) => this.documents.uidOf(each).catch(ignoring('DENIED'))),
      )
      const uids = found.filter((uid) => uid !== undefined)
      const firsts = uids.flatMap((uid) => this.documents.firstOf(uid) ?? [])
      await this.store.snippets.deny(uids)
      this.authors.wake()
      return { firsts, skipped: inputs.filter((_, at) => !found[at]) }
    })
  }

  async allow(uid: UidInput): Promise<void> {
    await this.allowAll([uid])
  }

  async allowAll(uids: UidInput[]): Promise<void> {
    await this.#call(undefined, async () =>
      this.denyLists.allow(await Promise.all(uids.map((each) => this.documents.uidOf(each)))),
    )
    this.authors.wake()
  }

  async join(address: string, { signal }: WaitOptions = {}): Promise<string> {
    this.#begin(signal)
    const id = await within(Infinity, this.federation.network.join(parsePeerAddress(address)), signal)
    if (id === undefined) throw signal?.reason
    return id
  }

  async leave(peer: string): Promise<void> {
    this.#begin()
    await this.federation.network.targets.leave(peer)
  }

  async peers(): Promise<PeerStatus[]> {
    this.#begin()
    return Promise.resolve(peersOf(this.federation.network))
  }

  /** Resolves once the node knows what each peer is that is connected now. */
  peersIdentified(): Promise<void> {
    return this.federation.network.peerTable.settled()
  }

  async status(): Promise<NodeStatus> {
    const [skew] = await Promise.all([this.federation.clock.skew(), this.store.writer.flush()])
    this.#begin()
    return statusOf(this.store, this.federation, { skew, followedFit: this.authors.fits })
  }

  async drain(options?: DrainOptions): Promise<Drained> {
    const report = await this.tryToDrain(options)
    if (!report.ok) throw incompleteDrain(report)
    const { snippets, fewerCopies, withdrawals } = report
    return { snippets, fewerCopies, withdrawals }
  }

  /** `drain`, with a report in place of an error if something is left. */
  async tryToDrain({ signal, onProgress = ignore }: DrainOptions = {}): Promise<DrainReport> {
    this.#begin(signal)
    return this.federation.drain(signal, onProgress).then(reportOf, (error: unknown) => {
      this.#begin(signal)
      throw error
    })
  }

  /** A daemon stops at once: it will be back to do what is pending. */
  stop({ atOnce = false } = {}): Promise<void> {
    this.#remote.stop()
    const stop = async (): Promise<void> => {
      if (!atOnce) await this.federation.finishUp()
      await Promise.all([this.federation.stop(), this.catalogue.stop()]).finally(async () => {
        await within(CALLS_END_MS, Promise.allSettled(this.#calls))
        await this.store.close()
      })
    }
    return (this.#stopping ??= stop())
  }

  #observe(reading: Promise<Snippet>): Promise<Snippet> {
    const { observer } = this
    if (!observer) return reading
    const start = performance.now()
    const tell = (source: 'peer' | 'none') => (): void => observer.read(source, secondsSince(start))
    reading.then(tell('peer'), tell('none'))
    return reading
  }

  /** The store stays open for a call that is under way, so that what it has written is also acknowledged. */
  async #call<T>(options: WaitOptions | undefined, work: () => Promise<T>): Promise<T> {
    this.#begin(options?.signal)
    const call = work()
    this.#calls.add(call)
    try {
      return await call
    } finally {
      this.#calls.delete(call)
    }
  }

  #begin(signal?: AbortSignal): void {
    if (this.#stopping) throw stopped()
    if (signal && !signal.throwIfAborted)
      throw invalidOption('"signal" must be an AbortSignal, such as the "signal" of an AbortController.')
    signal?.throwIfAborted()
  }
}
