import { positionOf } from '../snippet/key.js'
import { ignore } from '../async.js'
import { K, type Dht } from './dht.js'
import type { Contact, Roster } from './roster.js'
import { Shortlist } from './shortlist.js'

/** Shows a token to the peers nearest a snippet, and to its providers: the author and those that pinned it. */
export async function spreadWithdrawal(
  uid: Uint8Array,
  token: Uint8Array,
  { roster, dht, signal }: { roster: Roster; dht: Dht; signal: AbortSignal },
): Promise<void> {
  const position = positionOf(uid)
  const shortlist = new Shortlist(position, roster.nearest(position, K))

  async function tell(contact: Contact): Promise<void> {
    signal.throwIfAborted()
    const peer = await roster.reach(contact)
    const { reply } = await peer.ask(['withdraw', uid, token])
    if (reply[0] !== 'missing') return
    shortlist.add(roster.follow(reply[1], peer))
    await tellNearest()
  }

  async function tellNearest(): Promise<void> {
    const told: Promise<void>[] = []
    for (let contact; (contact = shortlist.next(K));) told.push(tell(contact))
    await Promise.allSettled(told)
  }

  const told = [tellNearest()]
  try {
    for await (const { providers } of dht.searchProviders(uid, signal)) {
      const contacts = providers.map(({ id, multiaddrs }) => roster.contact(id, multiaddrs))
      told.push(
        ...contacts
          .filter((contact) => shortlist.claim(contact))
          .map((contact) => tell(contact).catch(ignore)),
      )
    }
  } finally {
    await Promise.all(told)
  }
}
