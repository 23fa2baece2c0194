import type { Connection, PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { isUrl, type GatewayUrl } from '../common/net/address.js'
import { addressParts, shortForm, viaOf } from '../common/net/multiaddr.js'
import { describeFailure, IS_SELF, IS_TWIN, OTHER_ID } from '../common/net/failure.js'
import { messageOf, PassTechError, quote } from '../common/errors.js'
import type { Logger } from '../common/log.js'
import type { PeerMemory } from '../store/index.js'
import { isPeerId, parsePeerAddress, withId, withoutId, type PeerAddress } from './addresses/parse.js'
import { ignore, sharedController } from '../common/async.js'
import type { Dht } from './dht/dht.js'
import { askGateway, explainFailure } from './gateway-peer.js'
import { Job } from '../common/job.js'
import type { Peer } from './peer.js'
import type { PeerTable } from './peer-table.js'
import type { BanList } from './ban-list.js'
import type { DialPolicy } from './addresses/dial-policy.js'
import type { Reachability } from './addresses/reachability.js'
import type { Tuning } from '../common/tuning.js'

/** A peer to stay connected to. */
export interface Target {
  id: string | null
  /** For a URL, those that its gateway last gave. */
  addresses: Multiaddr[]
  /** The address by which the operator named it. Without one, this node met it. */
  joinedAs?: PeerAddress
  /** When it last came or went, in Unix milliseconds. */
  seen: number
  failures: number
  /** When to dial next, by performance.now(). */
  due: number
  error?: string
  dialling?: Promise<void>
}

export interface DialerOptions {
  self: PeerId
  reachability: Reachability
  known: PeerMemory
  peerTable: PeerTable
  dht: Dht
  policy: DialPolicy
  banList: BanList
  tuning: Tuning
  log: Logger
}

/** Met peers that are remembered. When there are more, the one missing longest makes room. */
const MAX_MET = 64
const FIRST_DELAY = 250

/** Remembers the federation across restarts, and redials each known peer for ever, with back-off. */
export class Dialer {
  /** Keyed by address for joined peers, and by peer id for met ones. */
  readonly #targets = new Map<string, Target>()
  readonly #options: DialerOptions
  readonly #job: Job
  readonly #stopping = sharedController()
  /** Called when a redial succeeds. */
  onConnect: () => void = ignore

  constructor(options: DialerOptions) {
    const { known, peerTable, policy, log } = options
    this.#options = options
    this.#job = new Job('redialling', log, () => Promise.resolve(this.#dialDue()))
    for (const { address, id } of known.joined())
      this.#addJoined(isUrl(address) ? address : multiaddr(address), id)
    for (const { id, addresses, seen, local } of known.met()) {
      const usable = policy.accept(
        addresses.map((text) => multiaddr(`${text}/p2p/${id}`)),
        local ? 'loopback' : 'public',
      )
      this.#targets.set(id, { id, addresses: usable, seen, failures: 0, due: 0 })
    }
    peerTable.on('joined', (peer) => this.#remember(peer))
    peerTable.on('left', (peer) => this.#remember(peer))
    peerTable.on('disconnected', () => this.#job.wake(FIRST_DELAY))
  }

  get targets(): Target[] {
    return [...this.#targets.values()]
  }

  /** Adds an address to those dialled for ever. This node's own is dropped after one dial, so that all may share a list. */
  async add(address: PeerAddress): Promise<Target> {
    const known = this.#targets.get(address.toString())
    if (known) return known
    const id = addressParts(address)?.id ?? null
    if (this.#hasOwnId(address)) return this.#addJoined(address, null)
    await this.#options.known.join(address.toString(), id)
    if (id !== null) this.#options.banList.readmit(id)
    return this.#addJoined(address, id)
  }

  /** Dials now, and fails if the peer does not answer. It is redialled either way. */
  async join(address: PeerAddress): Promise<string> {
    const target = await this.add(address)
    await this.#dial(target)
    if (target.error === IS_SELF)
      throw new PassTechError(
        'INVALID_ADDRESS',
        `${shortForm(address)} is this node. Give another node's address.`,
      )
    if (target.id !== null && this.isConnected(target)) return target.id
    throw new PassTechError(
      'UNREACHABLE',
      `Could not reach ${shortForm(address)}: ${target.error}. It stays on the list and will be dialled again; "leave" takes it off.`,
    )
  }

  /** Forgets a peer, given by id or by address, and stays away from it until it is joined again. */
  async leave(peer: string): Promise<void> {
    const { peerTable, banList, known } = this.#options
    const address = isPeerId(peer.trim()) ? undefined : readForLeaving(peer)
    const isAt = (each: PeerAddress | undefined): boolean =>
      each !== undefined && address !== undefined && shortForm(each) === shortForm(address)
    const byAddress = this.targets.filter(({ joinedAs, addresses }) => isAt(joinedAs) || addresses.some(isAt))
    const there =
      byAddress.find((target) => this.isConnected(target)) ?? byAddress.find(({ id }) => id !== null)
    const id = (address ? (addressParts(address)?.id ?? there?.id) : peer.trim()) ?? null
    const leaving = [...this.#targets].filter(([, target]) =>
      target.id === null ? byAddress.includes(target) : target.id === id,
    )
    if (leaving.length === 0 && !peerTable.has(id ?? ''))
      throw new PassTechError('NOT_FOUND', `${quote(peer)} is not a known peer. "peers" lists them.`)
    for (const [key] of leaving) this.#targets.delete(key)
    if (id !== null) banList.leave(id)
    await known.leave(
      leaving.map(([key]) => key),
      id,
    )
  }

  isConnected({ id }: Target): boolean {
    return id !== null && this.#options.peerTable.has(id)
  }

  /** A gateway that was joined by its URL, and whose node is reached only by WebSocket. */
  gatewayByWebSocket(): GatewayUrl | undefined {
    for (const { id, joinedAs } of this.#targets.values()) {
      const [working] =
        (typeof joinedAs === 'string' && this.#options.peerTable.peers.get(id ?? '')?.addresses) || []
      if (working && viaOf(working) === 'websocket') return String(joinedAs)
    }
    return undefined
  }

  /** Dials every missing peer without waiting for its turn. Each promise resolves, whatever the outcome. */
  dialAll(): Promise<void>[] {
    return this.targets.filter((target) => !this.isConnected(target)).map((target) => this.#dial(target))
  }

  stop(): Promise<void> {
    this.#stopping.abort()
    return this.#job.stop()
  }

  #hasOwnId(address: PeerAddress): boolean {
    return addressParts(address)?.id === this.#options.self.toString()
  }

  #addJoined(joinedAs: PeerAddress, id: string | null): Target {
    // libp2p would not dial this node's own id, and only a dial tells whether another node has it too.
    const given =
      typeof joinedAs === 'string' ? [] : [this.#hasOwnId(joinedAs) ? withoutId(joinedAs) : joinedAs]
    const addresses = this.#options.policy.accept(given, 'loopback')
    const target = { id, addresses, joinedAs, seen: 0, failures: 0, due: 0 }
    this.#targets.set(joinedAs.toString(), target)
    return target
  }

  #remember({ id, addresses }: Peer): void {
    const { known, policy, banList } = this.#options
    if (banList.hasLeft(id)) return
    const met = this.targets.filter(({ joinedAs }) => !joinedAs)
    if (!this.#targets.has(id) && met.length >= MAX_MET) {
      const [stale] = met.filter((target) => !this.isConnected(target)).sort((a, b) => a.seen - b.seen)
      if (!stale?.id) return
      this.#forget(stale.id)
    }
    const seen = Date.now()
    const target = this.#targets.get(id) ?? { id, failures: 0, due: 0 }
    this.#targets.set(
      id,
      Object.assign(target, { seen, addresses: addresses.map((each) => withId(each, id)) }),
    )
    known.remember({
      id,
      addresses: addresses.map(String),
      seen,
      local: (policy.scopeOf(id) ?? 'public') !== 'public',
    })
  }

  #forget(id: string): void {
    this.#targets.delete(id)
    this.#options.known.forget(id)
  }

  /** Whether another member answers at the address that last worked for this peer, as after a server was wiped. */
  #isReplaced({ addresses: [last], error }: Target): boolean {
    const members = [...this.#options.peerTable.peers.values()]
    return (
      error === OTHER_ID && !!last && members.some(({ addresses }) => addresses[0]?.equals(withoutId(last)))
    )
  }

  /** Returns the time until the next dial is due. */
  #dialDue(): number {
    let next = Infinity
    for (const target of this.#targets.values()) {
      if (target.dialling || this.isConnected(target)) continue
      const wait = target.due - performance.now()
      if (wait <= 0) void this.#dial(target).then(() => this.isConnected(target) && this.onConnect())
      else next = Math.min(next, wait)
    }
    return next
  }

  #dial(target: Target): Promise<void> {
    const { tuning } = this.#options
    const longest = tuning.maxRedialDelay * (target.joinedAs ? 1 : 10)
    // A connection that lasted starts the back-off afresh. One that drops at once does not.
    if (performance.now() - target.due > longest) target.failures = 0
    return (target.dialling ??= this.#connect(target)
      .catch((error: unknown) => this.#noteFailure(target, describeFailure(error)).catch(ignore))
      .finally(() => {
        const delay = Math.min(longest, FIRST_DELAY * 1.5 ** target.failures++) * (1 - Math.random() / 4)
        target.due = performance.now() + delay
        target.dialling = undefined
        this.#job.wake(delay)
      }))
  }

  async #connect(target: Target): Promise<void> {
    const { peerTable, known, policy, banList, reachability, tuning } = this.#options
    const { joinedAs } = target
    const isWanted = (): boolean => this.#targets.get(String(joinedAs)) === target
    if (typeof joinedAs === 'string') {
      const { id, addresses } = await askGateway(
        joinedAs,
        policy,
        2 * tuning.requestTimeout,
        this.#stopping.signal,
      )
      target.addresses = addresses
      if (isWanted()) banList.readmit(id)
    }
    const { incoming } = reachability
    const connection = await this.#dialAsMember(target).catch(async (error: unknown) => {
      const [reason, isByUrl] = [describeFailure(error), typeof joinedAs === 'string']
      // Had this node dialled itself, the connection would also have come in.
      if (reason === IS_SELF && !isByUrl && reachability.incoming === incoming) throw new Error(IS_TWIN)
      if (reason === IS_SELF || !isByUrl) throw error
      const probing = { policy, timeout: tuning.requestTimeout, signal: this.#stopping.signal }
      throw new Error(await explainFailure(target.addresses, reason, probing))
    })
    if (joinedAs && this.#hasOwnId(joinedAs)) throw new Error(OTHER_ID)
    const id = connection.remotePeer.toString()
    if (!peerTable.has(id)) throw new Error('it did not identify itself')
    target.error = undefined
    if (target.id === id || !isWanted()) return
    target.id = id
    banList.readmit(id)
    await known.join(String(joinedAs), id)
  }

  /** libp2p reuses a connection that the peer made, which does not show that it can be dialled where the operator says. */
  async #dialAsMember({ addresses, joinedAs }: Target): Promise<Connection> {
    const { peerTable } = this.#options
    const open = await peerTable.dial(addresses)
    if (!joinedAs || open.direction === 'outbound' || peerTable.peers.has(open.remotePeer.toString()))
      return open
    return peerTable.dial(addresses, { force: true }).catch(() => open)
  }

  async #noteFailure(target: Target, reason: string): Promise<void> {
    const { known, dht, log } = this.#options
    const { id, joinedAs, error: before } = target
    if (this.#stopping.signal.aborted) return
    target.error = joinedAs && this.#hasOwnId(joinedAs) && reason !== IS_TWIN ? IS_SELF : reason
    if (joinedAs && target.error === IS_SELF) {
      this.#targets.delete(joinedAs.toString())
      return known.leave([joinedAs.toString()], null)
    }
    if (joinedAs && reason !== before)
      log.warn({ address: shortForm(joinedAs), reason }, 'cannot reach a peer; will keep trying')
    if (id === null || this.isConnected(target)) return
    if (!joinedAs && this.#isReplaced(target)) this.#forget(id)
    await dht.evict(peerIdFromString(id))
  }
}

/** What is no address is no known peer either. */
function readForLeaving(text: string): PeerAddress {
  try {
    return parsePeerAddress(text)
  } catch (error) {
    throw new PassTechError('NOT_FOUND', `${messageOf(error)} "peers" lists the known ones.`)
  }
}
