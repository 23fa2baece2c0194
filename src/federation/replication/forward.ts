/** Carries a withdrawal on, from a tombstone or from a claim: to the peers nearest its key, and to those that hold the text. */
import { equals } from 'uint8arrays/equals'
import { ignore, within } from '../../common/async.js'
import { K } from '../../common/keyspace.js'
import type { Peer } from '../../network/index.js'
import { multihashOf } from '../../snippet/key.js'
import type { Outcome } from '../outcome.js'
import { tokensIn, widthFor, type Subject } from '../survey.js'
import type { PageContext } from './replica.js'

export interface WithdrawalNotice extends Subject {
  token: Uint8Array
  /** In seconds. A tombstone gives 0, since it knows that the token is true. */
  age: number
  /** Whether it is news here, so that the providers may not have heard. */
  isNews: boolean
  /** Whether to ask as far from the key as a withdrawal is sent at first. Its author may not have known a holder there. */
  isWide?: boolean
  /** Whether to tell only those that hold the text, and ask nobody to keep a claim. */
  isForHolders?: boolean
  /** The member that had the snippet as its own. */
  origin?: string | null
}

/** A provider that cannot be reached asks for itself when it is back, so it is not waited for long. */
const PROVIDER_WAIT_MS = 1000
const HOLDING: unknown[] = ['copy', 'own', 'spare']

/** `isTold` says whether a peer has just deleted the text. */
export async function forward(
  { uid, position, token, age, isNews, isWide, isForHolders, origin }: WithdrawalNotice,
  { network, client, wanted, survey, occasion }: PageContext,
): Promise<{ outcome: Outcome; isTold: boolean }> {
  const answers = await survey.ask({ uid, position, token }, isWide ? K : widthFor(wanted))
  const tell = async (peer: Peer): Promise<boolean> => (await client.withdraw(peer, uid, token, age)).told
  const tellProviders = async (): Promise<void> => {
    const asked = new Set(Array.from(answers.keys(), ({ id }) => id))
    const author = origin ? await network.recall(origin) : undefined
    const providers = [...(await network.knownProviders(multihashOf(uid))), ...(author ? [author] : [])]
    const others = providers.filter(({ id }) => !asked.has(id) && asked.add(id))
    await Promise.allSettled(others.map((contact) => network.peerTable.reach(contact).then(tell)))
  }
  // A peer that keeps no claims is told only if it has the text.
  const keepers = [...answers.keys()].filter((peer) => !isForHolders && survey.claimKeepers.has(peer))
  const unaware = [...answers].filter(
    ([peer, status]) =>
      HOLDING.includes(status) ||
      (keepers.includes(peer) && typeof status === 'string' && status !== 'draining'),
  )
  const [results] = await Promise.all([
    Promise.allSettled(unaware.map(([peer]) => tell(peer))),
    isNews && within(PROVIDER_WAIT_MS, tellProviders().catch(ignore)),
  ])
  const isTold = results.some((result) => result.status === 'fulfilled' && result.value)
  const allAnswered = answers.size > 0 && ![...answers.values()].includes('silent')
  if (!allAnswered || results.some(({ status }) => status === 'rejected'))
    return { outcome: 'silent', isTold }
  // A peer with no room for a claim does not say so. Only its showing the token proves that it kept it.
  const isKept = keepers.length === 0 || tokensIn(answers).some((shown) => equals(shown, token))
  return { outcome: isKept || occasion !== 'handover' ? 'complete' : 'refused', isTold }
}
