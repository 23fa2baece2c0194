import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { ignore } from '../../common/async.js'
import { messageOf, PassTechError, quote } from '../../common/errors.js'
import { isUrl, type GatewayUrl } from '../../common/net/address.js'
import { addressParts, shortForm, viaOf } from '../../common/net/multiaddr.js'
import type { PeerMemory } from '../../store/index.js'
import type { DialPolicy } from '../addresses/dial-policy.js'
import { isPeerId, parsePeerAddress, withId, withoutId, type PeerAddress } from '../addresses/parse.js'
import type { BanList } from '../ban-list.js'
import type { PeerTable } from '../peer-table.js'
import type { Peer } from '../peer.js'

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
  /** Why the last dial failed, if none has succeeded since. */
  error?: string | undefined
  dialling?: Promise<void>
}

export interface TargetsOptions {
  /** This node's peer id. */
  self: string
  known: PeerMemory
  peerTable: PeerTable
  policy: DialPolicy
  banList: BanList
}

/** Met peers that are remembered. When there are more, the one missing longest makes room. */
const MAX_MET = 64

const keyOf = ({ joinedAs, id }: Target): string => String(joinedAs ?? id)

/** The peers that this node has joined or met. It remembers them across restarts. */
export class Targets {
  /** Keyed by address for joined peers, and by peer id for met ones. */
  #targets = new Map<string, Target>()
  /** Called when a peer that was missing is there again, whichever side dialled. */
  onReturn: () => void = ignore
  readonly #options: TargetsOptions

  constructor(options: TargetsOptions) {
    const { known, peerTable, policy } = options
    this.#options = options
    for (const { address, id } of known.joined()) {
      const target = this.#joinedAt(isUrl(address) ? address : multiaddr(address), id)
      this.#targets.set(keyOf(target), target)
    }
    for (const { id, addresses, seen, local } of known.met()) {
      const usable = policy.accept(
        addresses.map((text) => multiaddr(`${text}/p2p/${id}`)),
        local ? 'loopback' : 'public',
      )
      this.#targets.set(id, { id, addresses: usable, seen, failures: 0, due: 0 })
    }
    peerTable.on('joined', (peer) => {
      if (this.all.some(({ id, error }) => id === peer.id && error)) this.onReturn()
      this.#remember(peer)
    })
    peerTable.on('left', (peer) => this.#remember(peer))
  }

  /** Those that the operator has just named come first, so that a message about a few of them has these. */
  get all(): Target[] {
    return [...this.#targets.values()]
  }

  /** Whether a target is still on the list. */
  has(target: Target): boolean {
    return this.#targets.get(keyOf(target)) === target
  }

  isConnected({ id }: Target): boolean {
    return id !== null && this.#options.peerTable.has(id)
  }

  hasOwnId(address: PeerAddress): boolean {
    return addressParts(address)?.id === this.#options.self
  }

  /** Adds an address to those dialled for ever. This node's own is dropped after one dial, so that all may share a list. */
  async add(address: PeerAddress): Promise<Target> {
    const target = this.#targets.get(String(address)) ?? (await this.#store(address))
    this.#targets.delete(keyOf(target))
    this.#targets = new Map([[keyOf(target), target], ...this.#targets])
    return target
  }

  /** Notes which peer has answered at a joined address. */
  async identify(target: Target, id: string): Promise<void> {
    if (target.id === id || !this.has(target)) return
    target.id = id
    this.#options.banList.readmit(id)
    await this.#options.known.join(keyOf(target), id)
  }

  /** Takes a target off the list. Unlike a peer that was left, it may come back by itself. */
  async forget(target: Target): Promise<void> {
    const key = keyOf(target)
    this.#targets.delete(key)
    if (target.joinedAs) await this.#options.known.leave([key], null)
    else this.#options.known.forget(key)
  }

  /** Forgets a peer, given by id or by address, and stays away from it until it is joined again. */
  async leave(peer: string): Promise<void> {
    const { peerTable, banList, known } = this.#options
    const address = isPeerId(peer.trim()) ? undefined : readForLeaving(peer)
    const isAt = (each: PeerAddress | undefined): boolean =>
      each !== undefined && address !== undefined && shortForm(each) === shortForm(address)
    const byAddress = this.all.filter(({ joinedAs, addresses }) => isAt(joinedAs) || addresses.some(isAt))
    const there =
      byAddress.find((target) => this.isConnected(target)) ?? byAddress.find(({ id }) => id !== null)
    const id = (address ? (addressParts(address)?.id ?? there?.id) : peer.trim()) ?? null
    const leaving = this.all
      .filter((target) => (target.id === null ? byAddress.includes(target) : target.id === id))
      .map(keyOf)
    if (leaving.length === 0 && !peerTable.has(id ?? ''))
      throw new PassTechError('NOT_FOUND', `${quote(peer)} is not a known peer. "peers" lists them.`)
    for (const key of leaving) this.#targets.delete(key)
    if (id !== null) banList.leave(id)
    await known.leave(leaving, id)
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

  async #store(address: PeerAddress): Promise<Target> {
    if (this.hasOwnId(address)) return this.#joinedAt(address, null)
    const id = addressParts(address)?.id ?? null
    await this.#options.known.join(String(address), id)
    if (id !== null) this.#options.banList.readmit(id)
    return this.#joinedAt(address, id)
  }

  #joinedAt(joinedAs: PeerAddress, id: string | null): Target {
    // libp2p would not dial this node's own id, and only a dial tells whether another node has it too.
    const given =
      typeof joinedAs === 'string' ? [] : [this.hasOwnId(joinedAs) ? withoutId(joinedAs) : joinedAs]
    const addresses = this.#options.policy.accept(given, 'loopback')
    return { id, addresses, joinedAs, seen: 0, failures: 0, due: 0 }
  }

  #remember({ id, addresses }: Peer): void {
    const { known, policy, banList } = this.#options
    if (banList.hasLeft(id)) return
    const met = this.all.filter(({ joinedAs }) => !joinedAs)
    if (!this.#targets.has(id) && met.length >= MAX_MET) {
      const [stale] = met.filter((target) => !this.isConnected(target)).sort((a, b) => a.seen - b.seen)
      if (!stale) return
      void this.forget(stale)
    }
    const seen = Date.now()
    const target = this.#targets.get(id) ?? { id, failures: 0, due: 0 }
    this.#targets.set(
      id,
      Object.assign(target, { seen, error: undefined, addresses: addresses.map((each) => withId(each, id)) }),
    )
    known.remember({
      id,
      addresses: addresses.map(String),
      seen,
      local: (policy.scopeOf(id) ?? 'public') !== 'public',
    })
  }
}

/** Text that is not an address cannot name a known peer, so it is reported as not found. */
function readForLeaving(text: string): PeerAddress {
  try {
    return parsePeerAddress(text)
  } catch (error) {
    throw new PassTechError('NOT_FOUND', `${messageOf(error)} "peers" lists the known ones.`)
  }
}
