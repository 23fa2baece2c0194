/** Brings this node's copy of a log and a peer's to their union. It goes down from the newest, and stops where they agree. */
import { setImmediate } from 'node:timers/promises'
import { equals } from 'uint8arrays/equals'
import type { Peer } from '../../network/index.js'
import { SUM_ENTRIES, type Refusal } from '../../protocol/index.js'
import { logIdOf } from '../../snippet/documents/keys.js'
import { TOP, type Document, type SignedEntry } from '../../snippet/documents/log.js'
import { MAX_PAGE } from '../../snippet/limits.js'
import { uidKey } from '../../snippet/uid.js'
import { digestWith, EMPTY_DIGEST, limitOf, Share, type Arrival, type Kept } from '../../store/index.js'
import type { Context } from '../context.js'
import type { PeerPage } from './query.js'

/** The stretches of a log in which a peer may lack entries, and what it has there. */
export interface Difference {
  spans: [before: number, from: number][]
  theirs: Set<string>
  /** Whether this node has stored what it lacked. */
  kept: Kept
}

const keyOf = ({ id, token }: SignedEntry): string => uidKey(id) + Number(token !== null)
const xor = (a: Uint8Array, b: Uint8Array): Uint8Array => a.map((byte, at) => byte ^ (b[at] ?? 0))

/** Stores what the peer has and this node lacks. `first` is its newest page. */
export async function pull(
  { store, client }: Context,
  document: Document,
  peer: Peer,
  first: PeerPage<SignedEntry>,
  arrival: Arrival = { role: 'cache', from: Share.NOBODY },
): Promise<Difference> {
  const { logs } = store.tables
  const id = logIdOf(document)
  const result: Difference = { spans: [], theirs: new Set(), kept: 'kept' }
  // The peer chooses the stretch, which may be the whole log.
  const digestOfOurs = async (before: number, from: number): Promise<Uint8Array> => {
    let [digest, count] = [EMPTY_DIGEST, 0]
    for (const entry of logs.read(id, before, from)) {
      digest = digestWith(digest, [entry])
      if (++count % SUM_ENTRIES === 0) await setImmediate()
    }
    return digest
  }
  // It is what the two differ in below the stretches that have been compared, so it is empty once the rest agrees.
  let rest = xor(logs.find(id)?.digest ?? EMPTY_DIGEST, first.digest ?? EMPTY_DIGEST)
  /** A `sum` has shown that they differ above this, so the pages there are read one by one. */
  let summedTo = TOP
  for (let [page, before, limit] = [first.entries, TOP, 1]; ; limit = MAX_PAGE) {
    // A page that is not full is the last, so a peer cannot keep this node asking for one entry at a time.
    const lowest = Math.min(before, ...page.map(({ number }) => number))
    const isLast = page.length < limit || lowest === before || result.theirs.size > limitOf(document)
    result.spans.push([before, isLast ? 0 : lowest])
    for (const entry of page) result.theirs.add(keyOf(entry))
    const difference = isLast ? EMPTY_DIGEST : digestWith(await digestOfOurs(before, lowest), page)
    rest = xor(rest, difference)
    const keep = (entries: SignedEntry[]): Promise<Kept> =>
      store.snippets.keepEntries(document, entries, arrival)
    if (page.length > 0 && result.kept === 'kept') result.kept = await keep(page)
    before = lowest
    if (result.kept === 'full' && arrival.from === Share.FOLLOWED) {
      // With no room for more, a follower must still learn which of the entries that it has are withdrawn.
      const marks = page.filter((entry) => entry.token && logs.stored(id, entry))
      if (marks.length > 0) await keep(marks)
      const [next] = logs.read(id, before)
      if (!next) return result
      before = next.number + 1
    } else if (result.kept !== 'kept') return result
    if (isLast || equals(rest, EMPTY_DIGEST)) return result
    // A withdrawal marks an entry however old it is. What lies above that is passed over in long strides.
    while (
      equals(difference, EMPTY_DIGEST) &&
      before <= summedTo &&
      (logs.find(id)?.count ?? 0) > SUM_ENTRIES
    ) {
      const { from, digest } = await client.sum(peer, id, before)
      const stretch = logs.page(id, { before, limit: SUM_ENTRIES })
      const isSame = stretch.at(-1)?.number === from && equals(digest, digestWith(EMPTY_DIGEST, stretch))
      if (isSame) before = from
      else summedTo = Math.min(from, before - 1)
    }
    const answer = await client.log(peer, document.uid, id, { before, limit: MAX_PAGE })
    if (answer.type !== 'log') throw new Error('it could not send the revisions')
    page = logs.checker(document)(answer.entries)
  }
}

/**
 * Sends the peer what it lacks, and has it count the log as a copy. It is one if their digests then agree. They never will if
 * this node has no room for the peer's entries. To hand such a log over, it sends all that it has.
 */
export async function push(
  { store, client }: Context,
  id: Uint8Array,
  peer: Peer,
  { spans, theirs, kept }: Difference,
  isHandover: boolean,
): Promise<'copy' | Refusal> {
  const { logs } = store.tables
  const sendsAll = isHandover && kept === 'full'
  function* batches(): Generator<Uint8Array[]> {
    const batch: Uint8Array[] = []
    for (const [before, from] of sendsAll ? [[TOP, 0]] : spans)
      for (const entry of logs.read(id, before, from)) {
        if (theirs.has(keyOf(entry))) continue
        if (batch.length === MAX_PAGE) yield batch.splice(0)
        batch.push(entry.bytes)
      }
    yield batch
  }
  let digest: Uint8Array | null = null
  for (const batch of batches()) {
    const answer = await client.append(peer, id, batch, logs.find(id)?.digest)
    if (answer.type !== 'log') return answer.type === 'refused' ? answer.reason : 'refused'
    digest = answer.digest
  }
  return sendsAll || equals(digest ?? EMPTY_DIGEST, logs.find(id)?.digest ?? EMPTY_DIGEST)
    ? 'copy'
    : 'refused'
}
