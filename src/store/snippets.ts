import { equals } from 'uint8arrays/equals'
import { ignore } from '../common/async.js'
import { hasExpired, type Snippet } from '../snippet/record.js'
import { uidKey } from '../snippet/uid.js'
import type { ClaimLimits, Claims } from './claims.js'
import { Need, needOf, Share, type Entry, type Held } from './entry.js'
import { Holdings } from './holdings.js'
import * as lifecycle from './lifecycle.js'
import { batchOf, bytesByRole, ENTRY_CHARGE } from './quota.js'
import type { Tables } from './tables.js'
import type { Writer } from './writer.js'

export type Kept = 'kept' | 'full' | 'draining' | 'withdrawn' | 'expired' | 'denied'

/** How one transaction of `keep` ends. `settled` is kept with no work pending, and `claimed` is withdrawn by a claim. */
type Attempt = Kept | 'settled' | 'claimed' | 'evicting'

export interface SnippetsOptions {
  tables: Tables
  claims: Claims
  writer: Writer
  quota: number
  now: () => number
}

/** Every change to the snippet tables. Each method resolves when its change is on disk. */
export class Snippets extends Holdings {
  /** Called once a change is on disk that may have left work pending. */
  onPending: (uid: Uint8Array, need: Need) => void = ignore
  /** Asked to free this many bytes. The store itself evicts only cache, since for more it must hear from peers. */
  makeRoom: (bytes: number) => Promise<void> = () => Promise.resolve()
  /** While it is set, nothing new is taken but cache, and no peer is told that it can count on this node. */
  isDraining = false
  /** The same for single snippets that are about to be evicted, by `uidKey`. */
  readonly leaving = new Set<string>()
  readonly quota: number
  readonly #tables: Tables
  readonly #claims: Claims
  readonly #writer: Writer
  #lastOrder = 0

  constructor({ tables, claims, writer, quota, now }: SnippetsOptions) {
    super(tables, now)
    this.#tables = tables
    this.#claims = claims
    this.#writer = writer
    this.quota = quota
  }

  /** The bytes that new copies may take, in place of the cache and the spares. */
  get room(): number {
    return Math.max(0, this.quota - this.#tables.usage.of('copy').bytes)
  }

  /** Whether a copy with this charge, by default a small one's, would fit. */
  hasRoom(charge = 2 * ENTRY_CHARGE): boolean {
    return charge <= this.room
  }

  isLeaving(uid: Uint8Array): boolean {
    return this.isDraining || (this.leaving.size > 0 && this.leaving.has(uidKey(uid)))
  }

  /**
   * Stores a snippet, or raises its role, in one transaction with the work that this leaves pending. `limit` is the
   * bytes that own snippets of the arrival's share may take; nothing is evicted to stay under it.
   */
  async keep(snippet: Snippet, arrival: lifecycle.Arrival, limit?: number): Promise<Kept> {
    if (hasExpired(snippet, this.now()) && arrival.role !== 'own') return 'expired'
    const fresh = lifecycle.describe(snippet, arrival, this.now())
    for (let mayAsk = fresh.role === 'copy'; ;) {
      const outcome = await this.#writer.commit(() => this.#tryKeep(snippet, fresh, arrival.isSettled, limit))
      if (outcome === 'kept') this.onPending(snippet.uid, needOf(fresh))
      if (outcome === 'claimed') this.onPending(snippet.uid, Need.WITHDRAWAL)
      if (outcome === 'full' && mayAsk && this.hasRoom(fresh.charge)) {
        mayAsk = false
        await this.makeRoom(fresh.charge)
      } else if (outcome !== 'evicting')
        return outcome === 'settled' ? 'kept' : outcome === 'claimed' ? 'withdrawn' : outcome
    }
  }

  /**
   * Replaces the record by a tombstone, which is pending until peers have it. The caller has checked the token. A `snippet` that is
   * not stored gets a tombstone too. `copies` are those that are known to exist.
   */
  async withdraw(
    uid: Uint8Array,
    token: Uint8Array,
    { snippet, copies }: { snippet?: Snippet | undefined; copies?: number } = {},
  ): Promise<void> {
    const unstored = snippet && lifecycle.describe(snippet, { role: 'cache', from: Share.NOBODY }, this.now())
    await this.#writer.commit(() => {
      const entry = this.#tables.entries.find(uid) ?? unstored
      if (entry && entry.state !== 'withdrawn') this.#writeTombstone(uid, entry, token, copies)
    })
    this.onPending(uid, Need.WITHDRAWAL)
  }

  /** Keeps a token that cannot be checked. Returns whether that is news. */
  keepClaim(uid: Uint8Array, claim: Parameters<Claims['add']>[1], limits: ClaimLimits): Promise<boolean> {
    return this.#writer.commit(() => !this.isDraining && this.#claims.add(uid, claim, limits))
  }

  /** Replaces records by tombstones. The caller has made sure that their time is up. */
  async expire(uids: Uint8Array[]): Promise<void> {
    await this.#forEachHeld(uids, (uid, entry) =>
      this.#deleteRecord(uid, lifecycle.expire(entry, this.#nextOrder())),
    )
  }

  /** Deletes tombstones. */
  async forget(uids: Uint8Array[]): Promise<void> {
    const { entries } = this.#tables
    await this.#writer.commit(() =>
      uids.forEach((uid) => entries.find(uid)?.state === 'held' || entries.delete(uid)),
    )
  }

  /** Gives up copies, spares or cache. The caller has made sure that enough peers hold them. */
  async evict(uids: Uint8Array[]): Promise<void> {
    await this.#forEachHeld(uids, (uid, { role }) => role !== 'own' && this.#drop(uid))
  }

  /** Makes an own snippet one that may be evicted. Returns whether it was own. */
  async unpin(uid: Uint8Array): Promise<boolean> {
    const wasOwn = await this.#writer.commit(() => {
      const entry = this.#tables.entries.find(uid)
      if (entry?.role !== 'own' || entry.state !== 'held') return false
      this.#tables.entries.set(uid, lifecycle.unpin(entry, this.#nextOrder()))
      return true
    })
    this.onPending(uid, Need.MORE_COPIES)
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
        this.#tables.entries.set(uid, lifecycle.applyReport(entry, report, this.#nextOrder()))
    }
    this.#writer.later(record)
  }

  #tryKeep(
    snippet: Snippet,
    fresh: Held,
    isSettled: boolean | undefined,
    limit: number | undefined,
  ): Attempt {
    const { entries, records, denied, usage } = this.#tables
    const { uid, record } = snippet
    if (denied.has(uid)) return 'denied'
    const before = entries.find(uid)
    if (before?.state === 'withdrawn') return 'withdrawn'
    if (before?.state === 'expired' && hasExpired(before, this.now())) return 'expired'
    const token = this.#claims.tokenOf(snippet)
    if (token) {
      this.#writeTombstone(uid, before ?? fresh, token)
      return 'claimed'
    }
    if (this.isDraining && fresh.role !== 'cache') return 'draining'
    if (fresh.role === 'copy' && this.isLeaving(uid)) return 'full'
    if (limit !== undefined && usage.of('own', fresh.from).bytes + fresh.charge > limit) return 'full'

    const after = lifecycle.arrive(before, fresh, this.#nextOrder(), isSettled)
    const wasHeld = before?.state === 'held'
    const room = wasHeld || after.role === 'own' ? 'fits' : this.#evictCacheFor(after.charge)
    if (room !== 'fits') return room
    // A held record may be damaged, and is then replaced.
    const stored = wasHeld && records.find(uid)
    if (!stored || !equals(stored, record)) records.set(uid, record)
    if (after !== before) entries.set(uid, after)
    return after.pending === null ? 'settled' : 'kept'
  }

  /** Evicts one batch at most, and nothing for a snippet that would not fit after all. */
  #evictCacheFor(charge: number): 'fits' | 'evicting' | 'full' {
    const { all, cache } = bytesByRole(this.#tables.usage)
    let excess = all + charge - this.quota
    if (excess <= 0) return 'fits'
    const batch = excess > cache ? [] : batchOf(this.#tables.byAge.entries({ prefix: ['cache'] }), excess)
    for (const { key, value } of batch) {
      this.#drop(key)
      excess -= value.charge
    }
    return excess <= 0 ? 'fits' : batch.length > 0 ? 'evicting' : 'full'
  }

  #forEachHeld(uids: Uint8Array[], change: (uid: Uint8Array, entry: Held) => unknown): Promise<void> {
    return this.#writer.commit(() => {
      for (const uid of uids) {
        const entry = this.#tables.entries.find(uid)
        if (entry?.state === 'held') change(uid, entry)
      }
    })
  }

  #writeTombstone(
    uid: Uint8Array,
    entry: Exclude<Entry, { state: 'withdrawn' }>,
    token: Uint8Array,
    copies?: number,
  ): void {
    this.#deleteRecord(uid, lifecycle.withdraw(entry, token, this.#nextOrder(), copies))
    this.#claims.delete(uid, token)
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
    return (this.#lastOrder = Math.max(Math.floor(this.now()) * 100, this.#lastOrder + 1))
  }
}
