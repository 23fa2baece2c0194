import { ignore } from '../common/async.js'
import { K } from '../common/keyspace.js'
import type { Contact, Network } from '../network/index.js'
import type { SnippetsClient } from '../protocol/index.js'
import { multihashOf, positionOf } from '../snippet/key.js'
import { opens } from '../snippet/token.js'
import type { Snippets } from '../store/index.js'
import { Shortlist } from './shortlist.js'

/** Shows a token to the peers nearest a snippet, and to its providers: the author and those that pinned it. */
export async function spreadWithdrawal(
  uid: Uint8Array,
  token: Uint8Array,
  { network, client, signal }: { network: Network; client: SnippetsClient; signal: AbortSignal },
): Promise<void> {
  const position = positionOf(uid)
  const shortlist = new Shortlist(position, network.peerTable.nearest(position, K))

  async function tell(contact: Contact): Promise<void> {
    signal.throwIfAborted()
    const { nearer } = await client.withdraw(await network.peerTable.reach(contact), uid, token)
    shortlist.add(nearer)
    await tellNearest()
  }

  async function tellNearest(): Promise<void> {
    const told: Promise<void>[] = []
    for (let contact; (contact = shortlist.next(K));) told.push(tell(contact))
    await Promise.allSettled(told)
  }

  const told = [tellNearest()]
  try {
    for await (const { providers } of network.findProviders(multihashOf(uid), signal)) {
      for (const contact of providers) if (shortlist.claim(contact)) told.push(tell(contact).catch(ignore))
    }
  } finally {
    await Promise.all(told)
  }
}

/** Withdraws a snippet here if one of the tokens that peers showed is its own, and says whether it did. */
export async function applyWithdrawal(
  snippets: Snippets,
  uid: Uint8Array,
  tokens: Uint8Array[],
): Promise<boolean> {
  const reading = tokens.length > 0 ? snippets.read(uid) : undefined
  const token = reading?.state === 'held' ? tokens.find((each) => opens(each, reading.snippet)) : undefined
  if (token) await snippets.withdraw(uid, token)
  return token !== undefined
}
