/** Tells peers of a withdrawal that has just been made here. replication/forward.ts carries it on from there. */
import { ignore } from '../common/async.js'
import { K } from '../common/keyspace.js'
import type { Contact, Network } from '../network/index.js'
import type { SnippetsClient } from '../protocol/index.js'
import { multihashOf, positionOf } from '../snippet/key.js'
import { opens } from '../snippet/token.js'
import type { Snippets } from '../store/index.js'
import { Shortlist } from './shortlist.js'

/** It fills as replies come, for a caller that cannot wait. */
export interface Spread {
  /** Peers that held the snippet, and have deleted it. */
  told: number
  /** Providers of the snippet that have not answered. */
  unheard: Set<string>
  done: Promise<void>
}

/** Shows a token to the peers nearest a snippet, and to its providers: the author and those that pinned it. */
export function spreadWithdrawal(
  uid: Uint8Array,
  token: Uint8Array,
  { network, client, signal }: { network: Network; client: SnippetsClient; signal: AbortSignal },
): Spread {
  const position = positionOf(uid)
  const shortlist = new Shortlist(position, network.peerTable.nearest(position, K))
  const answered = new Set<string>()
  const spread = { told: 0, unheard: new Set<string>() }

  async function tell(contact: Contact): Promise<void> {
    signal.throwIfAborted()
    const { told, nearer } = await client.withdraw(await network.peerTable.reach(contact), uid, token)
    answered.add(contact.id)
    spread.unheard.delete(contact.id)
    spread.told += Number(told)
    shortlist.add(nearer)
    await tellNearest()
  }

  async function tellNearest(): Promise<void> {
    const telling: Promise<void>[] = []
    for (let contact; (contact = shortlist.next(K));) telling.push(tell(contact))
    await Promise.allSettled(telling)
  }

  async function run(): Promise<void> {
    // A holder that was chosen for its machine may be far down the ranking.
    const spaced = network.machines.nearest(position, K).filter((peer) => shortlist.claim(peer))
    const telling = [...spaced.map((peer) => tell(peer).catch(ignore)), tellNearest()]
    try {
      for await (const { providers } of network.findProviders(multihashOf(uid), signal)) {
        for (const contact of providers) {
          if (!answered.has(contact.id)) spread.unheard.add(contact.id)
          if (shortlist.claim(contact)) telling.push(tell(contact).catch(ignore))
        }
      }
    } finally {
      await Promise.all(telling)
    }
  }

  return Object.assign(spread, { done: run().catch(ignore) })
}

/** Withdraws a snippet here if one of the tokens that peers showed is its own, and says whether it did. */
export async function applyWithdrawal(
  snippets: Snippets,
  uid: Uint8Array,
  tokens: Uint8Array[],
): Promise<boolean> {
  const snippet = tokens.length > 0 ? snippets.stored(uid) : undefined
  const token = snippet && tokens.find((each) => opens(each, snippet))
  if (token) await snippets.withdraw(uid, token)
  return token !== undefined
}
