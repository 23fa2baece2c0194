/** The list of a data folder's own snippets. It needs no peers, and so opens no node and loads no libp2p. */
import { silent } from '../../common/log.js'
import { openStore, type Store } from '../../store/index.js'
import type { ListFilters } from '../api.js'
import { itemJsonOf, type ItemJson } from './item-json.js'
import { queryOf } from './query.js'
import { pageOf, scan } from './scan.js'

export interface OwnList {
  page(request: { limit: number; before?: string; filters?: Pick<ListFilters, 'name' | 'since'> }): {
    snippets: ItemJson[]
    next: string | undefined
  }
  close(): Promise<void>
}

/** A command shows what it has after this long, and asks for the rest. */
const PAGE_MS = 200
const NO_PROVIDERS = { total: 0, perPeer: 0, providerOf: () => undefined, timeOf: () => 0 }

/** With no folder, the list is empty. */
export async function openOwnList(data: string | undefined): Promise<OwnList> {
  const store: Store | undefined =
    data === undefined
      ? undefined
      : await openStore({ data, quota: Infinity, now: Date.now, providerLimits: NO_PROVIDERS, log: silent })
  return {
    page({ limit, before: cursor, filters: { name, since } = {} }) {
      const query = queryOf({ name, since }, undefined, { now: Date.now() })
      if (!store) return { snippets: [], next: undefined }
      const { items, next } = pageOf([scan(store, { query, cursor, limit, ms: PAGE_MS })], limit)
      return { snippets: items.map((item) => itemJsonOf(item, store.tables.follows)), next }
    },
    close: async () => store?.close(),
  }
}
