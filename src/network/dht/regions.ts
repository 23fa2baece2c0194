import type { PeerId } from '@libp2p/interface'
import { distance, K, nearest, positionOfKey } from '../../common/keyspace.js'
import type { Dht } from './dht.js'

interface Located {
  id: PeerId
  position: number
}

/** The keys nearer to `position` than `radius`, which is a power of two, and the peers around them. */
interface Region {
  position: number
  radius: number
  peers: Located[]
}

const locate = (id: PeerId): Located => ({ id, position: positionOfKey(id.toMultihash().bytes) })

const MAX_AGE_MS = 5 * 60_000

/**
 * Says which peers a key is announced to, with one DHT walk for each region of the key space. A walk finds every
 * peer that is nearer than its K-th, so it also serves all keys that share a longer prefix than that peer does.
 */
export class Regions {
  readonly #dht: Dht
  #regions: Region[] = []
  #since = 0

  constructor(dht: Dht) {
    this.#dht = dht
  }

  /** A newcomer is added to what the walks found. Walking again would meet more newcomers, without end. */
  meet(id: PeerId): void {
    const located = locate(id)
    for (const { peers } of this.#regions) if (!peers.some((peer) => peer.id.equals(id))) peers.push(located)
  }

  /** A region that loses a peer may no longer reach as far as its radius says. */
  lose(id: string): void {
    this.#regions = this.#regions.filter(({ peers }) => !peers.some((peer) => peer.id.equals(id)))
  }

  /** Returns the function that gives a key's peers. It gives none if no peer answered the walk. */
  finder(signal: AbortSignal): (multihash: Uint8Array, position: number) => Promise<PeerId[]> {
    if (performance.now() - this.#since > MAX_AGE_MS) this.#regions = []
    // A table with fewer peers than a walk returns holds the whole federation already.
    const table = this.#dht.table()
    if (table.length < K) return () => Promise.resolve(table)
    return async (multihash, position) => {
      const region =
        this.#regions.find((each) => distance(each.position, position) < each.radius) ??
        (await this.#explore(multihash, position, signal))
      return nearest(region.peers, position, K).map(({ id }) => id)
    }
  }

  async #explore(multihash: Uint8Array, position: number, signal: AbortSignal): Promise<Region> {
    const found = await this.#dht.walk(multihash, signal)
    if (found.length === 0) return { position, radius: 0, peers: [] }

    const byName = new Map([...found, ...this.#dht.table()].map((id) => [id.toString(), id]))
    const peers = Array.from(byName.values(), locate)
    const edge = peers.length > K ? nearest(peers, position, K).at(-1) : undefined
    const radius = edge ? 2 ** Math.floor(Math.log2(distance(edge.position, position) || 1)) : Infinity
    const region = { position, radius, peers }
    if (this.#regions.push(region) === 1) this.#since = performance.now()
    return region
  }
}
