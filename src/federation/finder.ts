import { peerIdFromString } from '@libp2p/peer-id'
import { Slots } from '../async.js'
import { shortForm } from '../common/address.js'
import type { Progress } from '../common/progress.js'
import { positionOfKey } from '../snippet/key.js'
import { Lookup, type Outcome } from './lookup.js'
import type { Membership } from './membership.js'
import type { Departed, Surroundings } from './tally.js'
import type { Tuning } from './tuning.js'

/** Provider searches at a time. Each asks up to twenty peers, on a stream of its own. */
const SEARCHES = 8
/** A peer that has been away for less than this may only be rebooting. */
const REBOOT_MS = 10 * 60_000

/** Finds records in the federation. It needs no store, so a reader with only a ticket has one too. */
export class Finder {
  readonly #membership: Membership
  readonly #tuning: Tuning
  readonly #searches = new Slots(SEARCHES)

  constructor(membership: Membership, tuning: Tuning) {
    this.#membership = membership
    this.#tuning = tuning
  }

  /** Searches until it has the record, has asked all it can, or `cancelled` resolves. */
  async find(uid: Uint8Array, cancelled: Promise<unknown>, onProgress: Progress): Promise<Outcome> {
    const membership = this.#membership
    const { roster } = membership
    if (roster.peers.size === 0) {
      await Promise.race([Promise.all([membership.connect(), roster.settled()]), cancelled])
    }
    const lookup = new Lookup(uid, {
      membership,
      searches: this.#searches,
      surroundings: this.#surroundings,
      timeout: this.#tuning.requestTimeout,
      onProgress,
    })
    void cancelled.then(() => lookup.finish())
    const outcome = await lookup.outcome
    return outcome.result === 'unreachable' && !outcome.detail
      ? { ...outcome, detail: this.#dialFailures() }
      : outcome
  }

  readonly #surroundings = (): Surroundings => {
    const { roster, dialer } = this.#membership
    const departed = dialer.targets.flatMap((target): Departed[] => {
      const { id: name, addresses, seen: leftAt, error: reason = 'it has just left' } = target
      if (name === null || dialer.isConnected(target) || Date.now() - leftAt > REBOOT_MS) return []
      const position = positionOfKey(peerIdFromString(name).toMultihash().bytes)
      return [{ name, position, addresses, reason, leftAt }]
    })
    const { repairDelay } = this.#tuning
    return {
      departed,
      isConnected: (name) => roster.peers.has(name),
      repairTime: Math.max(2000, 3 * repairDelay),
    }
  }

  #dialFailures(): string {
    const failures = this.#membership.dialer.targets.map(
      ({ joinedAs, addresses, error = 'it does not serve snippets' }) =>
        `${shortForm(joinedAs ?? addresses[0] ?? 'a peer')}: ${error}`,
    )
    return `No answer from ${[...new Set(failures)].slice(0, 3).join('; ') || 'any peer'}`
  }
}
