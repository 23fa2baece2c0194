import { EventEmitter } from 'node:events'
import { sharedController } from '../common/async.js'
import { Job } from '../common/job.js'
import type { SpoolSpace } from '../common/net/spool.js'
import type { Progress } from '../common/progress.js'
import { Throttle } from './throttle.js'
import { loadKey, Network, type NetworkOptions, type PeerAddress } from '../network/index.js'
import { Heartbeat, serveSnippets, SNIPPETS_PROTOCOL, SnippetsClient } from '../protocol/index.js'
import type { Document, SignedEntry } from '../snippet/documents/log.js'
import type { Revision } from '../snippet/documents/revision.js'
import type { Snippet } from '../snippet/record.js'
import type { Arrival, Store } from '../store/index.js'
import { Announcer } from './announcer.js'
import { Clock } from './upkeep/clock.js'
import type { Context } from './context.js'
import { Health } from './upkeep/health.js'
import { createHooks } from './hooks.js'
import { spreadEntry } from './logs/append.js'
import { type LogPages, type LogQuery } from './logs/query.js'
import { queryLogAsHolder, syncLog, type Synced } from './logs/sync.js'
import { LogWatch } from './logs/watch.js'
import { createFinder, type Find } from './lookup/finder.js'
import type { Count } from './outcome.js'
import { otherProviders, provides } from './providers.js'
import { placeFirstCopies } from './first-copies.js'
import { Rechecker } from './recheck.js'
import { drain, type Handover } from './replication/drain.js'
import { Evictor } from './replication/evictor.js'
import { Replicator } from './replication/replicator.js'
import { upkeep } from './upkeep/upkeep.js'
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
  readonly options: FederationOptions
  readonly throttle = new Throttle()
  readonly find: Find
  readonly announcer: Announcer
  readonly clock: Clock
  readonly health: Health
  readonly heartbeat: Heartbeat
  readonly rechecker: Rechecker
  readonly replicator: Replicator
  readonly watch: LogWatch
  /** Makes a job that the node stops and awaits. */
  readonly createJob: Context['createJob']
  readonly #context: Context
  readonly #jobs = new Set<Job>()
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
    this.network = network
    this.options = options
    this.client = new SnippetsClient(network, tuning)
    const context = (this.#context = {
      store,
      network,
      wanted,
      tuning,
      client: this.client,
      throttle: this.throttle,
      events: new EventEmitter(),
      placing: new Map(),
      stopping: this.#stopping.signal,
      createJob: (name, step) => {
        const job: Job = new Job(name, log, step, () => this.#jobs.delete(job))
        this.#jobs.add(job)
        return job
      },
    })
    this.find = createFinder({ ...context, now: store.snippets.now })
    this.heartbeat = new Heartbeat(network.peerTable, this.client, tuning.heartbeat)
    this.clock = new Clock(context, this.heartbeat)
    this.health = new Health(context)
    this.announcer = new Announcer(context)
    this.replicator = new Replicator(context)
    this.rechecker = new Rechecker(context, this.replicator.sweep)
    this.watch = new LogWatch(context)
    this.createJob = context.createJob
  }

  /** Pushes copies of an own snippet, and waits a while for them. The rest follow. */
  place(snippet: Snippet, signal?: AbortSignal, onProgress?: Progress): Promise<Count> {
    return placeFirstCopies(this.replicator.context, snippet, signal, onProgress)
  }

  /** The same for an entry of a log. It gives the number of copies. */
  append(entry: SignedEntry, signal?: AbortSignal): Promise<number> {
    return spreadEntry(this.#context, entry, signal)
  }

  queryLog<Entry extends SignedEntry = Revision>(query: LogQuery): Promise<LogPages<Entry>> {
    return queryLogAsHolder(this.#context, query)
  }

  syncLog(document: Document, arrival: Arrival): Promise<Synced> {
    return syncLog(this.#context, document, arrival)
  }

  /** Tells the holders now, waiting as long as an add would. Replication reaches those that this misses. */
  withdraw(uid: Uint8Array, token: Uint8Array, signal?: AbortSignal): Promise<Spread> {
    return spreadWithdrawal(this.#context, uid, token, signal)
  }

  /** Stops taking copies until the node is restarted, and hands over all that it holds. */
  drain(caller: AbortSignal | undefined, onProgress: Progress): Promise<Handover> {
    const signal = AbortSignal.any([this.#stopping.signal, ...(caller ? [caller] : [])])
    return drain(this.replicator, this.clock, signal, onProgress)
  }

  /** A client may never run again, so before it stops it finishes its transfers and tries what is pending. */
  async finishUp(): Promise<void> {
    const { network, store, placing } = this.#context
    if (network.serving) return
    if (network.isConnecting && store.tables.pending.count() > 0) await network.connect()
    await Promise.all(placing.values())
    await this.replicator.finish()
  }

  /** For tests: has the background work catch up, and resolves when only retries and periodic work are left. */
  async idle(): Promise<void> {
    await Promise.all(this.#context.placing.values())
    await this.replicator.idle()
    await Promise.all(Array.from(this.#jobs, (job) => job.runNow()))
    await this.options.store.writer.flush()
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    this.heartbeat.stop()
    await Promise.all([...Array.from(this.#jobs, (job) => job.stop()), this.network.stop()])
  }

  async #start(): Promise<void> {
    const { store, peers, borrowed } = this.options
    const { network, replicator } = this
    const context = this.#context
    const evictor = borrowed ? undefined : new Evictor(replicator)
    store.snippets.onPending = (uid, need) => replicator.addEntry(uid, need)
    network.dht.unrecordedProviders = otherProviders(context)
    if (network.serving)
      await serveSnippets({
        ...this.options,
        ...context,
        ...createHooks(context, this.rechecker, replicator),
      })
    await network.start(peers)
    replicator.start()
    this.announcer.wake({ urgent: true })
    const afterUpkeep = (): void => {
      this.health.noteBacklog()
      evictor?.job.wake()
    }
    context.createJob('upkeep', upkeep(context, this.clock, afterUpkeep)).wake()
  }
}
