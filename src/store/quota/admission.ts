import { ignore } from '../../common/async.js'
import { uidKey } from '../../snippet/uid.js'
import type { Claims } from '../claims.js'
import { Need, needOf, Share, type Entry, type Held } from '../entry.js'
import { Holdings } from '../holdings.js'
import * as lifecycle from '../lifecycle.js'
import type { Tables } from '../tables.js'
import type { Writer } from '../writer.js'
import { batchOf, bytesByRole, ENTRY_CHARGE } from './charges.js'

export type Kept = 'kept' | 'full' | 'draining' | 'withdrawn' | 'expired' | 'denied'

/** How one transaction of `keep` ends. `settled` is kept with no work pending, and `claimed` is withdrawn by a claim. */
export type Attempt = Kept | 'settled' | 'claimed' | 'evicting'

interface AdmissionOptions {
  tables: Tables
  claims: Claims
  writer: Writer
  quota: number
  now: () => number
}

/** What storing a snippet and storing a log have in common: finding room, and leaving work pending. */
export class Admission extends Holdings {
  /** Called once a change is on disk that may have left work pending. */
  onPending: (uid: Uint8Array, need: Need) => void = ignore
  /** Asked to free this many bytes. The store itself evicts only cache, since for more it must hear from peers. */
  makeRoom: (bytes: number) => Promise<void> = () => Promise.resolve()
  /** While it is set, nothing new is taken but cache, and no peer is told that it can count on this node. */
  isDraining = false
  /** The same for single snippets that are about to be evicted, by `uidKey`. */
  readonly leaving = new Set<string>()
  readonly quota: number
  /** The bytes that what came over HTTP may take, if the node has a gateway that takes texts. */
  httpQuota: number | undefined
  protected readonly claims: Claims
  protected readonly writer: Writer
  #lastOrder: number

  constructor({ tables, claims, writer, quota, now }: AdmissionOptions) {
    super(tables, now)
    this.claims = claims
    this.writer = writer
    this.quota = quota
    const newest = Object.values(Need).flatMap((need) => [
      ...tables.pending.entries({ prefix: [need], reverse: true, limit: 1 }),
    ])
    this.#lastOrder = Math.max(0, ...newest.map(({ value }) => value.pending ?? 0))
  }

  /** The bytes that new copies may take, in place of the cache and the spares. */
  get room(): number {
    return Math.max(0, this.quota - this.tables.usage.of('copy').bytes)
  }

  /** Whether a copy with this charge, by default a small one's, would fit. */
  hasRoom(charge = 2 * ENTRY_CHARGE): boolean {
    return charge <= this.room
  }

  isLeaving(uid: Uint8Array): boolean {
    return this.isDraining || (this.leaving.size > 0 && this.leaving.has(uidKey(uid)))
  }

  /** Repeats an attempt to store something for as long as that makes room. */
  protected async admit(
    key: Uint8Array,
    fresh: Pick<Entry, 'state' | 'role' | 'copies' | 'charge'>,
    attempt: () => Attempt,
  ): Promise<Kept> {
    for (let mayAsk = fresh.role === 'copy'; ;) {
      const outcome = await this.writer.commitOrRetry(attempt)
      if (outcome === 'kept') this.onPending(key, needOf(fresh))
      if (outcome === 'claimed') this.tellOfWithdrawal(key)
      if (outcome === 'full' && mayAsk && this.hasRoom(fresh.charge)) {
        mayAsk = false
        await this.makeRoom(fresh.charge)
      } else if (outcome !== 'evicting')
        return outcome === 'settled' ? 'kept' : outcome === 'claimed' ? 'withdrawn' : outcome
    }
  }

  /** Evicts one batch of cache at most, and nothing for what would not fit after all. Nothing is evicted for what is own. */
  protected findRoom({ role, from }: Entry, charge: number): 'fits' | 'evicting' | 'full' {
    if (role === 'own')
      return from === Share.GATEWAY && this.tables.usage.of(role, from).bytes + charge > (this.httpQuota ?? 0)
        ? 'full'
        : 'fits'
    const { all, cache } = bytesByRole(this.tables.usage)
    let excess = all + charge - this.quota
    if (excess <= 0) return 'fits'
    const batch = excess > cache ? [] : batchOf(this.tables.byAge.entries({ prefix: ['cache'] }), excess)
    for (const { key, value } of batch) {
      this.drop(key)
      excess -= value.charge
    }
    return excess <= 0 ? 'fits' : batch.length > 0 ? 'evicting' : 'full'
  }

  protected tellOfWithdrawal(uid: Uint8Array): void {
    for (const key of [uid, ...this.tables.logs.of(uid).map(({ id }) => id)])
      this.onPending(key, Need.WITHDRAWAL)
  }

  protected drop(uid: Uint8Array): void {
    const entry = this.tables.entries.find(uid)
    this.deleteRecord(uid, entry && lifecycle.drop(entry))
  }

  /** Deletes a record, and leaves this entry in its place, or none. */
  protected deleteRecord(uid: Uint8Array, remains: Exclude<Entry, Held> | undefined): void {
    this.tables.records.delete(uid)
    if (remains) this.tables.entries.set(uid, remains)
    else this.tables.entries.delete(uid)
  }

  /** Hundredths of a millisecond, which rise even if the clock is set back. Called inside transactions only. */
  protected nextOrder(): number {
    return (this.#lastOrder = Math.max(Math.floor(this.now()) * 100, this.#lastOrder + 1))
  }
}
