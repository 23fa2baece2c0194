/** What an entry of an author's list stands for. A list and a follower both decide that here. */
import { equals } from 'uint8arrays/equals'
import { codeOf, ignoring, isMissing } from '../../common/errors.js'
import type { ListEntry } from '../../snippet/authors/list.js'
import { verifiedSignature } from '../../snippet/authors/signature.js'
import { History, type Source } from '../../snippet/documents/history.js'
import { nodeCrypto } from '../../snippet/documents/keys.js'
import { isRecordOf, outlineOf, revisesOf } from '../../snippet/documents/outline.js'
import type { Revision } from '../../snippet/documents/revision.js'
import type { Snippet } from '../../snippet/record.js'
import { opens } from '../../snippet/token.js'
import type { Store } from '../../store/index.js'

export interface Newest {
  snippet: Snippet
  first: Snippet
  /** Its entry in the document's log, unless it is the first snippet. */
  revision?: Revision
  /** Whether the list names a newer one, which could not be had. */
  isBehind: boolean
  /** Whether a newer one is denied here. */
  hasDenied?: boolean
}

/** So many revisions are fetched in vain before the first snippet has to do. */
const MAX_TRIES = 32
const MAX_MISSES = 2

/**
 * The newest revision that the author has signed, up to the one that is named. Undefined if the document is gone, or is not
 * theirs. It rejects if the first snippet cannot be read.
 */
export async function newestSigned(
  { snippets }: Store,
  source: Source,
  author: Uint8Array,
  named: Pick<ListEntry, 'first' | 'revision' | 'salt'>,
): Promise<Newest | undefined> {
  const readSigned = async (uid: Uint8Array): Promise<Snippet | undefined> => {
    const snippet = await source.snippet(uid).catch(ignoring('GONE'))
    const signed = snippet && verifiedSignature(snippet.record, nodeCrypto)
    if (!signed || !equals(signed.key, author)) return undefined
    // Nobody tells a follower of a withdrawal but the list.
    const token = snippets
      .entriesOf(snippet.record)
      .find(({ token }) => token && opens(token, snippet))?.token
    if (!token) return snippet
    await snippets.withdraw(uid, token, { snippet })
    await snippets.withdrawRevisions(uid, token)
    return undefined
  }
  const first = await readSigned(named.first)
  if (!first || revisesOf(first.record)) return undefined
  if (named.revision === 1) return { snippet: first, first, isBehind: false }

  const known = { ...source, snippet: () => Promise.resolve(first) }
  const history = await History.open(known, first.uid, named.revision + 1).catch(ignoring('GONE'))
  if (!history) return undefined
  let level = await history.level(named.revision)
  const isUnlogged = !level.some(({ salt }) => equals(salt, named.salt))
  let [tries, misses, hasDenied] = [0, 0, false]
  for (let number; (number = level[0]?.number ?? 1) > 1 && tries < MAX_TRIES && misses < MAX_MISSES;) {
    for (const revision of level.filter(({ token }) => !token)) {
      tries++
      const snippet = await readSigned(revision.uid).catch((error: unknown) => {
        if (isMissing(error)) misses++
        else if (codeOf(error) === 'DENIED') hasDenied = true
        else throw error
      })
      if (snippet && isRecordOf(revision, outlineOf(snippet, nodeCrypto)))
        return { snippet, first, revision, isBehind: isUnlogged || misses > 0, hasDenied }
    }
    level = await history.level(number - 1)
  }
  return { snippet: first, first, isBehind: isUnlogged || misses > 0, hasDenied }
}
