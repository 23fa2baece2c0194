/** Finds out which of the peers near some snippets hold them. */
import { ignore, within } from '../../common/async.js'
import { distance } from '../../common/keyspace.js'
import { Peer, type Contact, type PeerTable } from '../../network/index.js'
import type { CopyStatus, SnippetsClient } from '../../protocol/index.js'

export interface Subject {
  uid: Uint8Array
  position: number
}

/** What the peers near one snippet said of it. */
export type Answers = Map<Peer, CopyStatus>

/** Each round gets nearer by a hop. */
const MAX_ROUNDS = 5
const DIAL_WAIT_MS = 1500

/**
 * Asks the `width` peers nearest each subject what they hold, with one request a peer. Where replies name nearer
 * peers, it dials those and asks them too. `answers` fills as replies come, for a caller that cannot wait.
 */
export function takeInventory(
  { peerTable, client }: { peerTable: PeerTable; client: SnippetsClient },
  subjects: Subject[],
  width: number,
): { answers: Answers[]; done: Promise<void> } {
  const rows = subjects.map((subject) => ({
    ...subject,
    asked: new Set<Peer>(),
    answers: new Map<Peer, CopyStatus>(),
  }))
  const tried = new Set<string>()

  async function ask(peer: Peer, batch: typeof rows): Promise<Contact[]> {
    const { statuses, nearer } = await client.have(
      peer,
      batch.map(({ uid }) => uid),
    )
    batch.forEach(({ answers }, index) => answers.set(peer, statuses[index] ?? 'refused'))
    return nearer
  }

  function isWorthDialling(contact: Contact): boolean {
    if (contact instanceof Peer || tried.has(contact.id)) return false
    tried.add(contact.id)
    return rows.some(({ position }) => {
      const last = peerTable.nearest(position, width)[width - 1]
      return !last || distance(contact.position, position) < distance(last.position, position)
    })
  }

  async function run(): Promise<void> {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const batches = new Map<Peer, typeof rows>()
      for (const row of rows) {
        for (const peer of peerTable.nearest(row.position, width)) {
          // A peer whose last request failed is left to the heartbeat.
          if (row.asked.has(peer) || peer.silence === Infinity) continue
          row.asked.add(peer)
          if (!batches.get(peer)?.push(row)) batches.set(peer, [row])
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

  return { answers: rows.map(({ answers }) => answers), done: run() }
}

export function tokensIn(answers: Answers): Uint8Array[] {
  return [...answers.values()].filter((status) => status instanceof Uint8Array)
}
