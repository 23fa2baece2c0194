/** Checks the store against itself. It reads one snapshot, a page at a time, so the node goes on meanwhile. */
import { setImmediate } from 'node:timers/promises'
import { equals } from 'uint8arrays/equals'
import type { Snapshot } from '../../okvs/index.js'
import { nodeCrypto } from '../../snippet/documents/keys.js'
import { verifyRecord } from '../../snippet/record.js'
import {
  digestWith,
  EMPTY_DIGEST,
  indexesOf,
  Totals,
  type Entry,
  type Store,
  type Tables,
} from '../../store/index.js'
import type { Progress } from '../../common/progress.js'
import { isSigned, TOP } from '../../snippet/documents/log.js'

export interface Findings {
  records: number
  bytes: number
  tombstones: number
  /** The signed logs that are sound. */
  histories: number
  /** Uids whose record is missing or does not hash to them, or whose entry is missing or unreadable, and the ids of damaged logs. */
  damaged: Uint8Array[]
  /** Indexes and totals that disagree with the entries. */
  stale: string[]
}

const PAGE = 256
const PAGE_BYTES = 8 * 1024 * 1024

/** The size of a sound record, 0 for a sound tombstone, and undefined for damage. */
function soundSize({ records }: Tables, uid: Uint8Array, { state }: Entry): number | undefined {
  const record = records.find(uid)
  if (state !== 'held') return record || state === 'damaged' ? undefined : 0
  return record && verifyRecord(uid, record) && record.length
}

/** Whether a log has just the entries that its digest says, each with a true signature. */
async function isLogSound(
  { logs }: Tables,
  snapshot: Snapshot,
  id: Uint8Array,
  signal?: AbortSignal,
): Promise<boolean> {
  let digest = snapshot.read(() => logs.find(id)?.digest)
  for (let before = TOP; digest && before > 0; await setImmediate()) {
    signal?.throwIfAborted()
    const page = snapshot.read(() => logs.page(id, { before, limit: PAGE }))
    digest = digestWith(
      digest,
      page.filter((revision) => isSigned(revision, nodeCrypto)),
    )
    before = page.length < PAGE ? 0 : (page.at(-1)?.number ?? 0)
  }
  return digest !== undefined && equals(digest, EMPTY_DIGEST)
}

export async function inspect(
  { environment, tables, keyring }: Store,
  progress: Progress,
  signal?: AbortSignal,
): Promise<Findings> {
  keyring.check()
  const logs: Uint8Array[] = []
  const findings: Findings = { records: 0, bytes: 0, tombstones: 0, histories: 0, damaged: [], stale: [] }
  const indexes = Object.entries(indexesOf(tables)).map(([name, index]) => ({
    name,
    index,
    present: 0,
    missing: 0,
  }))
  const totals = new Totals()

  function checkEntries(gt: Uint8Array | undefined): Uint8Array | undefined {
    const budget = findings.bytes + PAGE_BYTES
    let last: Uint8Array | undefined
    for (const [uid, entry] of tables.entries.entries({ gt, limit: PAGE })) {
      last = uid
      totals.add(entry)
      if (entry.state === 'log') {
        logs.push(uid)
        continue
      }
      const size = soundSize(tables, uid, entry)
      if (size === undefined) findings.damaged.push(uid)
      else findings[size === 0 ? 'tombstones' : 'records']++
      if ((findings.bytes += size ?? 0) > budget) break
    }
    for (const each of last ? indexes : []) {
      const { present, missing } = each.index.check({ gt, lte: last })
      each.present += present
      each.missing += missing
    }
    // Uids are hashes, so they are spread evenly.
    progress((last?.[0] ?? 256) / 256)
    return last
  }

  function findOrphans(gt: Uint8Array | undefined): Uint8Array | undefined {
    const uids = [...tables.records.keys({ gt, limit: 16 * PAGE })]
    findings.damaged.push(...uids.filter((uid) => !tables.entries.has(uid)))
    return uids.at(-1)
  }

  const snapshot: Snapshot = environment.holdSnapshot()
  try {
    for (const page of [checkEntries, findOrphans]) {
      for (let last: Uint8Array | undefined; (last = snapshot.read(() => page(last))); await setImmediate())
        signal?.throwIfAborted()
    }
    for (const id of logs) {
      if (await isLogSound(tables, snapshot, id, signal)) findings.histories++
      else findings.damaged.push(id)
    }
    snapshot.read(() => {
      for (const { name, index, present, missing } of indexes)
        if (missing > 0 || index.count() !== present) findings.stale.push(name)
      if (!tables.usage.agreesWith(totals.amounts)) findings.stale.push('usage')
    })
  } finally {
    snapshot.close()
  }
  return findings
}
