/** Acts on a survey: brings one snippet's copies, or its withdrawal, into line on the peers nearest it. */
import { distance } from '../snippet/key.js'
import { opens } from '../snippet/token.js'
import type { Entry } from '../store/entry.js'
import type { Snippets } from '../store/snippets.js'
import type { Stock } from './messages.js'
import type { Peer } from './peer.js'
import { tokensIn, type Answers } from './survey.js'
import type { Delivery, Uploads } from './uploads.js'

export interface RestoreOptions {
  snippets: Snippets
  /** Copies that a snippet should have. Own snippets, here or on a peer, come on top. */
  wanted: number
  /** This node's position, if it can be a holder. */
  self: number | undefined
  /** Whether to leave the sending to a nearer holder, so that a text travels once. */
  patient: boolean
  uploads: Uploads
  signal: AbortSignal
}

/** Buries a snippet if one of the tokens is its own, and says whether it did. */
export async function obeyWithdrawal(
  snippets: Snippets,
  uid: Uint8Array,
  tokens: Uint8Array[],
): Promise<boolean> {
  const reading = tokens.length > 0 ? snippets.read(uid) : undefined
  const token = reading?.state === 'held' ? tokens.find((each) => opens(each, reading.snippet)) : undefined
  if (token) await snippets.withdraw(uid, token)
  return token !== undefined
}

/** Returns whether nothing more is owed for the snippet. */
export async function restore(
  uid: Uint8Array,
  entry: Entry,
  answers: Answers,
  options: RestoreOptions,
): Promise<boolean> {
  const { snippets, wanted } = options
  if (entry.state === 'withdrawn' && entry.token) {
    const settled = (await chase(uid, entry.token, answers)) && (answers.size > 0 || entry.owed === null)
    if (settled !== (entry.owed === null)) snippets.note(uid, entry, { settled })
    return settled
  }
  if (await obeyWithdrawal(snippets, uid, tokensIn(answers))) return false

  const { copies, needed } = await countCopies(uid, entry, answers, options)
  const settled = copies >= wanted
  const role = entry.role === 'own' || wanted === 0 ? undefined : needed ? 'copy' : 'spare'
  if (copies !== entry.copies || settled !== (entry.owed === null) || (role && role !== entry.role)) {
    snippets.note(uid, entry, { copies, settled, ...(role && { role }) })
  }
  return settled
}

/** Shows the token to each peer that still has the text. */
async function chase(uid: Uint8Array, token: Uint8Array, answers: Answers): Promise<boolean> {
  const holders = [...answers].filter(([, stock]) => stock === 'copy' || stock === 'own' || stock === 'spare')
  const results = await Promise.allSettled(holders.map(([peer]) => peer.ask(['withdraw', uid, token])))
  return results.every(({ status }) => status === 'fulfilled')
}

/** Goes outwards from the key, filling each gap, until there are enough copies. `needed` is whether ours is one. */
async function countCopies(
  uid: Uint8Array,
  entry: Entry,
  answers: Answers,
  { snippets, wanted, self, patient, uploads, signal }: RestoreOptions,
): Promise<{ copies: number; needed: boolean }> {
  const ranking: { peer?: Peer; position: number; stock: Stock }[] = Array.from(answers, ([peer, stock]) => ({
    peer,
    position: peer.position,
    stock,
  }))
  if (self !== undefined && entry.role !== 'own') ranking.push({ position: self, stock: 'copy' })
  ranking.sort((a, b) => distance(a.position, entry.position) - distance(b.position, entry.position))
  const defer = patient && ranking.find(({ stock }) => stock === 'copy')?.peer !== undefined

  const offer = async (peer: Peer, stock: Stock): Promise<Delivery> => {
    const record = !signal.aborted && snippets.holding(uid).state === 'held' && snippets.openRecord(uid)
    return record ? uploads.offer(peer, uid, stock === 'none' ? record : undefined) : 'failed'
  }

  let copies = 0
  let deferred = 0
  let needed = false
  for (const { peer, stock } of ranking) {
    if (copies >= wanted) break
    if (!peer || stock === 'copy') {
      copies++
      needed ||= !peer
    } else if ((stock === 'none' || stock === 'spare') && copies + deferred < wanted) {
      const delivery = defer ? 'under way' : await offer(peer, stock)
      if (delivery === 'under way') deferred++
      if (delivery === 'stored') copies++
    }
  }
  // A gap that another holder or a slow upload is to fill stays owed, in case that fails.
  return { copies: deferred > 0 ? Math.min(copies, wanted - 1) : copies, needed }
}
