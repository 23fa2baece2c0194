/** Sends a new entry to the peers that should hold its log. What that leaves undone stays pending, and replication takes it up. */
import { equals } from 'uint8arrays/equals'
import { within } from '../../common/async.js'
import { logIdOf } from '../../snippet/documents/keys.js'
import type { SignedEntry } from '../../snippet/documents/log.js'
import { positionOf } from '../../snippet/key.js'
import type { Context } from '../context.js'
import { holdersOf } from '../holders.js'
import { NEAREST } from '../lookup/tally.js'
import { patienceOf } from '../survey.js'
import { Walk } from '../walk.js'

/** Readers ask the three nearest peers, so a log is on those however few copies the texts have. */
export const logCopies = ({ wanted }: Pick<Context, 'wanted'>): number => Math.max(wanted, NEAREST)

/** Waits as long as an add would, and returns how many peers have the entry on disk by then. */
export async function spreadEntry(
  context: Context,
  entry: SignedEntry,
  signal?: AbortSignal,
): Promise<number> {
  const { store, network, client, tuning } = context
  await network.awaitJoin(signal)
  const id = logIdOf(entry.document)
  const asked = store.snippets.entryOf(id)
  const digest = store.tables.logs.find(id)?.digest
  let [copies, whole] = [0, 0]
  const walk = new Walk(network, positionOf(entry.document.uid), {
    count: logCopies(context),
    choose: holdersOf,
    patience: patienceOf(context),
    async ask(peer) {
      const answer = await client.append(peer, id, [entry.bytes], digest)
      copies += Number(answer.type === 'log')
      if (answer.type === 'log' && answer.digest && digest && equals(answer.digest, digest)) whole++
      return {
        nearer: 'nearer' in answer ? answer.nearer : [],
        next: answer.type === 'log' ? undefined : 'pass over',
      }
    },
  })
  await within(
    tuning.copyWait,
    walk.until(() => walk.isOver || (copies >= logCopies(context) && walk.count('asked') === 0)),
    signal,
  )
  if (asked && copies > 0) store.snippets.note(id, asked, { copies, settled: whole >= logCopies(context) })
  return copies
}
