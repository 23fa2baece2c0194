/** Who was asked for a snippet and what came of it. From that follows whether "not found" would be true. */
import { nearest } from '../../common/keyspace.js'
import { shortForm } from '../../common/net/multiaddr.js'
import type { Contact, DepartedPeer } from '../../network/index.js'

interface Row extends Contact {
  /** Why it gave no answer. Undefined once it has answered. */
  reason: string | undefined
  /** Whether the DHT names it as a provider, or it said that it has the record. */
  isHolder?: boolean
  leftAt?: number
}

export interface Surroundings {
  departed: DepartedPeer[]
  isConnected: (id: string) => boolean
  /** How long after one holder's departure the others have made up for it. */
  replicationTime: number
}

/** A snippet's copies are on this many nearest peers, by default. */
export const NEAREST = 3
/** Peers that one message names, of each kind. */
const NAMED = 3

export class Tally {
  readonly #position: number
  readonly #rows = new Map<string, Row>()

  constructor(position: number) {
    this.#position = position
  }

  get anyAnswered(): boolean {
    return [...this.#rows.values()].some(({ reason }) => reason === undefined)
  }

  asking({ id, position, addresses }: Contact): void {
    this.#rows.set(id, { id, position, addresses, reason: 'it did not answer in time' })
  }

  /** Notes news of a peer that is being asked. */
  note(id: string, news: Partial<Pick<Row, 'reason' | 'isHolder'>>): void {
    const row = this.#rows.get(id)
    if (row) Object.assign(row, news)
  }

  /**
   * The peers that would have the snippet and gave no answer: its holders, and the nearest peers. One of the nearest
   * that has gone, or that this node has no route to, is covered by the answers of the others.
   */
  unheard({ departed, isConnected, replicationTime }: Surroundings): Row[] {
    const rows = [...this.#rows.values()]
    const failed = (row: Row): boolean => row.reason !== undefined
    const all: Row[] = [...rows, ...departed.filter(({ id }) => !this.#rows.has(id))]
    const near = this.#nearestHolders(all, replicationTime)
    const missed = near.every(failed) ? near : near.filter((row) => failed(row) && isConnected(row.id))
    return [...new Set([...rows.filter((row) => row.isHolder && failed(row)), ...missed])]
  }

  /** Says who failed and who answered, in sentences with no stop at the end. */
  describe(unheard: Row[]): string {
    const failures = unheard.map(
      (row) => `${row.isHolder ? 'its holder' : 'the peer'} ${label(row)} (${row.id}): ${row.reason}`,
    )
    const answered = [...this.#rows.values()].filter(({ reason }) => reason === undefined).map(label)
    const sentences = [
      failures.length > 0 && `No answer from ${list(failures, '; ')}`,
      answered.length > 0 && `Asked, and without it: ${list(answered, ', ')}`,
    ]
    return sentences.filter(Boolean).join('. ')
  }

  /** A peer that left well before the others had its copies made up for, and so has no place among the nearest. */
  #nearestHolders(rows: Row[], replicationTime: number): Row[] {
    const near = nearest(rows, this.#position, NEAREST)
    const last = Math.max(...near.map(({ leftAt = 0 }) => leftAt))
    const replaced = near.filter(({ leftAt = Infinity }) => leftAt < last - replicationTime)
    if (replaced.length === 0) return near
    return this.#nearestHolders(
      rows.filter((row) => !replaced.includes(row)),
      replicationTime,
    )
  }
}

const label = ({ addresses: [first] }: Row): string => (first ? shortForm(first) : 'with no known address')

function list(items: string[], separator: string): string {
  const more = items.length - NAMED
  return [...items.slice(0, NAMED), ...(more > 0 ? [`and ${more} more`] : [])].join(separator)
}
