/** What `check --repair` does about the damage that a check has found. */
import pLimit from 'p-limit'
import { ignore } from '../../common/async.js'
import { verifyRecord, type Snippet } from '../../snippet/record.js'
import { indexesOf, Share, Totals, type Store } from '../../store/index.js'

export type Fetch = (uid: Uint8Array) => Promise<Snippet>

/** Builds these indexes and totals afresh from the entries. */
export async function rebuildIndexes({ tables, writer }: Store, stale: string[]): Promise<void> {
  await writer.commit(() => {
    for (const [name, index] of Object.entries(indexesOf(tables))) if (stale.includes(name)) index.build()
    if (stale.includes('usage'))
      tables.usage.replace(tables.entries.fold((totals, entry) => totals.add(entry), new Totals()).amounts)
  })
}

/** Replaces damaged records with sound ones from peers. */
export async function replaceRecords(store: Store, damaged: Uint8Array[], fetch: Fetch): Promise<void> {
  await pLimit(4).map(damaged, (uid) => replaceRecord(store, uid, fetch))
}

async function replaceRecord(
  { tables, snippets, writer }: Store,
  uid: Uint8Array,
  fetch: Fetch,
): Promise<void> {
  const entry = snippets.entryOf(uid)
  if (entry && entry.state !== 'held' && entry.state !== 'damaged') {
    await writer.commit(() => snippets.entryOf(uid)?.state === 'held' || tables.records.delete(uid))
    return
  }
  const record = tables.records.find(uid)
  const snippet = (record && verifyRecord(uid, record)) ?? (await fetch(uid).catch(ignore))
  // With its entry lost, nobody can say whose it was, so it is kept as own.
  if (snippet)
    await snippets.keep(snippet, { role: entry?.state === 'held' ? 'cache' : 'own', from: Share.NOBODY })
  // An own snippet stays on the list of the damaged: a peer that has it may yet come back.
  else if (entry?.role !== 'own') await snippets.discard(uid)
}
