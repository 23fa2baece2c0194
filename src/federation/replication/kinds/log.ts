/** A signed log. It belongs on the peers nearest its uid. A document's ends when its first snippet is withdrawn or expires. */
import { equals } from 'uint8arrays/equals'
import type { Peer } from '../../../network/index.js'
import { revisionTokenFrom } from '../../../snippet/documents/keys.js'
import { positionOf } from '../../../snippet/key.js'
import { hasExpired } from '../../../snippet/record.js'
import { opens } from '../../../snippet/token.js'
import { rangeOf, type Log, type LogEntry } from '../../../store/index.js'
import type { Context } from '../../context.js'
import { logCopies } from '../../logs/append.js'
import { pull, push, type Difference } from '../../logs/exchange.js'
import { queryHeads } from '../../logs/sync.js'
import type { Outcome } from '../../outcome.js'
import { fill, noteCount } from '../fill.js'
import { forward } from '../forward.js'
import { PAGE, type PageContext, type Replica } from '../replica.js'

export function logReplica(id: Uint8Array, entry: LogEntry, context: Context): Replica | undefined {
  const log = context.store.tables.logs.find(id)
  return (
    log && {
      kind: 'log',
      uid: log.document.uid,
      position: entry.position,
      range: rangeOf(entry),
      expires: entry.expires,
      wanted: logCopies(context),
      copies:
        entry.pending === null
          ? entry.copies + Number(entry.role === 'own' && context.network.serving)
          : undefined,
      replicate: (page) => replicate(log, page),
    }
  )
}

async function replicate(log: Log, page: PageContext): Promise<Outcome> {
  const { store, network, occasion, survey } = page
  const { snippets, tables } = store
  const { id, document } = log
  if (hasExpired(document, snippets.now())) return 'expired'
  const wanted = logCopies(page)
  const { pages, unsupported, silent, token = snippets.tokenOf(document) } = await queryHeads(page, document)
  if (token) return retire(log, token, page)

  const answers = new Map<Peer, string>([
    ...silent.map((peer) => [peer, 'silent'] as const),
    ...unsupported.map((peer) => [peer, 'unsupported'] as const),
  ])
  const differences = new Map<Peer, Difference | undefined>()
  for (const [peer, theirs] of pages)
    differences.set(peer, await pull(page, document, peer, theirs).catch(() => undefined))
  const [entry, ours] = [snippets.entryOf(id), tables.logs.find(id)?.digest]
  if (entry?.state !== 'log' || !ours) return 'complete'
  for (const [peer, { status, digest }] of pages) {
    const isBehind = status === 'copy' && !(digest && equals(digest, ours))
    answers.set(peer, !differences.get(peer) ? 'silent' : isBehind ? 'none' : status)
  }
  for (const [peer, status] of answers) if (status === 'silent') survey.silent.add(peer)

  const send = (peer: Peer): Promise<string> =>
    push(page, id, peer, differences.get(peer) as Difference, occasion === 'handover').catch(() => 'silent')
  const isHolder = network.serving && !snippets.isDraining && occasion !== 'handover'
  const filled = await fill(
    { position: entry.position, wanted, isHolder, mayDefer: false, send },
    answers,
    page,
  )
  if (occasion !== 'handover')
    noteCount(page, id, entry, {
      ...filled,
      copies: filled.copies - Number(filled.needed === true && entry.role === 'own'),
    })
  return filled.outcome
}

/** The first snippet is withdrawn, and so is each revision. Once their holders have been told, the log has no more use. */
async function retire(log: Log, token: Uint8Array, page: PageContext): Promise<Outcome> {
  const { snippets, tables } = page.store
  // The log's sender chose the salt that the token was checked against, so it proves nothing of a record.
  const first = snippets.stored(log.document.uid)
  if (first && opens(token, first)) await snippets.withdraw(first.uid, token)
  await snippets.withdrawRevisions(log.document.uid, token)
  const revisions = [...tables.logs.read(log.id)]
  let outcome: Outcome = 'complete'
  while (revisions.length > 0) {
    const told = revisions.splice(0, PAGE).map(({ uid, nonce }) => {
      // Only a holder can check that the entry names a true revision, so nobody else is asked to keep its token.
      const notice = { uid, position: positionOf(uid), token: revisionTokenFrom(token, nonce), age: 0 }
      return forward({ ...notice, isNews: false, isForHolders: true }, page)
    })
    if ((await Promise.all(told)).some((each) => each.outcome === 'silent')) outcome = 'silent'
  }
  if (outcome === 'complete') await snippets.forget([log.id])
  return outcome
}
