/**
 * Who to name when the DHT is searched for a snippet. A search ends at the nodes nearest the key. Those hold the copies, so
 * they can name themselves, each other and the author, with no provider record.
 */
import { LRUCache } from 'lru-cache'
import { within } from '../common/async.js'
import { positionOfKey } from '../common/keyspace.js'
import type { Contact } from '../network/index.js'
import type { IndexEntry } from '../okvs/index.js'
import { uidKey } from '../snippet/uid.js'
import { isProvided, type Entry, type Store } from '../store/index.js'
import type { Context } from './context.js'
import { Survey, widthFor } from './survey.js'

type Row = IndexEntry<Uint8Array, Entry>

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

/** Returns what gives the other nodes that say now that they hold a DHT key's snippet. It asks only if that is here, or was. */
export function otherProviders(context: Context): (multihash: Uint8Array) => Promise<Contact[]> {
  const confirmed = new LRUCache<string, Promise<Contact[]>>({ max: 256, ttl: CONFIRMED_MS })
  return async (multihash) => {
    const row = rowOf(context.store, multihash)
    if (!row || (row.value.state !== 'held' && row.value.origin === null)) return []
    const confirming = confirmed.get(uidKey(row.key)) ?? confirm(context, row)
    confirmed.set(uidKey(row.key), confirming, { noUpdateTTL: true })
    return confirming
  }
}

async function confirm(context: Context, { key: uid, value: { position, origin } }: Row): Promise<Contact[]> {
  const author = origin && (await context.network.recall(origin))
  const { walk, answers } = new Survey(context).begin({ uid, position }, widthFor(context.wanted))
  if (author) walk.visit(author)
  await within(context.tuning.confirmWait, walk.until())
  walk.stop()
  return [...answers].flatMap(([peer, status]) => (status === 'copy' || status === 'own' ? peer : []))
}
