import type { Connection } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { ignore, sharedController, within } from '../../common/async.js'
import { PassTechError } from '../../common/errors.js'
import { Job } from '../../common/job.js'
import type { Logger } from '../../common/log.js'
import { describeFailure, IS_SELF, IS_TWIN, OTHER_ID } from '../../common/net/failure.js'
import { shortForm } from '../../common/net/multiaddr.js'
import type { Tuning } from '../../common/tuning.js'
import type { DialPolicy } from '../addresses/dial-policy.js'
import { withoutId, type PeerAddress } from '../addresses/parse.js'
import type { Reachability } from '../addresses/reachability.js'
import type { BanList } from '../ban-list.js'
import type { Dht } from '../dht/dht.js'
import type { PeerTable } from '../peer-table.js'
import { askGateway, explainFailure } from './gateway-peer.js'
import type { Target, Targets } from './targets.js'

export interface DialerOptions {
  targets: Targets
  reachability: Reachability
  peerTable: PeerTable
  dht: Dht
  policy: DialPolicy
  banList: BanList
  tuning: Tuning
  log: Logger
}

const FIRST_DELAY = 250
const HEAD_START_MS = 250

/** Redials each target for ever, with back-off. */
export class Dialer {
  readonly #targets: Targets
  readonly #options: DialerOptions
  readonly #job: Job
  readonly #stopping = sharedController()

  constructor(options: DialerOptions) {
    this.#options = options
    this.#targets = options.targets
    this.#job = new Job('redialling', options.log, () => Promise.resolve(this.#dialDue()))
    options.peerTable.on('disconnected', () => this.#job.wake(FIRST_DELAY))
  }

  /** Dials now, and fails if the peer does not answer. It is redialled either way. */
  async join(address: PeerAddress): Promise<string> {
    const target = await this.#targets.add(address)
    await this.#dial(target)
    if (target.error === IS_SELF)
      throw new PassTechError(
        'INVALID_ADDRESS',
        `${shortForm(address)} is this node. Give another node's address.`,
      )
    if (target.id !== null && this.#targets.isConnected(target)) return target.id
    throw new PassTechError(
      'UNREACHABLE',
      `Could not reach ${shortForm(address)}: ${target.error}. It stays on the list and will be dialled again; "leave" takes it off.`,
    )
  }

  /** Dials every missing peer without waiting for its turn. Each promise resolves, whatever the outcome. */
  dialAll(): Promise<void>[] {
    return this.#targets.all
      .filter((target) => !this.#targets.isConnected(target))
      .map((target) => this.#dial(target))
  }

  stop(): Promise<void> {
    this.#stopping.abort()
    return this.#job.stop()
  }

  /** Whether another member answers at the address that last worked for this peer, as after a server was wiped. */
  #isReplaced({ addresses: [last], error }: Target): boolean {
    const members = this.#options.peerTable.list()
    return (
      error === OTHER_ID && !!last && members.some(({ addresses }) => addresses[0]?.equals(withoutId(last)))
    )
  }

  /** Returns the time until the next dial is due. */
  #dialDue(): number {
    let next = Infinity
    for (const target of this.#targets.all) {
      if (target.dialling || this.#targets.isConnected(target)) continue
      const wait = target.due - performance.now()
      if (wait <= 0)
        void this.#dial(target).then(() => this.#targets.isConnected(target) && this.#targets.onReturn())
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
    const { peerTable, policy, banList, reachability, tuning } = this.#options
    const { joinedAs } = target
    if (!joinedAs && (await this.#isReachedAsJoined(target))) return
    if (typeof joinedAs === 'string') {
      const { id, addresses } = await askGateway(
        joinedAs,
        policy,
        2 * tuning.requestTimeout,
        this.#stopping.signal,
      )
      target.addresses = addresses
      if (this.#targets.has(target)) banList.readmit(id)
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
    if (joinedAs && this.#targets.hasOwnId(joinedAs)) throw new Error(OTHER_ID)
    const id = connection.remotePeer.toString()
    if (!peerTable.has(id)) throw new Error('it did not identify itself')
    target.error = undefined
    if (joinedAs) await this.#targets.identify(target, id)
  }

  /** A joined peer is also a met one. libp2p cannot tell from an address without an id, and would make two connections. */
  async #isReachedAsJoined(met: Target): Promise<boolean> {
    const joined = this.#targets.all.find(({ id, joinedAs }) => id === met.id && typeof joinedAs === 'object')
    if (!joined?.dialling) return false
    await within(HEAD_START_MS, joined.dialling)
    return this.#targets.isConnected(met)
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
    const { dht, log } = this.#options
    const { id, joinedAs, error: before } = target
    if (this.#stopping.signal.aborted) return
    target.error = joinedAs && this.#targets.hasOwnId(joinedAs) && reason !== IS_TWIN ? IS_SELF : reason
    if (joinedAs && target.error === IS_SELF) return this.#targets.forget(target)
    if (joinedAs && reason !== before)
      log.warn({ address: shortForm(joinedAs), reason }, 'cannot reach a peer; will keep trying')
    if (id === null || this.#targets.isConnected(target)) return
    if (!joinedAs && this.#isReplaced(target)) await this.#targets.forget(target)
    await dht.evict(peerIdFromString(id))
  }
}
