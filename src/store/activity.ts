/** Tells the log what comes into the store and what is taken out of it, by whichever way. It names uids, and nothing of a text. */
import type { Logger } from '../common/log.js'
import { formatUid } from '../snippet/uid.js'
import { Share, type Entry } from './entry.js'
import type { Tables } from './tables.js'
import type { Writer } from './writer.js'

const isKept = (entry: Entry | undefined): boolean => entry?.state === 'held' && entry.role !== 'cache'

function describe(before: Entry | undefined, after: Entry | undefined): string | undefined {
  if (after?.state === 'withdrawn')
    return before?.state === 'withdrawn' ? undefined : 'a snippet was withdrawn'
  if (!after || !isKept(after) || isKept(before)) return undefined
  if (after.role !== 'own') return 'a copy was stored'
  return after.from === Share.GATEWAY ? 'a snippet was uploaded' : 'a snippet was added'
}

export function logActivity({ entries, denied }: Tables, writer: Writer, log: Logger): void {
  const tell = (uid: Uint8Array, message: string, bytes?: number): void =>
    writer.afterCommit(() => log.info({ uid: formatUid(uid), bytes }, message))
  entries.onWrite((uid, before, after) => {
    const message = describe(before, after)
    if (message) tell(uid, message, isKept(after) ? after?.size : undefined)
  })
  denied.onWrite((uid, before, after) => {
    if (!before !== !after) tell(uid, after ? 'a snippet was denied' : 'a snippet was allowed again')
  })
}
