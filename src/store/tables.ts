import { codecs, type Database, type Environment, type Queue, type SecondaryIndex } from '../okvs/index.js'
import { changeOf, Digests } from './digests.js'
import { entryCodec, isReplicated, needOf, type Entry } from './entry.js'
import { Records } from './records.js'
import { Usage, type Amounts } from './usage.js'

type Index = SecondaryIndex<Uint8Array, Entry>

/** The snippet tables, keyed by uid unless they say otherwise. Indexes and totals follow from `entries` by themselves. */
export interface Tables {
  records: Records
  entries: Database<Uint8Array, Entry>
  denied: Database<Uint8Array, Uint8Array>
  /** [role, share for a copy, order], of records: for listing and eviction. */
  byAge: Index
  /** [order], of the tombstones that need not be kept for good, in an index for each state. */
  tombstones: Record<'withdrawn' | 'expired', Index>
  /** [expires], of records still held. */
  byExpiry: Index
  /** [position], of all that this node keeps in step with its peers. */
  byPosition: Index
  /** [need, pending]. */
  pending: Index
  /** Uids that wait to be announced. */
  unannounced: Queue<Uint8Array>
  usage: Usage
  digests: Digests
  /** By peer id. */
  ledger: Database<string, LedgerRow>
}

type DigestList = [range: number, digest: number][]
/** How things stood when copies were last counted with a peer. It is empty if that is not known. */
export type LedgerRow = [] | [wanted: number, theirs: DigestList, ours: DigestList]

export function openTables(environment: Environment): Tables {
  const { bytes } = codecs
  const entries = environment.database('entries', { key: bytes, value: entryCodec })
  const usage = new Usage(environment)
  const digests = new Digests(environment)
  const count = (entry: Entry | undefined, sign: 1 | -1): void => {
    if (entry && entry.charge > 0)
      usage.add(entry.role, entry.from, entry.state === 'held' ? sign : 0, sign * entry.charge)
  }
  entries.onWrite((_uid, before, after) => {
    if ((['role', 'state', 'from', 'charge'] as const).every((field) => before?.[field] === after?.[field]))
      return
    count(before, -1)
    count(after, 1)
    const change = changeOf(before, after)
    if (change) digests.note(change)
  })
  const tombstones = (kind: Entry['state']): Index =>
    environment.index(`entries-${kind}`, entries, ({ state, role, charge, order }) =>
      state === kind && role !== 'own' && charge === 0 ? [order] : undefined,
    )
  return {
    records: new Records(environment),
    entries,
    denied: environment.database('denied', { key: bytes, value: bytes }),
    // These go by the charge, so that they stay true while a migration from format 1 is half done.
    byAge: environment.index('entries-by-age', entries, ({ role, from, order, charge, state }) =>
      charge > 0 || state === 'damaged' ? [role, role === 'copy' ? from : '', order] : undefined,
    ),
    tombstones: { withdrawn: tombstones('withdrawn'), expired: tombstones('expired') },
    byExpiry: environment.index('entries-by-expiry', entries, ({ state, expires }) =>
      state === 'held' && expires !== null ? [expires] : undefined,
    ),
    byPosition: environment.index('entries-by-position', entries, (entry) =>
      isReplicated(entry) ? [entry.position] : undefined,
    ),
    pending: environment.index('entries-pending', entries, (entry) =>
      entry.pending === null ? undefined : [needOf(entry), entry.pending],
    ),
    unannounced: environment.queue('unannounced', bytes),
    usage,
    digests,
    ledger: environment.database('ledger', { key: codecs.utf8, value: codecs.tuple<LedgerRow>() }),
  }
}

export function indexesOf({
  byAge,
  byExpiry,
  byPosition,
  pending,
  tombstones,
}: Tables): Record<string, Index> {
  return {
    'entries-by-age': byAge,
    'entries-by-expiry': byExpiry,
    'entries-by-position': byPosition,
    'entries-pending': pending,
    'entries-withdrawn': tombstones.withdrawn,
    'entries-expired': tombstones.expired,
  }
}

/** What the usage table should say, counted afresh from entries. */
export class Totals {
  readonly amounts: Amounts = new Map()

  add({ role, state, from, charge }: Entry): this {
    for (const who of charge === 0 ? [] : new Set(['', from])) {
      const { count = 0, bytes = 0 } = this.amounts.get(`${role} ${who}`) ?? {}
      this.amounts.set(`${role} ${who}`, {
        kind: role,
        who,
        count: count + Number(state === 'held'),
        bytes: bytes + charge,
      })
    }
    return this
  }
}
