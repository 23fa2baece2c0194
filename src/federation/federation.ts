import { ignore, sharedController, withDeadline, within } from '../common/async.js'
import { shortForm } from '../common/net/multiaddr.js'
import { IS_TWIN } from '../common/net/failure.js'
import type { Scope } from '../common/net/scope.js'
import type { SpoolSpace } from '../common/net/spool.js'
import type { Progress } from '../common/progress.js'
import { loadKey, Network, ticketAddresses, type NetworkOptions, type PeerAddress } from '../network/index.js'
import { Heartbeat, serveSnippets, SNIPPETS_PROTOCOL, SnippetsClient, type Hooks } from '../protocol/index.js'
import { positionOf } from '../snippet/key.js'
import type { Snippet } from '../snippet/record.js'
import { uidKey } from '../snippet/uid.js'
import type { Store } from '../store/index.js'
import { Announcer } from './announcer.js'
import { Clock } from './clock.js'
import { Health } from './health.js'
import { Finder } from './lookup/finder.js'
import { Providers, provides } from './providers.js'
import { Publisher, type Placed } from './publisher.js'
import { Rechecker } from './recheck.js'
import { ClaimRelay } from './replication/claim-relay.js'
import { drain, type Handover } from './replication/drain.js'
import { Evictor } from './replication/evictor.js'
import { Replicator } from './replication/replicator.js'
import { Throttle } from './throttle.js'
import { Upkeep } from './upkeep.js'
import { spreadWithdrawal, type Spread } from './withdrawal.js'

export interface FederationOptions extends Pick<
  NetworkOptions,
  'listen' | 'announce' | 'relay' | 'lan' | 'tuning' | 'metrics' | 'log'
> {
  store: Store
  spools: SpoolSpace
  peers: PeerAddress[]
  /** Copies that each snippet should have. */
  copies: number
  offline: boolean
  /** The folder may be a daemon's, whose quota is not known, so nothing but cache is evicted. */
  borrowed: boolean
}

/** All that a node does with its peers, and the owner of its background work. */
export class Federation {
  readonly network: Network
  readonly client: SnippetsClient
  readonly finder: Finder
  readonly announcer: Announcer | undefined
  readonly throttle = new Throttle()
  readonly options: FederationOptions
  readonly clock: Clock
  readonly health: Health
  readonly rechecker: Rechecker
  readonly replicator: Replicator
  readonly providers: Providers
  readonly #heartbeat: Heartbeat
  readonly #claimRelay: ClaimRelay
  readonly #evictor: Evictor
  readonly #upkeep: Upkeep
  readonly #publisher: Publisher
  readonly #stopping = sharedController()

  static async start(options: FederationOptions): Promise<Federation> {
    const { root, datastore, peers: known } = options.store
    const privateKey = await loadKey(root)
    const network = await Network.create({
      ...options,
      privateKey,
      datastore,
      known,
      provides: (multihash) => options.listen.length > 0 && provides(options.store, multihash),
      protocol: SNIPPETS_PROTOCOL,
    })
    const federation = new Federation(network, options)
    try {
      if (!options.offline) await federation.#start()
      return federation
    } catch (error) {
      await federation.stop()
      throw error
    }
  }

  private constructor(network: Network, options: FederationOptions) {
    const { store, tuning, log, copies: wanted } = options
    const { peerTable, targets, serving } = network
    const client = new SnippetsClient(network, tuning)
    const { confirmWait } = tuning
    const providers = (this.providers = new Providers({ store, network, client, wanted, confirmWait }))
    const shared = { store, network, providers, wanted, throttle: this.throttle, tuning, log }
    this.network = network
    this.client = client
    this.options = options
    this.health = new Health(store)
    this.finder = new Finder(network, client, tuning)
    const placementOf = (uid: Uint8Array): Promise<void> | undefined =>
      this.#publisher.placing.get(uidKey(uid))
    this.announcer = serving ? new Announcer({ ...shared, placementOf }) : undefined
    this.#heartbeat = new Heartbeat(peerTable, client, tuning.heartbeat)
    this.clock = new Clock({
      now: store.snippets.now,
      heartbeat: this.#heartbeat,
      knownPeers: () => new Set(targets.all.map((target) => target.id ?? target)).size,
      patience: tuning.clockPatience,
    })
    this.replicator = new Replicator({
      ...shared,
      client,
      isPlacing: (uid) => this.#publisher.placing.has(uidKey(uid)),
      onCounted: (uid, shortfall) => this.health.noteCount(uid, shortfall),
    })
    const { tools } = this.replicator
    this.#publisher = new Publisher({ ...shared, tools, announcer: this.announcer, health: this.health })
    this.rechecker = new Rechecker(store, this.replicator, tuning, this.#stopping.signal)
    this.#claimRelay = new ClaimRelay({ ...shared, claims: store.claims, tools })
    this.#evictor = new Evictor({ ...shared, tools })
    this.#upkeep = new Upkeep({ ...shared, clock: this.clock, onRound: () => this.#afterUpkeep() })
  }

  /** Whether a member is there to be asked. */
  get hasPeers(): boolean {
    return this.network.peerTable.peers.size > 0
  }

  /** Where another node with this one's key has been seen running. */
  get twin(): string | undefined {
    const dialled = this.network.targets.all.find(({ error }) => error === IS_TWIN)?.joinedAs
    return dialled ? shortForm(dialled) : this.#heartbeat.twin
  }

  /** Has replication go over all that is owed, and not just what is new. */
  revisitOwed(): void {
    if (!this.options.offline) this.replicator.revisit()
  }

  /** The addresses for a snippet's ticket. None is nearer to this machine than the `reader` is. */
  ticketAddresses(uid: Uint8Array, reader: Scope): string[] {
    return ticketAddresses(this.network, positionOf(uid), reader)
  }

  place(snippet: Snippet, signal?: AbortSignal, onProgress?: Progress): Promise<Placed> {
    return this.#publisher.place(snippet, signal, onProgress)
  }

  /** Tells the holders now, waiting as long as an add would. Replication reaches those that this misses. */
  async withdraw(uid: Uint8Array, token: Uint8Array, caller?: AbortSignal): Promise<Omit<Spread, 'done'>> {
    const { requestTimeout, copyWait } = this.options.tuning
    const { network, client } = this
    if (!this.hasPeers && network.isConnecting) await within(copyWait, network.connect(), caller)
    let spread: Spread | undefined
    const spreading = withDeadline(
      requestTimeout,
      this.#stopping.signal,
      (signal) => (spread = spreadWithdrawal(uid, token, { network, client, signal })).done,
    )
    await within(copyWait, spreading.catch(ignore), caller)
    return spread ?? { told: 0, unheard: new Set() }
  }

  /** Stops taking copies until the node is restarted, and hands over all that it holds. */
  drain(caller: AbortSignal | undefined, onProgress: Progress): Promise<Handover> {
    const { store, copies: wanted } = this.options
    const ending = sharedController()
    const end = (): void => ending.abort()
    const causes = [caller, this.#stopping.signal]
    for (const signal of causes) signal?.addEventListener('abort', end)
    const parts = { store, tools: this.replicator.tools, claimRelay: this.#claimRelay, clock: this.clock }
    return drain({ ...parts, wanted, signal: ending.signal, onProgress }).finally(() => {
      for (const signal of causes) signal?.removeEventListener('abort', end)
    })
  }

  /** A client may never run again, so before it stops it finishes its transfers and tries what it owes. */
  async finishUp(): Promise<void> {
    if (this.network.serving || !this.hasPeers) return
    const { signal } = this.#stopping
    await within(Infinity, Promise.all(this.#publisher.placing.values()), signal)
    await within(this.options.tuning.requestTimeout, this.replicator.firstPass, signal)
    await within(Infinity, this.replicator.tools.uploads.settled(), signal)
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    this.#heartbeat.stop()
    await Promise.all([
      this.replicator.stop(),
      this.#claimRelay.stop(),
      this.#evictor.stop(),
      this.announcer?.stop(),
      this.#upkeep.stop(),
      this.network.stop(),
    ])
  }

  async #start(): Promise<void> {
    const { store, spools, tuning, log, peers, borrowed, copies: wanted } = this.options
    const { network } = this
    const { snippets, claims } = store
    snippets.onOwing = () => {
      this.replicator.wake()
      this.announcer?.wake()
    }
    if (!borrowed) snippets.makeRoom = (bytes) => this.#evictor.makeRoom(bytes)
    const hooks: Hooks = {
      beforeFetch: (uid) => {
        this.throttle.use()
        const isDue = this.replicator.isCatchingUp && this.rechecker.isDue(uid)
        return isDue ? this.rechecker.recheck(uid) : undefined
      },
      isNearest: (uid, origin, count) =>
        this.providers.isNearest({ position: positionOf(uid), origin }, count),
      onClaim: (uid, token) => this.#claimRelay.add(uid, token),
      onClaimedHolder: (peer, uid) => this.#claimRelay.show(peer, uid),
    }
    network.dht.unrecordedProviders = (multihash) => this.providers.othersOf(multihash)
    if (network.serving)
      await serveSnippets({
        ...hooks,
        network,
        snippets,
        claims,
        digests: store.tables.digests,
        wanted,
        spools,
        tuning,
        log,
      })
    await network.start(peers)
    this.replicator.start()
    this.announcer?.wake({ urgent: true })
    this.#upkeep.start()
  }

  #afterUpkeep(): void {
    const { store, borrowed } = this.options
    const { owed, unannounced } = store.tables
    this.health.noteBacklog(owed.count() + (this.network.serving ? unannounced.count() : 0))
    if (!borrowed) this.#evictor.trim()
  }
}
