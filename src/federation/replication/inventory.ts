/** Finds out which of the peers near some snippets hold them, or know that they were withdrawn. */
import { ignore, within } from '../../common/async.js'
import { distance } from '../../common/keyspace.js'
import { Peer, type Contact, type Network } from '../../network/index.js'
import type { SnippetsClient, Status } from '../../protocol/index.js'
import { saltOf } from '../../snippet/token.js'
import type { Snippets } from '../../store/index.js'

export interface Subject {
  uid: Uint8Array
  position: number
  /** Known if the subject is a withdrawal. */
  token?: Uint8Array | undefined
}

/** What the peers near one snippet said of it. */
export type Answers = Map<Peer, Status | 'silent'>

export interface Inventory {
  /** For each subject. They fill as replies come, for a caller that cannot wait. */
  answers: Answers[]
  /** The peers that have answered and that keep claims. */
  keepers: Set<Peer>
  done: Promise<void>
}

/** Each round gets nearer by a hop. */
const MAX_ROUNDS = 5
const DIAL_WAIT_MS = 1500

/**
 * Asks the `width` nearest peers of each subject, and its nearest machines, what they hold, with one request a peer. Where
 * replies name nearer peers, it dials those and asks them too.
 */
export function takeInventory(
  { network, client, snippets }: { network: Network; client: SnippetsClient; snippets: Snippets },
  subjects: Subject[],
  width: number,
): Inventory {
  const { peerTable, machines } = network
  const rows = subjects.map((subject) => ({
    ...subject,
    salt: subject.token ? saltOf(subject.token) : null,
    answers: new Map() as Answers,
  }))
  const keepers = new Set<Peer>()
  const tried = new Set<string>()

  async function ask(peer: Peer, batch: typeof rows): Promise<Contact[]> {
    const salts = batch.map(({ salt }) => salt)
    const { statuses, claimed, nearer } = await client.have(
      peer,
      batch.map(({ uid }) => uid),
      salts,
    )
    batch.forEach(({ answers }, index) => answers.set(peer, statuses[index] ?? 'refused'))
    if (claimed) keepers.add(peer)
    // A salt is in the record, which is read only for the few snippets that there are claims on.
    const again = batch.filter((row, index) => {
      if (salts[index] || !claimed?.includes(index)) return false
      return (row.salt ??= snippets.stored(row.uid)?.salt ?? null)
    })
    if (again.length > 0) await ask(peer, again)
    return nearer
  }

  function isWorthDialling(contact: Contact): boolean {
    if (contact instanceof Peer || tried.has(contact.id)) return false
    tried.add(contact.id)
    return rows.some(({ position }) => {
      const isNearer = (other: Peer | undefined): boolean =>
        !other || distance(contact.position, position) < distance(other.position, position)
      const spaced = machines.nearest(position, width)
      const rival = spaced.find((peer) => machines.of(peer) === machines.of(contact)) ?? spaced[width - 1]
      return isNearer(peerTable.nearest(position, width)[width - 1]) || isNearer(rival)
    })
  }

  async function run(): Promise<void> {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const batches = new Map<Peer, typeof rows>()
      for (const row of rows) {
        for (const peer of machines.candidates(row.position, width)) {
          if (row.answers.has(peer)) continue
          row.answers.set(peer, 'silent')
          // A peer whose last request failed is left to the heartbeat.
          if (peer.silence < Infinity && !batches.get(peer)?.push(row)) batches.set(peer, [row])
        }
      }
      const named = await Promise.all(
        Array.from(batches, ([peer, batch]) => ask(peer, batch).catch(() => [])),
      )
      const unconnected = named.flat().filter(isWorthDialling)
      if (unconnected.length === 0) return
      await within(DIAL_WAIT_MS, Promise.all(unconnected.map((each) => peerTable.reach(each).catch(ignore))))
    }
  }

  return { answers: rows.map(({ answers }) => answers), keepers, done: run() }
}

export function tokensIn(answers: Answers): Uint8Array[] {
  return [...answers.values()].filter((status) => status instanceof Uint8Array)
}

export const isHeld = (status: unknown): boolean =>
  status === 'copy' || status === 'own' || status === 'spare'
