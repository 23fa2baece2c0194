/** Pushes a new snippet's copies, following the peers that replies name until the truly nearest have them. */
import { positionOf } from '../snippet/key.js'
import type { Snippet } from '../snippet/record.js'
import { ignore, within } from '../async.js'
import { K } from './dht.js'
import { INLINE_BYTES } from './messages.js'
import { Peer } from './peer.js'
import type { Contact, Roster } from './roster.js'
import { Shortlist } from './shortlist.js'

/** A peer that has answered nothing for this long, or not finished a dial, is passed over. */
const PATIENCE_MS = 600

export class Placement {
  /** Resolves when the nearest willing peers have acknowledged, or nobody is left to ask. */
  readonly done: Promise<void>
  readonly #snippet: Snippet
  readonly #wanted: number
  readonly #roster: Roster
  readonly #shortlist: Shortlist
  readonly #holders = new Set<string>()
  readonly #finish: () => void
  #offering = 0

  constructor(snippet: Snippet, wanted: number, roster: Roster) {
    const position = positionOf(snippet.uid)
    const { promise, resolve } = Promise.withResolvers<void>()
    this.done = promise
    this.#finish = resolve
    this.#snippet = snippet
    this.#wanted = wanted
    this.#roster = roster
    this.#shortlist = new Shortlist(position, roster.nearest(position, wanted + K))
    this.#advance()
  }

  /** Copies that are on peers' disks by now. */
  get copies(): number {
    return Math.min(this.#wanted, this.#holders.size)
  }

  #advance(): void {
    for (let contact; (contact = this.#shortlist.next(this.#wanted));) void this.#place(contact)
    const placed = this.#shortlist.top(this.#wanted).every(({ name }) => this.#holders.has(name))
    if (this.#offering === 0 || (placed && this.copies === this.#wanted)) this.#finish()
  }

  async #place(contact: Contact): Promise<void> {
    this.#offering++
    const offer = this.#offer(contact).catch(() => false)
    const isSlow = (): boolean => {
      const peer = contact instanceof Peer ? contact : this.#roster.peers.get(contact.name)
      return !peer || peer.silence >= PATIENCE_MS / 2
    }
    let stored =
      isSlow() && contact instanceof Peer ? await within(0, offer) : await within(PATIENCE_MS, offer)
    while (stored === undefined && !isSlow()) stored = await within(PATIENCE_MS, offer)
    if (stored === undefined) {
      this.#shortlist.drop(contact)
      this.#advance()
    }
    if (await offer) this.#holders.add(contact.name)
    else this.#shortlist.drop(contact)
    this.#offering--
    this.#advance()
  }

  async #offer(contact: Contact): Promise<boolean> {
    const { uid, record } = this.#snippet
    const peer = await this.#roster.reach(contact)
    // A large record has a stream of its own, so only this ping shows whether the peer is alive.
    if (record.length > INLINE_BYTES) peer.ask(['ping']).catch(ignore)
    const reply = await peer.offer(uid, record)
    if (reply[0] === 'stored') this.#shortlist.add(this.#roster.follow(reply[1], peer))
    if (reply[0] === 'refused') this.#shortlist.add(this.#roster.follow(reply[2], peer))
    return reply[0] === 'stored'
  }
}
