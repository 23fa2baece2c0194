import { distance } from '../common/keyspace.js'
import type { Contact } from '../network/index.js'

/** Replies may add this many peers to one search, and each reply this many, so that none can swamp it. */
const MAX_NAMED = 48
const MAX_NAMED_AT_ONCE = 6

/** The peers that one search knows of, nearest its key first. */
export class Shortlist {
  readonly #position: number
  #contacts: Contact[]
  #named = 0
  readonly #seen: Set<string>
  readonly #asked = new Set<string>()
  readonly #machineOf: ((contact: Contact) => string) | undefined

  /** `contacts` are in order already. With `machineOf`, the nearest peer on each machine ranks before all others. */
  constructor(position: number, contacts: Contact[], machineOf?: (contact: Contact) => string) {
    this.#machineOf = machineOf
    this.#position = position
    this.#contacts = contacts
    this.#seen = new Set(contacts.map(({ id }) => id))
  }

  add(named: Contact[]): void {
    const fresh = named
      .slice(0, Math.min(MAX_NAMED_AT_ONCE, MAX_NAMED - this.#named))
      .filter(({ id }) => !this.#seen.has(id) && this.#seen.add(id))
    if (fresh.length === 0) return
    this.#named += fresh.length
    this.#insert(fresh)
  }

  /** Undoes `drop`, for a peer that was slow and has answered after all. */
  restore(contact: Contact): void {
    this.drop(contact)
    this.#insert([contact])
  }

  /** Takes a peer that failed, refused or is slow out of the ranking, so that the next nearest moves up. */
  drop({ id }: Contact): void {
    this.#contacts = this.#contacts.filter((contact) => contact.id !== id)
  }

  top(count: number): Contact[] {
    const machineOf = this.#machineOf
    if (!machineOf) return this.#contacts.slice(0, count)
    const firsts = new Map<string, Contact>()
    for (const contact of this.#contacts) {
      if (firsts.size < count && !firsts.has(machineOf(contact))) firsts.set(machineOf(contact), contact)
    }
    return [...new Set([...firsts.values(), ...this.#contacts.slice(0, count)])].slice(0, count)
  }

  /** Whether the first `count` peers are all nearer than this one. */
  outranks({ position }: Contact, count: number): boolean {
    const away = distance(position, this.#position)
    return this.top(count).filter((other) => distance(other.position, this.#position) < away).length === count
  }

  /** The nearest peer not yet asked, if one is among the nearest `count`. It counts as asked from now on. */
  next(count: number): Contact | undefined {
    const contact = this.top(count).find(({ id }) => !this.#asked.has(id))
    if (contact) this.#asked.add(contact.id)
    return contact
  }

  /** Lets a peer be asked again, should it move back up the ranking. */
  release({ id }: Contact): void {
    this.#asked.delete(id)
  }

  /** Counts a peer as asked whatever its rank. Returns false if it already was. */
  claim({ id }: Contact): boolean {
    return !this.#asked.has(id) && Boolean(this.#asked.add(id))
  }

  #insert(contacts: Contact[]): void {
    const away = ({ position }: Contact): number => distance(position, this.#position)
    this.#contacts = [...this.#contacts, ...contacts].sort((a, b) => away(a) - away(b))
  }
}
