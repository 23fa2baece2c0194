import { ignore, within } from '../common/async.js'
import type { ByteSource } from '../common/byte-source.js'
import { PassTechError, quote, stopped } from '../common/errors.js'
import type { Scope } from '../common/net/scope.js'
import type { SpoolSpace } from '../common/net/spool.js'
import type { Progress } from '../common/progress.js'
import type { Federation } from '../federation/index.js'
import { parsePeerAddress, ticketAddresses, type Network } from '../network/index.js'
import { parseExpiry } from '../snippet/expiry.js'
import { positionOf } from '../snippet/key.js'
import { createSnippet, hasExpired, type Snippet } from '../snippet/record.js'
import { formatTicket } from '../snippet/ticket.js'
import { createToken, formatToken } from '../snippet/token.js'
import { formatUid, parseUid } from '../snippet/uid.js'
import { Share, type Store } from '../store/index.js'
import { absent, notKept } from './absence.js'
import type {
  Drained,
  DrainOptions,
  NodeStatus,
  PassTechNode,
  PeerStatus,
  Published,
  PublishOptions,
  UidInput,
  WaitOptions,
  Withdrawal,
  WithdrawOptions,
} from './api.js'
import { Catalogue } from './catalogue.js'
import { DataTools } from './data-tools/data-tools.js'
import { incompleteDrain, reportOf, type DrainReport } from './drain-report.js'
import { problemOfAdd } from './problems.js'
import { peersOf } from './reach.js'
import { RemoteReads, type ReadOptions } from './reading/remote-reads.js'
import { statusOf } from './status.js'
import { proveToken, withdrawEverywhere } from './withdrawing.js'

/** Told of each add and read, for metrics. Only a read that asks peers is timed. */
export interface Observer {
  added(seconds: number, copies: number): void
  read(source: 'local' | 'peer' | 'none', seconds?: number): void
}

interface InnerPublishOptions {
  /** For a text that came over HTTP: the bytes that all such texts may take. */
  httpQuota?: number
  onProgress?: Progress | undefined
}

const secondsSince = (start: number): number => (performance.now() - start) / 1000

/**
 * A running node, and the only door to all that is below it. `api.ts` documents its promised part; the rest is for the
 * daemon and the gateway.
 */
export class Node implements PassTechNode {
  readonly dataTools: DataTools
  readonly catalogue: Catalogue
  observer: Observer | undefined
  /** The room for texts published over HTTP, if the node has a gateway that takes them. */
  httpQuota: number | undefined
  // These two are private to the compiler only, so that tests can look inside.
  private readonly store: Store
  private readonly federation: Federation
  readonly #remote: RemoteReads
  #stopping: Promise<void> | undefined

  constructor(store: Store, federation: Federation) {
    this.store = store
    this.federation = federation
    this.#remote = new RemoteReads(store, federation)
    this.catalogue = new Catalogue(store, federation.network)
    this.dataTools = new DataTools(store, federation, (uid) => this.read(uid))
  }

  get peerId(): string {
    return this.federation.network.peerId
  }

  get addresses(): string[] {
    return this.federation.network.addresses
  }

  get dataFolder(): string {
    return this.store.root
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

  async add(text: string, options?: PublishOptions): Promise<Uint8Array> {
    return (await this.publish(text, options)).uid
  }

  async publish(
    text: string,
    { name, expires, signal, ...unknown }: PublishOptions = {},
    { httpQuota, onProgress }: InnerPublishOptions = {},
  ): Promise<Published> {
    this.#begin(signal)
    for (const key in unknown)
      throw new PassTechError('INVALID_OPTION', `${quote(key)} is not an option. Give "name" or "expires".`)
    const start = this.federation.throttle.use()
    const token = createToken()
    const now = this.store.snippets.now()
    const times = { created: Math.floor(now / 1000), expires: parseExpiry(expires, now) }
    const snippet = createSnippet(token, { ...times, name: name ?? null, text })

    const from = httpQuota === undefined ? Share.NOBODY : Share.GATEWAY
    const kept = await this.store.snippets.keep(snippet, { role: 'own', from, token }, httpQuota)
    if (kept !== 'kept') throw notKept(snippet.uid, kept)
    // The snippet exists now, so an abort only ends the wait: the caller still gets its uid.
    const { copies, outcome } = await this.federation.place(snippet, signal, onProgress)
    this.observer?.added(secondsSince(start), copies)
    const problem =
      !hasExpired(snippet, this.store.snippets.now()) && (await problemOfAdd(outcome, this.federation))
    return {
      uid: new Uint8Array(snippet.uid),
      token: formatToken(token),
      copies,
      ...(problem && { problem }),
    }
  }

  async ref(uid: UidInput, options?: WaitOptions): Promise<string> {
    const found = this.find(parseUid(uid), options)
    return (found instanceof Promise ? await found : found).text
  }

  async read(uid: UidInput, options?: ReadOptions): Promise<Snippet> {
    return this.find(parseUid(uid), options)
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
    const uid = parseUid(input)
    await this.#remote.cached(uid)
    this.#begin()
    return this.store.snippets.holding(uid).state === 'held'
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
    const uid = parseUid(input)
    const addresses = ticketAddresses(this.federation.network, positionOf(uid), reader)
    return Promise.resolve(addresses.length > 0 ? formatTicket({ uid, addresses }) : null)
  }

  async withdraw(input: UidInput, { token, signal }: WithdrawOptions = {}): Promise<Withdrawal> {
    this.#begin(signal)
    const uid = parseUid(input)
    const proof = await proveToken(this.store, uid, token, () => this.read(uid, { signal }))
    await this.#remote.cached(uid)
    const isStopping = (): boolean => this.#stopping !== undefined
    return withdrawEverywhere(this.store, this.federation, proof, { signal, isStopping })
  }

  async pin(uid: UidInput, options?: ReadOptions): Promise<void> {
    await this.keep(await this.read(uid, options))
  }

  /** Makes a snippet one of this node's own. */
  async keep(snippet: Snippet): Promise<void> {
    this.#begin()
    const kept = await this.store.snippets.keep(snippet, { role: 'own', from: Share.NOBODY })
    if (kept !== 'kept') throw notKept(snippet.uid, kept)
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
    await this.denyAll([uid])
  }

  async denyAll(uids: UidInput[]): Promise<void> {
    await this.store.snippets.deny(uids.map(parseUid))
  }

  async allow(uid: UidInput): Promise<void> {
    await this.allowAll([uid])
  }

  async allowAll(uids: UidInput[]): Promise<void> {
    await this.store.snippets.allow(uids.map(parseUid))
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
    return statusOf(this.store, this.federation, skew, this.httpQuota)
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
      await this.federation.stop().finally(() => this.store.close())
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

  #begin(signal?: AbortSignal): void {
    if (this.#stopping) throw stopped()
    signal?.throwIfAborted()
  }
}
