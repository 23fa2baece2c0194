/** Acts on an inventory: brings one snippet's copies, or its withdrawal, into line on the peers nearest it. */
import { distance } from '../../common/keyspace.js'
import type { Peer } from '../../network/index.js'
import type { CopyStatus, SnippetsClient } from '../../protocol/index.js'
import type { Entry, Snippets } from '../../store/index.js'
import { applyWithdrawal } from '../withdrawal.js'
import { tokensIn, type Answers } from './inventory.js'
import type { Delivery, Uploads } from './uploads.js'

export interface ReconcileOptions {
  snippets: Snippets
  /** Copies that a snippet should have. Own snippets, here or on a peer, come on top. */
  wanted: number
  /** This node's position, if it can be a holder. */
  self: number | undefined
  /** Whether to leave the sending to a nearer holder, so that a text travels once. */
  leaveToNearer: boolean
  client: SnippetsClient
  uploads: Uploads
  signal: AbortSignal
}

/** Returns whether nothing more is owed for the snippet. */
export async function reconcile(
  uid: Uint8Array,
  entry: Entry,
  answers: Answers,
  options: ReconcileOptions,
): Promise<boolean> {
  const { snippets, client, wanted } = options
  if (entry.state === 'withdrawn') {
    const settled =
      (await forwardWithdrawal(client, uid, entry.token, answers)) &&
      (answers.size > 0 || entry.owed === null)
    if (settled !== (entry.owed === null)) snippets.note(uid, entry, { settled })
    return settled
  }
  if (await applyWithdrawal(snippets, uid, tokensIn(answers))) return false

  const { copies, needed } = await countCopies(uid, entry, answers, options)
  const settled = copies >= wanted
  const isJudged = entry.role !== 'own' && wanted > 0
  const changesRole = isJudged && needed !== (entry.role === 'copy')
  if (copies !== entry.copies || settled !== (entry.owed === null) || changesRole)
    snippets.note(uid, entry, { copies, settled, needed: isJudged ? needed : undefined })
  return settled
}

/** Shows the token to each peer that still has the text. */
async function forwardWithdrawal(
  client: SnippetsClient,
  uid: Uint8Array,
  token: Uint8Array,
  answers: Answers,
): Promise<boolean> {
  const holders = [...answers].filter(
    ([, status]) => status === 'copy' || status === 'own' || status === 'spare',
  )
  const results = await Promise.allSettled(holders.map(([peer]) => client.withdraw(peer, uid, token)))
  return results.every(({ status }) => status === 'fulfilled')
}

/** Goes outwards from the key, filling each gap, until there are enough copies. `needed` is whether ours is one. */
async function countCopies(
  uid: Uint8Array,
  entry: Entry,
  answers: Answers,
  { snippets, wanted, self, leaveToNearer, uploads, signal }: ReconcileOptions,
): Promise<{ copies: number; needed: boolean }> {
  const ranking: { peer?: Peer; position: number; status: CopyStatus }[] = Array.from(
    answers,
    ([peer, status]) => ({
      peer,
      position: peer.position,
      status,
    }),
  )
  if (self !== undefined && entry.role !== 'own') ranking.push({ position: self, status: 'copy' })
  ranking.sort((a, b) => distance(a.position, entry.position) - distance(b.position, entry.position))
  const defer = leaveToNearer && ranking.find(({ status }) => status === 'copy')?.peer !== undefined

  const offer = async (peer: Peer, status: CopyStatus): Promise<Delivery> => {
    const record = !signal.aborted && snippets.holding(uid).state === 'held' && snippets.openRecord(uid)
    return record ? uploads.offer(peer, uid, status === 'none' ? record : undefined) : 'failed'
  }

  let copies = 0
  let deferred = 0
  let needed = false
  for (const { peer, status } of ranking) {
    if (copies >= wanted) break
    if (!peer || status === 'copy') {
      copies++
      needed ||= !peer
    } else if ((status === 'none' || status === 'spare') && copies + deferred < wanted) {
      const delivery = defer ? 'under way' : await offer(peer, status)
      if (delivery === 'under way') deferred++
      if (delivery === 'stored') copies++
    }
  }
  // A gap that another holder or a slow upload is to fill stays owed, in case that fails.
  return { copies: deferred > 0 ? Math.min(copies, wanted - 1) : copies, needed }
}
