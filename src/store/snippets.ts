import { equals } from 'uint8arrays/equals'
import { logIdOf, revisionTokenFrom } from '../snippet/documents/keys.js'
import { revisesOf } from '../snippet/documents/outline.js'
import { hasExpired, type Snippet } from '../snippet/record.js'
import { opens } from '../snippet/token.js'
import type { ClaimLimits, Claims } from './claims.js'
import { Denials } from './denials.js'
import { Need, Share, type Entry, type Held, type LogEntry } from './entry.js'
import * as lifecycle from './lifecycle.js'
import type { Attempt, Kept } from './quota/admission.js'
import { BATCH_ENTRIES } from './quota/charges.js'

/** Every change to the snippet tables. Each method resolves when its change is on disk. */
export class Snippets extends Denials {
  /** Stores a snippet, or raises its role, in one transaction with the work that this leaves pending. */
  async keep(snippet: Snippet, arrival: lifecycle.Arrival): Promise<Kept> {
    if (hasExpired(snippet, this.now()) && arrival.role !== 'own') return 'expired'
    const fresh = lifecycle.describe(snippet, arrival, this.now())
    const { entries = [] } = arrival
    const kept = await this.admit(snippet.uid, fresh, () => {
      if (
        entries.some((each) => this.findRoomForLog(each.document, [each], arrival, fresh.charge) !== 'fits')
      )
        return 'full'
      const outcome = this.#tryKeep(snippet, fresh, arrival.isSettled)
      for (const each of outcome === 'kept' ? entries : [])
        this.tables.logs.note(this.grow(each.document, [each], arrival), { made: each.number })
      return outcome
    })
    for (const { document } of kept === 'kept' ? entries : [])
      this.onPending(logIdOf(document), Need.FIRST_COPY)
    return kept
  }

  /** Withdraws the revisions of a first snippet that are here, by its token. */
  async withdrawRevisions(first: Uint8Array, firstToken: Uint8Array): Promise<void> {
    const here = this.#revisionsOf(first)
    const withdraw = async (uid: Uint8Array): Promise<void> => {
      const snippet = this.stored(uid)
      const revises = snippet && revisesOf(snippet.record)
      const token = revises && revisionTokenFrom(firstToken, revises.nonce)
      if (token && opens(token, snippet)) await this.withdraw(uid, token)
    }
    while (here.length > 0) await Promise.all(here.splice(0, BATCH_ENTRIES).map(withdraw))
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
    const marked = await this.writer.commitOrRetry(() => {
      const entry = this.tables.entries.find(uid) ?? unstored
      const logs = this.markWithdrawn(uid, token)
      if (entry && entry.state !== 'withdrawn') this.#writeTombstone(uid, entry, token, copies)
      return logs
    })
    for (const id of marked) this.onPending(id, Need.WITHDRAWAL)
    this.tellOfWithdrawal(uid)
  }

  /** Keeps a token that cannot be checked. Returns whether that is news. */
  async keepClaim(
    uid: Uint8Array,
    claim: Parameters<Claims['add']>[1],
    limits: ClaimLimits,
  ): Promise<boolean> {
    const isNews = await this.writer.commit(() => {
      const isKept = !this.isDraining && this.claims.add(uid, claim, limits)
      if (isKept) this.endLogs(uid)
      return isKept
    })
    if (isNews) this.tellOfWithdrawal(uid)
    return isNews
  }

  /** Replaces records by tombstones. The caller has made sure that their time is up. */
  async expire(uids: Uint8Array[]): Promise<void> {
    await this.#forEachHeld(uids, (uid, entry) =>
      this.deleteRecord(uid, entry.state === 'log' ? undefined : lifecycle.expire(entry, this.nextOrder())),
    )
  }

  /** Deletes tombstones, or logs. */
  async forget(uids: Uint8Array[]): Promise<void> {
    const { entries } = this.tables
    await this.writer.commit(() =>
      uids.forEach((uid) => entries.find(uid)?.state === 'held' || entries.delete(uid)),
    )
  }

  /** Gives up copies, spares or cache. The caller has made sure that enough peers hold them. */
  async evict(uids: Uint8Array[]): Promise<void> {
    await this.#forEachHeld(uids, (uid, { role }) => role !== 'own' && this.drop(uid))
  }

  /** Makes an own snippet one that may be evicted, and with a first snippet its whole document. Returns whether any of it was own. */
  async unpin(uid: Uint8Array): Promise<boolean> {
    const { entries, logs } = this.tables
    const release = (key: Uint8Array): boolean => {
      const entry = entries.find(key)
      if (entry?.role !== 'own' || (entry.state !== 'held' && entry.state !== 'log')) return false
      entries.set(key, lifecycle.unpin(entry, this.nextOrder()))
      this.writer.afterCommit(() => this.onPending(key, Need.MORE_COPIES))
      return true
    }
    const keys = [...this.#revisionsOf(uid), ...logs.of(uid).map(({ id }) => id), uid]
    let wasOwn = false
    while (keys.length > 0) {
      const batch = keys.splice(0, BATCH_ENTRIES)
      if (await this.writer.commit(() => batch.map(release).includes(true))) wasOwn = true
    }
    return wasOwn
  }

  /** Gives up a record that is damaged. */
  async discard(uid: Uint8Array): Promise<void> {
    await this.writer.commit(() => this.read(uid).state === 'absent' && this.drop(uid))
  }

  /**
   * Records, with the next batch of writes, what peers said about a snippet. Nothing is recorded if its
   * role or state has changed since `asked` was read, or a log has grown, because the answer is then to another question.
   */
  note(
    uid: Uint8Array,
    asked: Pick<Entry, 'role' | 'state'> & { charge?: number },
    report: lifecycle.PeerReport,
  ): void {
    const record = (): void => {
      const entry = this.tables.entries.find(uid)
      const hasGrown = entry?.state === 'log' && entry.charge !== asked.charge
      if (entry?.role === asked.role && entry.state === asked.state && !hasGrown)
        this.tables.entries.set(uid, lifecycle.applyReport(entry, report, this.nextOrder()))
    }
    this.writer.later(record)
  }

  #revisionsOf(first: Uint8Array): Uint8Array[] {
    return Array.from(this.tables.byDocument.entries({ prefix: [first] }), ({ key }) => key)
  }

  #tryKeep(snippet: Snippet, fresh: Held, isSettled: boolean | undefined): Attempt {
    const { entries, records } = this.tables
    const { uid, record } = snippet
    if (this.isDenied(snippet, fresh.first)) return 'denied'
    const before = entries.find(uid)
    if (before?.state === 'log') return 'denied'
    if (before?.state === 'withdrawn') return 'withdrawn'
    if (before?.state === 'expired' && hasExpired(before, this.now())) return 'expired'
    const token = this.claims.tokenOf(snippet)
    if (token) {
      this.#writeTombstone(uid, before ?? fresh, token)
      return 'claimed'
    }
    if (this.isDraining && fresh.role !== 'cache') return 'draining'
    if (fresh.role === 'copy' && this.isLeaving(uid)) return 'full'

    const after = lifecycle.arrive(before, fresh, this.nextOrder(), isSettled)
    const wasHeld = before?.state === 'held'
    const room =
      wasHeld && (after === before || after.role !== 'own') ? 'fits' : this.findRoom(after, after.charge)
    if (room !== 'fits') return room
    // A held record may be damaged, and is then replaced.
    const stored = wasHeld && records.find(uid)
    if (!stored || !equals(stored, record)) records.set(uid, record)
    if (after !== before) entries.set(uid, after)
    if (!wasHeld) this.dropImpostors(snippet)
    return after.pending === null ? 'settled' : 'kept'
  }

  #forEachHeld(
    uids: Uint8Array[],
    change: (uid: Uint8Array, entry: Held | LogEntry) => unknown,
  ): Promise<void> {
    return this.writer.commit(() => {
      for (const uid of uids) {
        const entry = this.tables.entries.find(uid)
        if (entry?.state === 'held' || entry?.state === 'log') change(uid, entry)
      }
    })
  }

  #writeTombstone(
    uid: Uint8Array,
    entry: Exclude<Entry, { state: 'withdrawn' }>,
    token: Uint8Array,
    copies?: number,
  ): void {
    this.deleteRecord(uid, lifecycle.withdraw(entry, token, this.nextOrder(), copies))
    this.claims.delete(uid, token)
    this.endLogs(uid)
  }
}
