import { codecs, type Database, type Environment, type Queue, type SecondaryIndex } from '../okvs/index.js'
import { changeOf, Digests } from './digests.js'
import { Logs } from './documents/logs.js'
import { entryCodec, isReplicated, needOf, type Entry } from './entry.js'
import { Follows } from './following/follows.js'
import { shelfKeyOf } from './listing/shelves.js'
import { Records } from './records.js'
import { Usage, type Amounts } from './quota/usage.js'

type Index = SecondaryIndex<Uint8Array, Entry>

/** The snippet tables, keyed by uid unless they say otherwise. Indexes and totals follow from `entries` by themselves. */
export interface Tables {
  records: Records
  entries: Database<Uint8Array, Entry>
  logs: Logs
  denied: Database<Uint8Array, Uint8Array>
  /** By the link of each list that this node denies from: the revision in force, and why it could not be read lately. */
  denyLists: Database<string, [revision: number, fault: string | null]>
  deniedByList: Database<[list: string, uid: Uint8Array], Uint8Array>
  follows: Follows
  /** [role, share for a copy, order], of what may be evicted. */
  byAge: Index
  /** For listing and search. shelves.ts has its key. */
  byShelf: Index
  /** [first snippet], of the records that say they are revisions. */
  byDocument: Index
  /** [order], of the tombstones that need not be kept for good, in an index for each state. */
  tombstones: Record<'withdrawn' | 'expired', Index>
  /** [expires], of records still held, and of logs. */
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
  const logs = new Logs(environment)
  const follows = new Follows(environment)
  entries.onWrite((uid, before, after) => {
    // A record that was kept for a followed author has gone.
    if (before?.followed && before.author && after?.state !== 'held')
      follows.revisit([before.author, before.first ?? uid])
    if (!after && (before?.state === 'log' || before?.state === 'damaged')) logs.delete(uid)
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
    logs,
    denied: environment.database('denied', { key: bytes, value: bytes }),
    denyLists: environment.database('deny-lists', {
      key: codecs.utf8,
      value: codecs.tuple<[number, string | null]>(),
    }),
    deniedByList: environment.database('denied-by-list', {
      key: codecs.tuple<[string, Uint8Array]>(),
      value: bytes,
    }),
    follows,
    // This goes by the charge, so that it stays true while a migration from format 1 is half done.
    byAge: environment.index('entries-by-age', entries, ({ role, from, order, charge }) =>
      charge > 0 && role !== 'own' ? [role, role === 'copy' ? from : '', order] : undefined,
    ),
    byShelf: environment.index('entries-by-shelf', entries, shelfKeyOf),
    byDocument: environment.index('entries-by-document', entries, ({ state, first }) =>
      state === 'held' && first ? [first] : undefined,
    ),
    tombstones: { withdrawn: tombstones('withdrawn'), expired: tombstones('expired') },
    byExpiry: environment.index('entries-by-expiry', entries, ({ state, expires }) =>
      (state === 'held' || state === 'log') && expires !== null ? [expires] : undefined,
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
  byShelf,
  byDocument,
  byExpiry,
  byPosition,
  pending,
  tombstones,
}: Tables): Record<string, Index> {
  return {
    'entries-by-age': byAge,
    'entries-by-shelf': byShelf,
    'entries-by-document': byDocument,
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
