/** Sends this node's provider records in batches. kad-dht's `provide` walks once for each key, and is not acknowledged. */
import type { PeerId } from '@libp2p/interface'
import { LRUCache } from 'lru-cache'
import pLimit from 'p-limit'
import { withDeadline } from '../../common/async.js'
import { positionOfKey } from '../../common/keyspace.js'
import type { Host } from '../host.js'
import type { PeerTable } from '../peer-table.js'
import type { Dht } from './dht.js'
import { providerMessages, ProviderStreams } from './provider-streams.js'
import { Regions } from './regions.js'

/** A peer that did not acknowledge is left out for this long, so that it cannot slow every batch. */
const SKIP_MS = 30_000
const PEERS_AT_ONCE = 4

export class ProviderSender {
  readonly #host: Host
  readonly #timeout: number
  readonly #regions: Regions
  readonly #streams: ProviderStreams
  readonly #skipped = new LRUCache<string, true>({ max: 256, ttl: SKIP_MS })

  constructor(host: Host, dht: Dht, peerTable: PeerTable, timeout: number) {
    this.#host = host
    this.#timeout = timeout
    this.#regions = new Regions(dht)
    this.#streams = new ProviderStreams(host)
    peerTable.on('left', ({ id }) => this.#regions.lose(id))
    peerTable.on('identified', ({ peerId, addresses }) => {
      if (addresses.length === 0) return
      this.#regions.meet(peerId)
      this.#skipped.delete(peerId.toString())
    })
  }

  /** Sends each key's provider record to its nearest peers. Returns, for each, whether a peer acknowledged. */
  async send(multihashes: Uint8Array[], signal: AbortSignal): Promise<boolean[]> {
    if (multihashes.length === 0) return []
    const messageFor = providerMessages(this.#host)
    const keys = multihashes.map((multihash) => ({
      multihash,
      message: messageFor(multihash),
      announced: false,
    }))

    const batches = new Map<string, { id: PeerId; keys: typeof keys }>()
    const peersFor = this.#regions.finder(signal)
    for (const key of keys) {
      const peers = await peersFor(key.multihash, positionOfKey(key.multihash))
      if (peers.length === 0) break
      for (const id of peers) {
        const name = id.toString()
        if (!this.#skipped.has(name) && !batches.get(name)?.keys.push(key))
          batches.set(name, { id, keys: [key] })
      }
    }

    await pLimit(PEERS_AT_ONCE).map(batches.values(), async (batch) => {
      const messages = batch.keys.map(({ message }) => message)
      try {
        await withDeadline(this.#timeout, signal, (each) => this.#streams.deliver(batch.id, messages, each))
        for (const key of batch.keys) key.announced = true
      } catch {
        this.#skipped.set(batch.id.toString(), true)
      }
    })
    return keys.map(({ announced }) => announced)
  }
}
