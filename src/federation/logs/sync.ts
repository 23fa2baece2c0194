import { ignore } from '../../common/async.js'
import type { Peer } from '../../network/index.js'
import { logIdOf } from '../../snippet/documents/keys.js'
import { TOP, type Document, type SignedEntry } from '../../snippet/documents/log.js'
import type { Arrival } from '../../store/index.js'
import type { Context } from '../context.js'
import { widthFor } from '../survey.js'
import { logCopies } from './append.js'
import { pull } from './exchange.js'
import { queryLog, type LogPages, type LogQuery, type PeerPage } from './query.js'

export interface Synced {
  /** `unconfirmed` if peers that may have more could not be asked, and `full` if this node has no room for all of it. */
  outcome: 'complete' | 'unconfirmed' | 'full'
  /** The peers that have the log. */
  holders: Peer[]
}

/** The signatures of the entries that are stored here are not checked again. */
export function queryLogAsHolder<Entry extends SignedEntry>(
  context: Context,
  query: LogQuery,
): Promise<LogPages<Entry>> {
  const { logs } = context.store.tables
  return queryLog(context, { ...query, isKnown: (entry) => logs.knows(logIdOf(entry.document), entry) })
}

/** Asks for a log's newest entry. Each peer that is near is heard, since the news may have reached only one so far. */
export function queryHeads(context: Context, document: Document): Promise<LogPages<SignedEntry>> {
  const [range, all] = [{ before: TOP, limit: 1 }, widthFor(logCopies(context))]
  return queryLogAsHolder(context, { uid: document.uid, document: Promise.resolve(document), range, all })
}

/** Stores all that peers have of a log. */
export async function syncLog(context: Context, document: Document, arrival: Arrival): Promise<Synced> {
  const { pages, unconfirmed } = await queryHeads(context, document)
  const newestOf = ({ entries }: PeerPage<SignedEntry>): number => entries[0]?.number ?? 0
  // What entries name is fetched as they come, so a peer that is behind must not go first.
  const holders = [...pages].filter(([, { id }]) => id).sort(([, a], [, b]) => newestOf(b) - newestOf(a))
  const results = []
  for (const [peer, page] of holders)
    results.push((await pull(context, document, peer, page, arrival).catch(ignore))?.kept)
  const outcome = results.includes('full')
    ? 'full'
    : unconfirmed || results.includes(undefined)
      ? 'unconfirmed'
      : 'complete'
  return { outcome, holders: holders.map(([peer]) => peer) }
}
