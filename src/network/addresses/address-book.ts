import type { PeerId } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Logger } from '../../common/log.js'
import { withoutId } from './parse.js'
import { ignore } from '../../common/async.js'
import type { Host } from '../host.js'
import { Job } from '../../common/job.js'
import { shortCircuitPeerStore } from '../internals/libp2p.js'
import type { PeerTable } from '../peer-table.js'
import type { Tuning } from '../../common/tuning.js'

/**
 * Keeps libp2p's peer store true and bounded. Left alone, it drops an address a fixed time after first seeing
 * it, even while the peer is connected, and the DHT then leaves that peer out of its replies.
 */
export class AddressBook {
  readonly #host: Host
  readonly #peerTable: PeerTable
  readonly #tuning: Tuning
  readonly #job: Job
  #newcomers = 0

  constructor(host: Host, peerTable: PeerTable, tuning: Tuning, log: Logger) {
    this.#host = host
    this.#peerTable = peerTable
    this.#tuning = tuning
    this.#job = new Job('refreshing the peer store', log, () => this.#refresh())
    peerTable.on('identified', ({ peerId, addresses }) => void this.#rewrite(peerId, addresses).catch(ignore))
    // Every DHT reply reads twenty entries.
    shortCircuitPeerStore(host, (id) => peerTable.identified.get(id.toString())?.addresses)
    host.addEventListener('peer:discovery', () => {
      if (++this.#newcomers >= tuning.maxPeerEntries / 8) this.#job.wake()
    })
  }

  /** libp2p takes a second to note its own addresses, and until then cannot name this node as a provider. */
  noteOwnAddresses(): Promise<void> {
    return this.#rewrite(this.#host.peerId, this.#host.getMultiaddrs().map(withoutId))
  }

  async start(): Promise<void> {
    await this.noteOwnAddresses()
    this.#job.wake(Math.min(60_000, this.#tuning.peerAge / 4))
  }

  stop(): Promise<void> {
    return this.#job.stop()
  }

  /** `save` is the one call that dates an address anew, and it replaces the whole entry. */
  async #rewrite(id: PeerId, multiaddrs: Multiaddr[]): Promise<void> {
    const { peerStore } = this.#host
    const { protocols = [], metadata, tags } = (await peerStore.get(id).catch(ignore)) ?? {}
    await peerStore.save(id, { multiaddrs, protocols, metadata, tags })
  }

  async #refresh(): Promise<number> {
    const { maxPeerEntries, peerAge } = this.#tuning
    this.#newcomers = 0
    await this.noteOwnAddresses()
    for (const { peerId, addresses } of [...this.#peerTable.identified.values()])
      await this.#rewrite(peerId, addresses)

    // Room is left for the newcomers that will start the next round. Peers known only by hearsay go first.
    const entries = await this.#host.peerStore.all()
    const surplus = entries
      .filter(({ id }) => this.#host.getConnections(id).length === 0 && !id.equals(this.#host.peerId))
      .sort(
        (a, b) =>
          Number(a.addresses.length * a.protocols.length > 0) -
          Number(b.addresses.length * b.protocols.length > 0),
      )
      .slice(0, Math.max(0, entries.length - (maxPeerEntries * 7) / 8))
    for (const { id } of surplus) await this.#host.peerStore.delete(id)
    return Math.min(3_600_000, peerAge / 4)
  }
}
