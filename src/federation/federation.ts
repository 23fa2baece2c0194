import { ignore, sharedController, withDeadline, within } from '../common/async.js'
import { Job } from '../common/job.js'
import { positionOfKey } from '../common/keyspace.js'
import type { Scope } from '../common/net/scope.js'
import type { SpoolSpace } from '../common/net/spool.js'
import type { Progress } from '../common/progress.js'
import { loadKey, Network, ticketAddresses, type NetworkOptions, type PeerAddress } from '../network/index.js'
import { INLINE_BYTES, serveSnippets, SNIPPETS_PROTOCOL, SnippetsClient } from '../protocol/index.js'
import { positionOf } from '../snippet/key.js'
import type { Snippet } from '../snippet/record.js'
import { isProvided, type Store } from '../store/index.js'
import { Announcer } from './announcer.js'
import { Finder } from './lookup/finder.js'
import { Placement, type PlacementOptions } from './placement.js'
import { takeInventory, tokensIn } from './replication/inventory.js'
import { Replicator } from './replication/replicator.js'
import { Throttle } from './throttle.js'
import { applyWithdrawal, spreadWithdrawal } from './withdrawal.js'

export interface FederationOptions extends Pick<
  NetworkOptions,
  'listen' | 'announce' | 'tuning' | 'metrics' | 'log'
> {
  store: Store
  spools: SpoolSpace
  peers: PeerAddress[]
  /** Copies that each snippet should have. */
  copies: number
  offline: boolean
}

/** How many of the nearest peers a recheck asks, and how long it waits for them. */
const RECHECK_WIDTH = 6
const RECHECK_WAIT_MS = 1000
/** Entries that one transaction expires or evicts. */
const UPKEEP_BATCH = 256

const keyOf = (uid: Uint8Array): string => Buffer.from(uid).toString('latin1')

/** All that a node does with its peers, and the owner of its background work. */
export class Federation {
  readonly network: Network
  readonly client: SnippetsClient
  readonly finder: Finder
  readonly announcer: Announcer | undefined
  readonly throttle = new Throttle()
  readonly options: FederationOptions
  readonly #replicator: Replicator
  readonly #upkeep: Job
  readonly #placing = new Map<string, Promise<void>>()
  /** The backlog at each of the last rounds of upkeep. */
  #backlogs: number[] = []
  readonly #stopping = sharedController()

  static async start(options: FederationOptions): Promise<Federation> {
    const { root, datastore, peers: known, tables } = options.store
    const provides = (multihash: Uint8Array): boolean => {
      const [found] = tables.byPosition.entries({ prefix: [positionOfKey(multihash)], limit: 1 })
      return options.listen.length > 0 && found !== undefined && isProvided(found.value)
    }
    const privateKey = await loadKey(root)
    const network = await Network.create({
      ...options,
      privateKey,
      datastore,
      known,
      provides,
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
    const { peerTable, serving, position } = network
    const client = new SnippetsClient(network, tuning)
    const shared = { store, throttle: this.throttle, tuning, log }
    this.network = network
    this.client = client
    this.options = options
    this.finder = new Finder(network, client, tuning)
    this.announcer = serving ? new Announcer({ ...shared, network }) : undefined
    const isPlacing = (uid: Uint8Array): boolean => this.#placing.has(keyOf(uid))
    const self = serving ? position : undefined
    this.#replicator = new Replicator({ ...shared, peerTable, client, wanted, self, isPlacing })
    this.#upkeep = new Job('upkeep', log, () => this.#doUpkeep())
  }

  /** Whether a member is there to be asked. */
  get hasPeers(): boolean {
    return this.network.peerTable.peers.size > 0
  }

  /** With too few peers it is bound to grow, which is another problem. */
  get isBacklogGrowing(): boolean {
    const counts = this.#backlogs
    const enoughPeers = this.network.peerTable.peers.size >= Math.max(1, this.options.copies)
    return (
      enoughPeers && counts.length === 4 && counts.every((count, index) => count > (counts[index - 1] ?? -1))
    )
  }

  /** Has replication go over all that is owed, and not just what is new. */
  revisitOwed(): void {
    if (!this.options.offline) this.#replicator.revisit()
  }

  /** The addresses for a snippet's ticket. None is nearer to this machine than the `reader` is. */
  ticketAddresses(uid: Uint8Array, reader: Scope): string[] {
    return ticketAddresses(this.network, positionOf(uid), reader)
  }

  /** Pushes copies of an own snippet, and returns how many were on disk when the wait ended. The rest follow. */
  place({ uid, record }: Snippet, signal?: AbortSignal, onProgress?: Progress): Promise<number> {
    // A slow holder may take minutes, for which the text must not stay in memory.
    const source =
      record.length > INLINE_BYTES ? this.options.store.snippets.sourceOf(uid, record.length) : record
    return this.#place({ uid, record: source, onProgress }, signal)
  }

  /** Whether a snippet held here may have been withdrawn without this node hearing of it. */
  needsRecheck(uid: Uint8Array): boolean {
    const entry = this.hasPeers && this.options.store.snippets.entryOf(uid)
    if (!entry || entry.state !== 'held') return false
    if (entry.role === 'cache') return Date.now() - entry.checked > this.options.tuning.recheckAge
    return entry.checked < this.#replicator.recheckBefore
  }

  /** Asks the nearest peers whether a snippet was withdrawn, and withdraws it here if one shows its token. */
  async recheck(uid: Uint8Array): Promise<void> {
    const { snippets, writer } = this.options.store
    const entry = snippets.entryOf(uid)
    if (!entry) return
    const peers = { peerTable: this.network.peerTable, client: this.client }
    const { answers, done } = takeInventory(peers, [{ uid, position: entry.position }], RECHECK_WIDTH)
    await within(RECHECK_WAIT_MS, done, this.#stopping.signal)
    if (await applyWithdrawal(snippets, uid, answers.flatMap(tokensIn))) return
    if (answers.some(({ size }) => size > 0)) {
      snippets.note(uid, entry, { checked: Date.now() })
      await writer.flush()
    }
  }

  /** Tells the holders now, waiting as long as an add would. Replication reaches those that this misses. */
  async withdraw(uid: Uint8Array, token: Uint8Array, caller?: AbortSignal): Promise<void> {
    const { requestTimeout, copyWait } = this.options.tuning
    const spreading = withDeadline(requestTimeout, this.#stopping.signal, (signal) =>
      spreadWithdrawal(uid, token, { network: this.network, client: this.client, signal }),
    )
    await within(copyWait, spreading.catch(ignore), caller)
  }

  /** A client may never run again, so before it stops it finishes its transfers and tries what it owes. */
  async finishUp(): Promise<void> {
    if (this.network.serving || !this.hasPeers) return
    const { signal } = this.#stopping
    await within(Infinity, Promise.all(this.#placing.values()), signal)
    await within(this.options.tuning.requestTimeout, this.#replicator.firstPass, signal)
    await within(Infinity, this.#replicator.uploads.settled(), signal)
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    this.client.stop()
    await Promise.all([
      this.#replicator.stop(),
      this.announcer?.stop(),
      this.#upkeep.stop(),
      this.network.stop(),
    ])
  }

  async #start(): Promise<void> {
    const { store, spools, tuning, log, peers } = this.options
    const { network } = this
    const { snippets } = store
    snippets.onOwing = () => {
      this.#replicator.wake()
      this.announcer?.wake()
    }
    const onFetch = (): void => void this.throttle.use()
    if (network.serving) await serveSnippets({ network, snippets, spools, onFetch, tuning, log })
    await network.start(peers)
    this.#replicator.start()
    this.announcer?.wake({ urgent: true })
    this.#upkeep.wake()
  }

  async #place(
    offer: Pick<PlacementOptions, 'uid' | 'record' | 'onProgress'>,
    signal?: AbortSignal,
  ): Promise<number> {
    const { store, copies: wanted, tuning } = this.options
    const note = (copies: number): void =>
      store.snippets.note(offer.uid, { role: 'own', state: 'held' }, { copies, settled: copies >= wanted })
    if (wanted === 0) {
      note(0)
      this.announcer?.wake({ urgent: true })
      return 0
    }
    // On a slow line, joining can outlast the wait for it at the start.
    if (!this.hasPeers && this.network.isConnecting)
      await within(tuning.copyWait, this.network.connect(), signal)
    if (!this.hasPeers) return 0

    const key = keyOf(offer.uid)
    const placement = new Placement({
      ...offer,
      wanted,
      peerTable: this.network.peerTable,
      client: this.client,
    })
    const done = placement.done.then(() => {
      note(placement.copies)
      this.#placing.delete(key)
    })
    this.#placing.set(key, done)
    await within(tuning.copyWait, done, signal)
    return placement.copies
  }

  /** Expires and evicts a batch, and returns the time until the next. */
  async #doUpkeep(): Promise<number> {
    const { snippets, tables } = this.options.store
    const removed = (await snippets.sweepExpired(UPKEEP_BATCH)) + (await snippets.trim(UPKEEP_BATCH))
    if (removed > 0) return 10
    const backlog = tables.owed.count() + (this.network.serving ? tables.unannounced.count() : 0)
    this.#backlogs = [...this.#backlogs.slice(-3), backlog]
    return this.options.tuning.expiryPeriod
  }
}
