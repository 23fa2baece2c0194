import { equals } from 'uint8arrays/equals'
import { ignore } from '../common/async.js'
import { hasExpired, type Snippet } from '../snippet/record.js'
import { isProvided, type CopyShare, type Entry, type Held, type Role } from './entry.js'
import { Holdings } from './holdings.js'
import * as lifecycle from './lifecycle.js'
import { ENTRY_CHARGE, nextToEvict, usedBytes } from './quota.js'
import type { Tables } from './tables.js'
import type { Writer } from './writer.js'

export type Kept = 'kept' | 'full' | 'withdrawn' | 'expired' | 'denied'

/** The quota, and the most valued role that may be evicted to meet it. */
export interface Room {
  quota: number
  evicts: Exclude<Role, 'own'>
}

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
  hasRoomFor(from: CopyShare): boolean {
    const charge = 2 * ENTRY_CHARGE
    return (
      usedBytes(this.#tables) + charge <= this.quota ||
      nextToEvict(this.#tables, 'copy', from, charge) !== undefined
    )
  }

  /**
   * Stores a snippet, or raises its role, together with the work that this makes the node owe. `limit` is the bytes that
   * own snippets of the claim's share may take; nothing is evicted to stay under it.
   */
  async keep(snippet: Snippet, claim: lifecycle.Claim, limit?: number): Promise<Kept> {
    if (hasExpired(snippet) && claim.role !== 'own') return 'expired'
    const fresh = lifecycle.describe(snippet, claim)
    try {
      const outcome = await this.#writer.commit(() => {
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
      if (entry && entry.state !== 'withdrawn')
        this.#deleteRecord(uid, lifecycle.withdraw(entry, token, this.#nextOrder()))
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
      for (const { key, value } of expired)
        if (value.state === 'held') this.#deleteRecord(key, lifecycle.expire(value))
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
      this.#tables.entries.set(uid, lifecycle.unpin(entry, this.#nextOrder()))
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
        if (entry?.state === 'held' || entry?.state === 'damaged') this.#drop(uid)
      }
    })
  }

  /** Gives up a record that is damaged. */
  async discard(uid: Uint8Array): Promise<void> {
    await this.#writer.commit(() => this.read(uid).state === 'absent' && this.#drop(uid))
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
  note(uid: Uint8Array, asked: Pick<Entry, 'role' | 'state'>, report: lifecycle.PeerReport): void {
    const record = (): void => {
      const entry = this.#tables.entries.find(uid)
      if (entry?.role === asked.role && entry.state === asked.state)
        this.#save(uid, entry, lifecycle.applyReport(entry, report, this.#nextOrder()))
    }
    // A spare that becomes a copy must be announced.
    this.#writer.later(record, report.needed && asked.role !== 'copy' ? this.onOwing : undefined)
  }

  /** `cached` means kept with nothing owed to peers. */
  #keep({ uid, record }: Snippet, fresh: Held): Kept | 'cached' {
    const { entries, records, denied } = this.#tables
    if (denied.has(uid)) return 'denied'
    const before = entries.find(uid)
    if (before?.state === 'withdrawn' || before?.state === 'expired') return before.state

    const after = lifecycle.arrive(before, fresh, this.#nextOrder())
    const wasHeld = before?.state === 'held'
    if (!wasHeld && after.role !== 'own') this.#makeRoom(after)
    // A held record may be damaged, and is then replaced.
    const stored = wasHeld && records.find(uid)
    if (!stored || !equals(stored, record)) records.set(uid, record)
    if (after !== before) this.#save(uid, before, after)
    return after.role === 'cache' ? 'cached' : 'kept'
  }

  #save(uid: Uint8Array, before: Entry | undefined, after: Entry): void {
    this.#tables.entries.set(uid, after)
    if (isProvided(after) && !(before && isProvided(before))) this.#tables.unannounced.append(uid)
  }

  #makeRoom({ role, from, charge }: Entry): void {
    const upTo = lifecycle.RANK[role] < lifecycle.RANK[this.#evicts] ? role : this.#evicts
    while (usedBytes(this.#tables) + charge > this.quota) {
      if (charge > this.quota || !this.#evict(upTo, from, charge)) throw new NoRoom()
    }
  }

  #evict(role: Role, from: string, charge: number): boolean {
    const uid = nextToEvict(this.#tables, role, from, charge)
    if (uid) this.#drop(uid)
    return uid !== undefined
  }

  #drop(uid: Uint8Array): void {
    const entry = this.#tables.entries.find(uid)
    this.#deleteRecord(uid, entry && lifecycle.drop(entry))
  }

  /** Deletes a record, and leaves this entry in its place, or none. */
  #deleteRecord(uid: Uint8Array, remains: Exclude<Entry, Held> | undefined): void {
    this.#tables.records.delete(uid)
    if (remains) this.#tables.entries.set(uid, remains)
    else this.#tables.entries.delete(uid)
  }

  /** Hundredths of a millisecond, so that it also rises across restarts. Called inside transactions only. */
  #nextOrder(): number {
    return (this.#lastOrder = Math.max(Date.now() * 100, this.#lastOrder + 1))
  }
}
