/** Finds the other nodes on the local network that look for peers there, and dials them. */
import type { Connection, PeerInfo } from '@libp2p/interface'
import { LRUCache } from 'lru-cache'
import { ignore, pause } from '../common/async.js'
import { Job } from '../common/job.js'
import type { Logger } from '../common/log.js'
import { endpointOf } from '../common/net/address.js'
import { scopeOfIp } from '../common/net/scope.js'
import { isWithin, ownAddressOn, ownNetworks } from './addresses/interfaces.js'
import { withId } from './addresses/parse.js'
import type { Host } from './host.js'
import { localHostOf } from './internals/libp2p.js'
import { startDiscovery, type Discovery } from './internals/mdns.js'
import type { PeerTable } from './peer-table.js'

export interface LanOptions {
  host: Host
  peerTable: PeerTable
  onConnect: () => void
  log: Logger
}

/** After a start, a sleep or a change of network, the pause between questions doubles from the first to the last. */
const FIRST_PAUSE_MS = 1000
const LAST_PAUSE_MS = 60_000
/** How often the machine's networks are looked at. */
const WATCH_MS = 2000
/** Anyone on the network can name peers, so this many are dialled in a pause at most, and each of them once. */
const MAX_DIALS = 64
const REDIAL_MS = 3000

const localNetworks = (): string[] =>
  ownNetworks().filter((network) => !network.includes(':') && scopeOfIp(ownAddressOn(network)) === 'private')

export class Lan {
  readonly #options: LanOptions
  readonly #job: Job
  readonly #dials = new LRUCache<string, Promise<void>>({ max: MAX_DIALS, ttl: REDIAL_MS })
  #networks: string[] = []
  #discovery: Discovery | undefined
  #pause = FIRST_PAUSE_MS
  /** These two are by the wall clock, which runs on while the machine sleeps. */
  #askedAt = 0
  #lookedAt = 0

  constructor(options: LanOptions) {
    this.#options = options
    this.#job = new Job('looking for local peers', options.log, () =>
      Promise.resolve().then(() => this.#step()),
    )
    this.#job.wake()
  }

  /** Resolves when the nodes that answer the first question have been dialled. */
  async firstRound(): Promise<void> {
    await pause(FIRST_PAUSE_MS / 2)
    await Promise.all(this.#dials.values())
  }

  async stop(): Promise<void> {
    await this.#job.stop()
    this.#discovery?.close()
    this.#discovery = undefined
  }

  #step(): number {
    const [networks, now] = [localNetworks(), Date.now()]
    const hasSlept = Math.abs(now - this.#lookedAt) > 3 * WATCH_MS
    this.#lookedAt = now
    if (hasSlept || networks.join() !== this.#networks.join()) {
      const lost = this.#networks.map(ownAddressOn).filter((own) => !networks.map(ownAddressOn).includes(own))
      this.#hangUp((connection) => lost.includes(localHostOf(connection) ?? ''))
      this.#listenOn(networks)
    }
    if (now - this.#askedAt >= this.#pause) {
      this.#discovery?.ask()
      if (this.#askedAt > 0) this.#pause = Math.min(LAST_PAUSE_MS, 2 * this.#pause)
      this.#askedAt = now
    }
    return Math.min(WATCH_MS, this.#askedAt + this.#pause - now)
  }

  #listenOn(networks: string[]): void {
    const { host } = this.#options
    this.#networks = networks
    this.#pause = FIRST_PAUSE_MS
    this.#askedAt = 0
    this.#discovery?.close()
    this.#discovery = startDiscovery({
      interfaces: networks.map(ownAddressOn),
      isOnLink: this.#isOnLink,
      addresses: () => host.getMultiaddrs().filter((address) => this.#isOnLink(endpointOf(address)?.host)),
      onPeer: (peer) => this.#meet(peer),
      logger: host.logger,
    })
  }

  readonly #isOnLink = (ip = ''): boolean => isWithin(ip, this.#networks)

  /** A peer that is connected in another way, or at an address that it no longer names, is dialled too. */
  #meet({ id, multiaddrs }: PeerInfo): void {
    const { host, peerTable, onConnect } = this.#options
    const name = id.toString()
    const addresses = multiaddrs.filter((address) => this.#isOnLink(endpointOf(address)?.host))
    const hosts = addresses.map((address) => endpointOf(address)?.host)
    const hostOf = ({ remoteAddr }: Connection): string | undefined => endpointOf(remoteAddr)?.host
    this.#dials.purgeStale()
    if (addresses.length === 0 || this.#dials.has(name) || this.#dials.size >= MAX_DIALS) return
    if (id.equals(host.peerId) || host.getConnections(id).some((each) => hosts.includes(hostOf(each)))) return
    const dial = async (): Promise<void> => {
      const fresh = await peerTable.dial(
        addresses.map((address) => withId(address, name)),
        { force: true },
      )
      const isOutdated = (each: Connection): boolean =>
        this.#isOnLink(hostOf(each)) && !hosts.includes(hostOf(each))
      this.#hangUp((each) => each !== fresh && each.remotePeer.equals(id) && isOutdated(each))
      onConnect()
    }
    this.#dials.set(name, dial().catch(ignore))
  }

  /** A connection whose address has gone gives no sign of that, and would hold up requests until they time out. */
  #hangUp(isDead: (connection: Connection) => boolean): void {
    for (const connection of this.#options.host.getConnections().filter(isDead))
      connection.abort(new Error('its address has changed'))
  }
}
