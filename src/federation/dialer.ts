import type { PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { messageOf, PassTechError, quote } from '../errors.js'
import type { Logger } from '../log.js'
import type { KnownPeers } from '../store/peers.js'
import { endpointOf, readAddress } from './addresses.js'
import { ignore } from '../async.js'
import type { Dht } from './dht.js'
import { Job } from './job.js'
import type { Peer } from './peer.js'
import type { Roster } from './roster.js'
import type { Shunned } from './shunned.js'
import type { Trust } from './trust.js'
import type { Tuning } from './tuning.js'

/** A peer to stay connected to. */
export interface Target {
  id: string | null
  addresses: Multiaddr[]
  /** Whether the operator named it. Otherwise this node met it. */
  joined: boolean
  seen: number
  failures: number
  /** When to dial next, by performance.now(). */
  due: number
  error?: string
  dialling?: Promise<void>
}

export interface DialerOptions {
  self: PeerId
  known: KnownPeers
  roster: Roster
  dht: Dht
  trust: Trust
  shunned: Shunned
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
  #stopped = false
  /** Called when a redial succeeds. */
  onConnect: () => void = ignore

  constructor(options: DialerOptions) {
    const { known, roster, trust, log } = options
    this.#options = options
    this.#job = new Job('redialling', log, () => Promise.resolve(this.#dialDue()))
    for (const { address, id } of known.joined()) this.#addJoined(multiaddr(address), id)
    for (const { id, addresses, seen, local } of known.met()) {
      const usable = trust.accept(
        addresses.map((text) => multiaddr(`${text}/p2p/${id}`)),
        local ? 'loopback' : 'public',
      )
      this.#targets.set(id, { id, addresses: usable, joined: false, seen, failures: 0, due: 0 })
    }
    roster.on('joined', (peer) => this.#remember(peer))
    roster.on('left', (peer) => this.#remember(peer))
    roster.on('disconnected', () => this.#job.wake(FIRST_DELAY))
  }

  get targets(): Target[] {
    return [...this.#targets.values()]
  }

  /** Adds an address to those dialled for ever. This node's own is passed over, so that all may share a list. */
  async add(address: Multiaddr): Promise<Target | undefined> {
    const known = this.#targets.get(address.toString())
    if (known) return known
    const id = endpointOf(address)?.id ?? null
    if (id === this.#options.self.toString()) return undefined
    await this.#options.known.join(address.toString(), id)
    if (id !== null) this.#options.shunned.welcome(id)
    return this.#addJoined(address, id)
  }

  /** Dials now, and fails if the peer does not answer. It is redialled either way. */
  async join(address: Multiaddr): Promise<string> {
    const target = await this.add(address)
    if (!target)
      throw new PassTechError(
        'INVALID_ADDRESS',
        `${address.toString()} is this node. Give another node's address.`,
      )
    await this.#dial(target)
    if (target.id !== null && this.isConnected(target)) return target.id
    throw new PassTechError(
      'UNREACHABLE',
      `Could not reach ${address.toString()}: ${target.error}. It stays on the list and will be dialled again; "leave" takes it off.`,
    )
  }

  /** Forgets a peer, given by id or by address, and stays away from it until it is joined again. */
  async leave(peer: string): Promise<void> {
    const address = readAddress(peer)
    const byAddress =
      address &&
      this.targets.find(({ addresses }) =>
        addresses.some((each) => `${each.toString()}/`.startsWith(`${address.toString()}/`)),
      )
    const id = (address ? (endpointOf(address)?.id ?? byAddress?.id) : peer.trim()) ?? null
    const leaving = [...this.#targets].filter(
      ([, target]) => target === byAddress || (id !== null && target.id === id),
    )
    if (leaving.length === 0 && !this.#options.roster.identified.has(id ?? '')) {
      throw new PassTechError('NOT_FOUND', `${quote(peer)} is not a known peer. "peers" lists them.`)
    }
    for (const [key] of leaving) this.#targets.delete(key)
    if (id !== null) this.#options.shunned.leave(id)
    await this.#options.known.leave(
      leaving.map(([key]) => key),
      id,
    )
  }

  isConnected({ id }: Target): boolean {
    return id !== null && this.#options.roster.identified.has(id)
  }

  /** Dials every missing peer without waiting for its turn. Each promise resolves, whatever the outcome. */
  dialAll(): Promise<void>[] {
    return this.targets.filter((target) => !this.isConnected(target)).map((target) => this.#dial(target))
  }

  stop(): Promise<void> {
    this.#stopped = true
    return this.#job.stop()
  }

  #addJoined(address: Multiaddr, id: string | null): Target {
    const addresses = this.#options.trust.accept([address], 'loopback')
    const target = { id, addresses, joined: true, seen: 0, failures: 0, due: 0 }
    this.#targets.set(address.toString(), target)
    return target
  }

  #remember({ name: id, hint: [, ...addresses] }: Peer): void {
    const { known, trust, shunned } = this.#options
    if (shunned.hasLeft(id)) return
    const met = this.targets.filter(({ joined }) => !joined)
    if (!this.#targets.has(id) && met.length >= MAX_MET) {
      const [stale] = met.filter((target) => !this.isConnected(target)).sort((a, b) => a.seen - b.seen)
      if (!stale?.id) return
      this.#targets.delete(stale.id)
      known.forget(stale.id)
    }
    const seen = Date.now()
    const target = this.#targets.get(id) ?? { id, joined: false, failures: 0, due: 0 }
    this.#targets.set(
      id,
      Object.assign(target, { seen, addresses: addresses.map((text) => multiaddr(`${text}/p2p/${id}`)) }),
    )
    known.remember({ id, addresses, seen, local: (trust.scopeOf(id) ?? 'public') !== 'public' })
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
    const longest = tuning.maxRedialDelay * (target.joined ? 1 : 10)
    // A connection that lasted starts the back-off afresh. One that drops at once does not.
    if (performance.now() - target.due > longest) target.failures = 0
    return (target.dialling ??= this.#connect(target).finally(() => {
      const delay = Math.min(longest, FIRST_DELAY * 1.5 ** target.failures++) * (1 - Math.random() / 4)
      target.due = performance.now() + delay
      target.dialling = undefined
      this.#job.wake(delay)
    }))
  }

  async #connect(target: Target): Promise<void> {
    const { roster, known, dht, log } = this.#options
    const address = String(target.addresses[0])
    try {
      const id = (await roster.dial(target.addresses)).toString()
      if (!roster.identified.has(id)) throw new Error('it did not identify itself')
      target.error = undefined
      if (target.id === id || !this.#targets.has(address)) return
      target.id = id
      await known.join(address, id)
    } catch (error) {
      if (this.#stopped) return
      const reason = explain(error)
      if (target.joined && reason !== target.error)
        log.warn({ address, reason }, 'cannot reach a peer; will keep trying')
      target.error = reason
      if (target.id !== null && !this.isConnected(target))
        await dht.evict(peerIdFromString(target.id)).catch(ignore)
    }
  }
}

function explain(error: unknown): string {
  const message = messageOf(error instanceof AggregateError ? error.errors[0] : error)
  if (/ECONNREFUSED|connection error [^ ]+: $/.test(message)) return 'nothing listens there'
  if (/ENOTFOUND|EAI_AGAIN/.test(message)) return 'its name does not resolve'
  if (/abort|time/i.test(message)) return 'it did not answer in time'
  if (/does not match/.test(message)) return 'the node there has another peer id'
  if (/dial self/.test(message)) return 'it is this node'
  if (/gater|denyOutbound/i.test(message))
    return 'this node has left or banned that peer (to undo "leave", join it with its /p2p/ id)'
  return message
}
