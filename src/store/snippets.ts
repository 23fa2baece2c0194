import { equals } from 'uint8arrays/equals'
import { ignore } from '../async.js'
import { positionOf } from '../snippet/key.js'
import { hasExpired, type Snippet } from '../snippet/record.js'
import { isProvided, type Entry, type Role } from './entry.js'
import { Holdings } from './holdings.js'
import { chargeFor, ENTRY_CHARGE, nextToEvict, usedBytes } from './quota.js'
import type { Tables } from './tables.js'
import type { Writer } from './writer.js'

export type Kept = 'kept' | 'full' | 'withdrawn' | 'expired' | 'denied'

export interface Claim {
  role: Exclude<Role, 'spare'>
  from?: string
  /** The bytes that own snippets from this source may take. Nothing is evicted to stay under it. */
  limit?: number
  token?: Uint8Array
}

/** The quota, and the most valued role that may be evicted to meet it. */
export interface Room {
  quota: number
  evicts: Exclude<Role, 'own'>
}

/** A snippet never moves down this list because it arrives again. */
const RANK: Record<Role, number> = { own: 3, copy: 2, spare: 1, cache: 0 }

/** The share of snippets that were own, and that the operator let go. */
const UNPINNED = 'unpinned'

/** Thrown to undo the evictions made for a snippet that does not fit after all. */
class NoRoom extends Error {}

/** Every change to the snippet tables. Each method is one transaction, and resolves when that is on disk. */
export class Snippets extends Holdings {
  /** Called once a change is on disk that may leave the node owing its peers copies, news or an announcement. */
  onOwing: () => void = ignore
  readonly quota: number
  readonly #evicts: Role
  readonly #tables: Tables
  readonly #writer: Writer
  #lastOrder = 0

  constructor(tables: Tables, writer: Writer, { quota, evicts }: Room) {
    super(tables)
    this.#tables = tables
    this.#writer = writer
    this.quota = quota
    this.#evicts = evicts
  }

  /** Whether a small copy from this peer would be accepted. */
  hasRoomFor(from: string): boolean {
    const charge = 2 * ENTRY_CHARGE
    return (
      usedBytes(this.#tables) + charge <= this.quota ||
      nextToEvict(this.#tables, 'copy', from, charge) !== undefined
    )
  }

  /** Stores a snippet, or raises its role, together with the work that this makes the node owe. */
  async keep(snippet: Snippet, claim: Claim): Promise<Kept> {
    if (hasExpired(snippet) && claim.role !== 'own') return 'expired'
    const fresh = describe(snippet, claim)
    try {
      const outcome = await this.#writer.commit(() => {
        const { limit } = claim
        const over =
          limit !== undefined && this.#tables.usage.of('own', fresh.from).bytes + fresh.charge > limit
        return over ? 'full' : this.#keep(snippet, fresh)
      })
      if (outcome === 'kept') this.onOwing()
      return outcome === 'cached' ? 'kept' : outcome
    } catch (error) {
      if (error instanceof NoRoom) return 'full'
      throw error
    }
  }

  /** Replaces the record by a tombstone, and owes the news to peers. The caller has checked the token. */
  async withdraw(uid: Uint8Array, token: Uint8Array): Promise<void> {
    await this.#writer.commit(() => {
      const entry = this.#tables.entries.find(uid)
      if (entry && entry.state !== 'withdrawn') {
        // Its author keeps the tombstone for good, also of a snippet that was unpinned. An expired one cannot return.
        const unpinned = entry.token && entry.role !== 'own' && entry.state !== 'expired'
        const share = unpinned ? ({ role: 'own', from: UNPINNED } as const) : {}
        this.#bury(uid, { ...entry, ...share, state: 'withdrawn', token, owed: this.#nextOrder() })
      }
    })
    this.onOwing()
  }

  /** Replaces up to `limit` expired records by tombstones, and returns how many. */
  async sweepExpired(limit: number): Promise<number> {
    const due = (): { key: Uint8Array; value: Entry }[] => [
      ...this.#tables.byExpiry.entries({ lt: [Math.floor(Date.now() / 1000) + 1], limit }),
    ]
    if (due().length === 0) return 0
    return this.#writer.commit(() => {
      const expired = due()
      for (const { key, value } of expired) this.#bury(key, { ...value, state: 'expired', owed: null })
      return expired.length
    })
  }

  /** Evicts up to `limit` entries while the store is over a lowered quota, and returns how many. */
  async trim(limit: number): Promise<number> {
    const upTo = this.#evicts
    if (usedBytes(this.#tables) <= this.quota || !nextToEvict(this.#tables, upTo, '', 0)) return 0
    return this.#writer.commit(() => {
      let evicted = 0
      while (evicted < limit && usedBytes(this.#tables) > this.quota && this.#evict(upTo, '', 0)) evicted++
      return evicted
    })
  }

  /** Makes an own snippet one that may be evicted. Returns whether it was own. */
  async unpin(uid: Uint8Array): Promise<boolean> {
    const wasOwn = await this.#writer.commit(() => {
      const entry = this.#tables.entries.find(uid)
      if (entry?.role !== 'own' || entry.state !== 'held') return false
      this.#tables.entries.set(uid, { ...entry, role: 'spare', from: '', owed: this.#nextOrder() })
      return true
    })
    this.onOwing()
    return wasOwn
  }

  async deny(uids: Uint8Array[]): Promise<void> {
    await this.#writer.commit(() => {
      for (const uid of uids) {
        this.#tables.denied.set(uid, new Uint8Array())
        const entry = this.#tables.entries.find(uid)
        if (entry?.state === 'held' || entry?.state === 'damaged') this.#remove(uid)
      }
    })
  }

  /** Gives up a record that is damaged. */
  async discard(uid: Uint8Array): Promise<void> {
    await this.#writer.commit(() => this.read(uid).state === 'absent' && this.#remove(uid))
  }

  async allow(uids: Uint8Array[]): Promise<void> {
    await this.#writer.commit(() => {
      for (const uid of uids) this.#tables.denied.delete(uid)
    })
  }

  /**
   * Records, with the next batch of writes, what peers said about a snippet. Nothing is recorded if its
   * role or state has changed since `asked` was read, because the answer is then to another question.
   */
  note(uid: Uint8Array, asked: Pick<Entry, 'role' | 'state'>, news: News): void {
    const record = (): void => {
      const entry = this.#tables.entries.find(uid)
      if (entry?.role !== asked.role || entry.state !== asked.state) return
      const { settled, ...changes } = news
      const owed = settled === undefined ? entry.owed : settled ? null : (entry.owed ?? this.#nextOrder())
      // An unpinned snippet that turns out to be needed has no sender, so it gets a share of its own.
      const from = changes.role === 'copy' && entry.from === '' ? UNPINNED : entry.from
      this.#save(uid, entry, { ...entry, ...changes, from, owed })
    }
    // A spare that becomes a copy must be announced.
    this.#writer.later(record, news.role === 'copy' && asked.role !== 'copy' ? this.onOwing : undefined)
  }

  /** `cached` is kept with nothing owed. What arrives as cache may instead take back the role in which it was lost. */
  #keep({ uid, record }: Snippet, fresh: Entry): Kept | 'cached' {
    const { entries, records, denied } = this.#tables
    if (denied.has(uid)) return 'denied'
    const before = entries.find(uid)
    if (before?.state === 'withdrawn' || before?.state === 'expired') return before.state

    // The entry that keeps an unpinned snippet's token is own, but the snippet does not come back as that.
    const unpinned = before?.state === 'dropped' && before.from === UNPINNED
    const { role, from } = before && !unpinned && RANK[before.role] > RANK[fresh.role] ? before : fresh
    const kept = role === 'cache' ? 'cached' : 'kept'
    if (before?.state === 'held') {
      const stored = records.find(uid)
      if (!stored || !equals(stored, record)) records.set(uid, record)
      if (RANK[before.role] >= RANK[fresh.role]) {
        if (fresh.token && !before.token) entries.set(uid, { ...before, token: fresh.token })
        return kept
      }
    } else {
      if (role !== 'own') this.#makeRoom(fresh)
      records.set(uid, record)
    }
    const order = this.#nextOrder()
    const token = before?.token ?? fresh.token
    this.#save(uid, before, { ...fresh, role, from, token, order, owed: role === 'cache' ? null : order })
    return kept
  }

  #save(uid: Uint8Array, before: Entry | undefined, after: Entry): void {
    this.#tables.entries.set(uid, after)
    if (isProvided(after) && !(before && isProvided(before))) this.#tables.unannounced.append(uid)
  }

  #makeRoom({ role, from, charge }: Entry): void {
    const upTo = RANK[role] < RANK[this.#evicts] ? role : this.#evicts
    while (usedBytes(this.#tables) + charge > this.quota) {
      if (charge > this.quota || !this.#evict(upTo, from, charge)) throw new NoRoom()
    }
  }

  #evict(role: Role, from: string, charge: number): boolean {
    const uid = nextToEvict(this.#tables, role, from, charge)
    if (uid) this.#remove(uid)
    return uid !== undefined
  }

  /** The token of a snippet that was added here outlasts its record, since peers may still have that. */
  #remove(uid: Uint8Array): void {
    const entry = this.#tables.entries.find(uid)
    if (entry?.state === 'held' && entry.token) {
      const from = entry.role === 'own' ? '' : UNPINNED
      return this.#bury(uid, { ...entry, role: 'own', from, state: 'dropped', owed: null })
    }
    this.#tables.records.delete(uid)
    this.#tables.entries.delete(uid)
  }

  /**
   * The name goes with the record: it is part of what was taken back. An expired upload's tombstone becomes a
   * spare, which leaves its share and can be evicted. A withdrawn one stays: a holder may yet come back.
   */
  #bury(uid: Uint8Array, entry: Entry): void {
    this.#tables.records.delete(uid)
    const spent = entry.role === 'own' && entry.from !== '' && entry.state === 'expired'
    const share = spent ? ({ role: 'spare', from: '' } as const) : {}
    this.#tables.entries.set(uid, { ...entry, ...share, name: null, copies: 0, charge: ENTRY_CHARGE })
  }

  /** Hundredths of a millisecond, so that it also rises across restarts. Called inside transactions only. */
  #nextOrder(): number {
    return (this.#lastOrder = Math.max(Date.now() * 100, this.#lastOrder + 1))
  }
}

export interface News extends Partial<Pick<Entry, 'copies' | 'checked'>> {
  role?: 'copy' | 'spare'
  /** Whether nothing more is owed to peers. */
  settled?: boolean
}

function describe({ uid, record, text, created, expires, name }: Snippet, claim: Claim): Entry {
  return {
    role: claim.role,
    state: 'held',
    from: claim.from ?? '',
    position: positionOf(uid),
    order: 0,
    charge: chargeFor(record),
    size: Buffer.byteLength(text),
    created,
    expires,
    name,
    token: claim.token ?? null,
    copies: 0,
    owed: null,
    checked: Date.now(),
  }
}
