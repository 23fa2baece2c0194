/** What `check --repair` does about the damage that a check has found. */
import { setImmediate } from 'node:timers/promises'
import pLimit from 'p-limit'
import { ignore } from '../../common/async.js'
import type { Snapshot } from '../../okvs/index.js'
import { nodeCrypto } from '../../snippet/documents/keys.js'
import { isSigned } from '../../snippet/documents/log.js'
import { verifyRecord, type Snippet } from '../../snippet/record.js'
import { indexesOf, Share, Totals, type Store, type Tables } from '../../store/index.js'

export type Fetch = (uid: Uint8Array) => Promise<Snippet>

type Amounts = Totals['amounts']

/** How many entries are counted in one turn of the event loop. */
const PAGE = 1024

/**
 * Makes these indexes and totals agree with the entries, a page at a time, so the node goes on meanwhile. It may be
 * interrupted anywhere. Only one may run on a store at a time.
 */
export async function rebuildIndexes(store: Store, stale: string[], signal?: AbortSignal): Promise<void> {
  for (const [name, index] of Object.entries(indexesOf(store.tables))) {
    if (!stale.includes(name)) continue
    const steps = index.repair()
    while (!(await store.writer.commit(() => steps.next().done))) signal?.throwIfAborted()
  }
  if (stale.includes('usage')) await rebuildUsage(store, signal)
}

/**
 * Writes move a wrong total just as they would the right one. So its error is measured in a snapshot, and taken off
 * whatever the total has become since.
 */
async function rebuildUsage({ environment, tables, writer }: Store, signal?: AbortSignal): Promise<void> {
  const { entries, usage } = tables
  const corrections: Amounts = new Map()
  /** Compares the totals that have no correction yet with what they should be. */
  const measure = (right: Amounts): void => {
    for (const [key, { kind, who, count, bytes }] of right) {
      if (corrections.has(key)) continue
      const stored = usage.of(kind, who)
      corrections.set(key, { kind, who, count: count - stored.count, bytes: bytes - stored.bytes })
    }
  }
  const counted = new Totals()
  let measured = false
  // A write may start a total that no entry of the snapshot has a part in.
  const stopWatching = entries.onWrite((_uid, _before, after) => {
    const part = after ? new Totals().add(after).amounts : undefined
    // A total that is still without a correction has no other entry, so this part is all that it should be.
    if (part && measured) return measure(part)
    for (const [key, amount] of part ?? [])
      if (!counted.amounts.has(key)) counted.amounts.set(key, { ...amount, count: 0, bytes: 0 })
  })
  let snapshot: Snapshot | undefined
  try {
    // A commit that was under way is not watched, so it must be in the snapshot.
    await writer.commit(ignore)
    snapshot = environment.holdSnapshot()
    await countEntries(tables, snapshot, counted, signal)
    snapshot.read(() => measure(counted.amounts))
    measured = true
    await writer.commit(() => usage.replace(corrected(tables, corrections)))
  } finally {
    snapshot?.close()
    stopWatching()
  }
}

function corrected({ usage }: Tables, corrections: Amounts): Amounts {
  const amounts: Amounts = new Map()
  for (const [key, { kind, who, count, bytes }] of corrections) {
    const stored = usage.of(kind, who)
    const amount = { kind, who, count: stored.count + count, bytes: stored.bytes + bytes }
    if (amount.count !== 0 || amount.bytes !== 0) amounts.set(key, amount)
  }
  return amounts
}

async function countEntries(
  { entries }: Tables,
  snapshot: Snapshot,
  totals: Totals,
  signal?: AbortSignal,
): Promise<void> {
  for (let gt: Uint8Array | undefined; ; await setImmediate()) {
    signal?.throwIfAborted()
    const page = snapshot.read(() => [...entries.entries({ gt, limit: PAGE })])
    for (const [, entry] of page) totals.add(entry)
    if (!(gt = page.at(-1)?.[0])) return
  }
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
  const log = tables.logs.find(uid)
  if (log) return snippets.repairLog(log, (revision) => isSigned(revision, nodeCrypto))
  if (entry?.state === 'log') return snippets.forget([uid])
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
