import { formatUid, parseUid } from '../../dist/snippet/uid.js'

export const latest = (uid) => `${formatUid(uid)}:latest`
export const numbered = (uid, number) => `${formatUid(uid)}:${number}`

/** A document with a revision for each further text. `uids` has them all, oldest first. */
export async function addDocument(node, [first, ...later], options) {
  const added = await node.publish(first, options)
  const uids = [added.uid]
  for (const text of later) uids.push((await node.update(added.uid, text)).uid)
  return { ...added, uids }
}

/** The log of a document on a node, if it keeps one for others. */
export function logOn({ store }, uid) {
  return store.tables.logs.of(parseUid(uid)).find(({ id }) => store.snippets.entryOf(id).role !== 'cache')
}

/** Its entries, newest first. */
export const entriesOn = (node, uid) => [...node.store.tables.logs.read(logOn(node, uid).id)]
