import { ignore, Slots } from '../async.js'
import type { Node } from '../node.js'
import { verifyRecord } from '../snippet/record.js'
import { indexesOf, Totals } from '../store/tables.js'
import type { Findings } from './check.js'

/** Rebuilds what follows from the entries, and replaces damaged records with sound ones from peers. */
export async function repair(node: Node, { stale, damaged }: Findings): Promise<void> {
  const { tables, writer } = node.store
  await writer.commit(() => {
    for (const [name, index] of Object.entries(indexesOf(tables))) if (stale.includes(name)) index.build()
    if (stale.includes('usage'))
      tables.usage.replace(tables.entries.fold((totals, entry) => totals.add(entry), new Totals()).amounts)
  })
  node.federation.revisitOwed()
  const slots = new Slots(4)
  await Promise.all(damaged.map((uid) => slots.run(() => mend(node, uid))))
}

async function mend(node: Node, uid: Uint8Array): Promise<void> {
  const { tables, snippets, writer } = node.store
  const entry = tables.entries.find(uid)
  if (entry && entry.state !== 'held' && entry.state !== 'damaged') {
    await writer.commit(() => tables.entries.find(uid)?.state === 'held' || tables.records.delete(uid))
    return
  }
  const record = tables.records.find(uid)
  const snippet = (record && verifyRecord(uid, record)) ?? (await node.read(uid).catch(ignore))
  // With its entry lost, nobody can say whose it was, so it is kept as own.
  if (snippet) await snippets.keep(snippet, { role: entry?.state === 'held' ? 'cache' : 'own' })
  // An own snippet stays on the list of the damaged: a peer that has it may yet come back.
  else if (entry?.role !== 'own') await snippets.discard(uid)
}
