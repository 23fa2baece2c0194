/** Carries a withdrawal on, from a tombstone or from a claim: to the peers nearest its key, and to those that hold the text. */
import { equals } from 'uint8arrays/equals'
import { ignore, within } from '../../common/async.js'
import type { Network, Peer } from '../../network/index.js'
import type { SnippetsClient } from '../../protocol/index.js'
import { multihashOf } from '../../snippet/key.js'
import { isHeld, tokensIn, type Answers } from './inventory.js'

export interface WithdrawalNotice {
  uid: Uint8Array
  token: Uint8Array
  /** In seconds. A tombstone gives 0, since it knows that the token is true. */
  age: number
  /** Whether it is news here, so that the providers may not have heard. */
  isNews: boolean
  /** The member that had the snippet as its own. */
  origin?: string | null
}

export interface Forwarded {
  /** Whether there were peers, and all of them answered. */
  isComplete: boolean
  /** Whether a peer has just deleted the text. */
  isTold: boolean
  /** Whether a peer had the token already. It is also true if none of them is of a version that keeps claims. */
  isKept: boolean
}

/** A provider that cannot be reached asks for itself when it is back, so it is not waited for long. */
const PROVIDER_WAIT_MS = 1000

/** `keepers` are the peers that keep a claim. Any other is told only if it has the text. */
export async function forward(
  { uid, token, age, isNews, origin }: WithdrawalNotice,
  answers: Answers,
  { network, client, keepers }: { network: Network; client: SnippetsClient; keepers: Set<Peer> },
): Promise<Forwarded> {
  const tell = async (peer: Peer): Promise<boolean> => (await client.withdraw(peer, uid, token, age)).told
  const tellProviders = async (): Promise<void> => {
    const asked = new Set(Array.from(answers.keys(), ({ id }) => id))
    const author = origin ? await network.recall(origin) : undefined
    const providers = [...(await network.knownProviders(multihashOf(uid))), ...(author ? [author] : [])]
    const others = providers.filter(({ id }) => !asked.has(id) && asked.add(id))
    await Promise.allSettled(others.map((contact) => network.peerTable.reach(contact).then(tell)))
  }
  const unaware = [...answers].filter(
    ([peer, status]) =>
      isHeld(status) || (keepers.has(peer) && typeof status === 'string' && status !== 'draining'),
  )
  const [results] = await Promise.all([
    Promise.allSettled(unaware.map(([peer]) => tell(peer))),
    isNews && within(PROVIDER_WAIT_MS, tellProviders().catch(ignore)),
  ])
  const allAnswered = answers.size > 0 && ![...answers.values()].includes('silent')
  return {
    isComplete: allAnswered && results.every(({ status }) => status === 'fulfilled'),
    isKept: keepers.size === 0 || tokensIn(answers).some((shown) => equals(shown, token)),
    isTold: results.some((result) => result.status === 'fulfilled' && result.value),
  }
}
