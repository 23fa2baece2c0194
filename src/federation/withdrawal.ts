/** Tells peers of a withdrawal that has just been made here. Replication carries it on from there. */
import { ignore, withDeadline, within } from '../common/async.js'
import { K } from '../common/keyspace.js'
import { multihashOf, positionOf } from '../snippet/key.js'
import type { Context } from './context.js'
import { Walk } from './walk.js'

export interface Spread {
  /** Peers that held the snippet, and have deleted it. */
  told: number
  /** Providers of the snippet that have not answered. */
  unheard: number
}

/** Shows a token to the peers nearest a snippet, and to its providers: the author and those that pinned it. */
export async function spreadWithdrawal(
  { network, client, tuning, stopping }: Context,
  uid: Uint8Array,
  token: Uint8Array,
  signal?: AbortSignal,
): Promise<Spread> {
  await network.awaitJoin(signal)
  let told = 0
  const walk = new Walk(network, positionOf(uid), {
    count: K,
    async ask(peer) {
      const reply = await client.withdraw(peer, uid, token)
      told += Number(reply.told)
      return reply
    },
  })
  const providers = new Set<string>()
  const searching = withDeadline(tuning.requestTimeout, stopping, async (each) => {
    for await (const answer of network.findProviders(multihashOf(uid), each))
      for (const contact of answer.providers) {
        providers.add(contact.id)
        walk.visit(contact)
      }
  })
  const spreading = searching.catch(ignore).then(() => walk.until())
  await within(tuning.copyWait, spreading, signal)
  return { told, unheard: [...providers].filter((id) => walk.visits.get(id)?.state !== 'answered').length }
}
