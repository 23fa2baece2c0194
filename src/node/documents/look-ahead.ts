/** A read that also tells a person when the snippet has a newer revision. */
import { equals } from 'uint8arrays/equals'
import { ignore, within } from '../../common/async.js'
import { historyOf, type Source } from '../../snippet/documents/history.js'
import { readReference, type Reading } from '../../snippet/documents/resolve.js'
import type { Snippet } from '../../snippet/record.js'
import { formatReference, type Reference } from '../../snippet/reference.js'

/** The look is a courtesy, for which a text is not held up long. */
const WAIT_MS = 1500

export async function readFrom(
  source: Source,
  reference: Reference,
  { looksAhead }: { looksAhead?: boolean | undefined } = {},
): Promise<Reading> {
  const reading = await readReference(source, reference)
  if (!looksAhead || reference.revision === 'latest') return reading
  return { ...reading, newer: await within(WAIT_MS, newerThan(source, reading).catch(ignore)) }
}

async function newerThan(source: Source, read: Snippet): Promise<Reading['newer']> {
  const history = await historyOf(source, read)
  const { uid, number } = await history.newest()
  return equals(uid, read.uid)
    ? undefined
    : { reference: formatReference({ uid: history.first.uid, revision: 'latest' }), revision: number }
}
