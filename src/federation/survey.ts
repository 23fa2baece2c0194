import { distance } from '../snippet/key.js'
import { ignore, within } from '../async.js'
import type { Stock } from './messages.js'
import { Peer } from './peer.js'
import type { Contact, Roster } from './roster.js'

export interface Subject {
  uid: Uint8Array
  position: number
}

/** What the peers near one snippet said of it. */
export type Answers = Map<Peer, Stock>

/** Each round gets nearer by a hop. */
const MAX_ROUNDS = 5
const DIAL_WAIT_MS = 1500

/**
 * Asks the `width` peers nearest each subject what they hold, with one request a peer. Where replies name nearer
 * peers, it meets those and asks them too. `answers` fills as replies come, for a caller that cannot wait.
 */
export function survey(
  roster: Roster,
  subjects: Subject[],
  width: number,
): { answers: Answers[]; done: Promise<void> } {
  const rows = subjects.map((subject) => ({
    ...subject,
    asked: new Set<Peer>(),
    answers: new Map<Peer, Stock>(),
  }))
  const tried = new Set<string>()

  async function ask(peer: Peer, batch: typeof rows): Promise<Contact[]> {
    const { reply } = await peer.ask(['have', batch.map(({ uid }) => uid)])
    if (reply[0] !== 'holdings') return []
    batch.forEach(({ answers }, index) => answers.set(peer, reply[1][index] ?? 'refused'))
    return roster.follow(reply[2], peer)
  }

  function isWorthMeeting(contact: Contact): boolean {
    if (contact instanceof Peer || tried.has(contact.name)) return false
    tried.add(contact.name)
    return rows.some(({ position }) => {
      const last = roster.nearest(position, width)[width - 1]
      return !last || distance(contact.position, position) < distance(last.position, position)
    })
  }

  async function run(): Promise<void> {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const batches = new Map<Peer, typeof rows>()
      for (const row of rows) {
        for (const peer of roster.nearest(row.position, width)) {
          // A peer whose last request failed is left to the heartbeat.
          if (row.asked.has(peer) || peer.silence === Infinity) continue
          row.asked.add(peer)
          if (!batches.get(peer)?.push(row)) batches.set(peer, [row])
        }
      }
      const named = await Promise.all(
        Array.from(batches, ([peer, batch]) => ask(peer, batch).catch(() => [])),
      )
      const strangers = named.flat().filter(isWorthMeeting)
      if (strangers.length === 0) return
      await within(DIAL_WAIT_MS, Promise.all(strangers.map((each) => roster.reach(each).catch(ignore))))
    }
  }

  return { answers: rows.map(({ answers }) => answers), done: run() }
}

export function tokensIn(answers: Answers): Uint8Array[] {
  return [...answers.values()].filter((stock) => stock instanceof Uint8Array)
}
