/**
 * Which snippets need provider records, and who else to name when the DHT is searched for one. A search ends at the nodes
 * nearest the key. Those hold the copies, so they can name themselves, each other and the author, with no record.
 */
import { LRUCache } from 'lru-cache'
import { ignore, within } from '../common/async.js'
import { distance, positionOfKey } from '../common/keyspace.js'
import { upTo } from '../common/lru.js'
import type { Contact, Network } from '../network/index.js'
import type { SnippetsClient } from '../protocol/index.js'
import { uidKey } from '../snippet/uid.js'
import { isProvided, type Entry, type Store } from '../store/index.js'
import { MARGIN, type Row } from './replication/page.js'

export interface ProvidersOptions {
  store: Store
  network: Network
  client: SnippetsClient
  /** Copies that each snippet should have. */
  wanted: number
  /** How long a search waits for the other holders to confirm. */
  confirmWait: number
}

/** How long the other holders' word is reused. */
const CONFIRMED_MS = 1000

/** The row that a DHT key stands for, if there is one. */
function rowOf({ tables }: Store, multihash: Uint8Array): Row | undefined {
  const [row] = tables.byPosition.entries({ prefix: [positionOfKey(multihash)], limit: 1 })
  return row
}

export function provides(store: Store, multihash: Uint8Array): boolean {
  const row = rowOf(store, multihash)
  return row !== undefined && isProvided(row.value)
}

export class Providers {
  readonly #options: ProvidersOptions
  /** New own snippets whose holders name this node. One that is forgotten here is announced after all. */
  readonly #named = new LRUCache<string, true>(upTo(16_384))
  readonly #confirmed = new LRUCache<string, Promise<Contact[]>>({ max: 256, ttl: CONFIRMED_MS })

  constructor(options: ProvidersOptions) {
    this.#options = options
  }

  /** Whether this node is one of those nearest a snippet that should hold a copy. The author does not count. */
  isNearest({ position, origin }: Pick<Entry, 'position' | 'origin'>, count = this.#options.wanted): boolean {
    const { network } = this.#options
    const own = distance(network.position, position)
    let nearer = 0
    for (const peer of network.peerTable.peers.values())
      if (distance(peer.position, position) < own && peer.id !== origin) nearer++
    return nearer < count
  }

  /** An own snippet has records, so that it is found even when all its holders have gone. So has a counted copy that is far out. */
  needsRecords(entry: Entry): boolean {
    return isProvided(entry) && (entry.role === 'own' || (entry.copies > 0 && !this.isNearest(entry)))
  }

  /** The holders of this new snippet name this node, so its first records can wait for the next renewal. */
  noteNamed(uid: Uint8Array): void {
    this.#named.set(uidKey(uid), true)
  }

  /** Whether that was noted. It holds for the first announcement only. */
  takeNamed(uid: Uint8Array): boolean {
    return this.#named.delete(uidKey(uid))
  }

  /** The member that has a snippet as its own, if it is known how to reach that. */
  async originOf(uid: Uint8Array): Promise<Contact | undefined> {
    const { store, network } = this.#options
    const { role, origin } = store.snippets.entryOf(uid) ?? {}
    return role === 'own' ? network.self : origin ? network.recall(origin) : undefined
  }

  /** The other nodes that say now that they hold the snippet behind a DHT key. None are asked unless it is here too, or was. */
  async othersOf(multihash: Uint8Array): Promise<Contact[]> {
    const row = rowOf(this.#options.store, multihash)
    if (!row || (row.value.state !== 'held' && row.value.origin === null)) return []
    const confirming = this.#confirmed.get(uidKey(row.key)) ?? this.#confirm(row)
    this.#confirmed.set(uidKey(row.key), confirming, { noUpdateTTL: true })
    return confirming
  }

  async #confirm({ key: uid, value: { position, origin } }: Row): Promise<Contact[]> {
    const { network, client, wanted, confirmWait } = this.#options
    const author = origin === null ? undefined : await network.recall(origin)
    const candidates = new Set([
      ...(author ? [author] : []),
      ...network.machines.candidates(position, wanted + MARGIN),
    ])
    const holders: Contact[] = []
    const ask = async (contact: Contact): Promise<void> => {
      const peer = await network.peerTable.reach(contact)
      const [status] = (await client.have(peer, [uid], [null])).statuses
      if (status === 'copy' || status === 'own') holders.push(peer)
    }
    await within(confirmWait, Promise.all(Array.from(candidates, (each) => ask(each).catch(ignore))))
    return holders
  }
}
