/** Which snippet a reference means. A node, a ticket's reader and the small client all decide that here. */
import { codeOf, ignoring, isMissing, PassTechError } from '../../common/errors.js'
import type { Snippet } from '../content.js'
import { formatReference, type Reference } from '../reference.js'
import { History, type Source } from './history.js'
import { isRecordOf, revisesOf } from './outline.js'
import { END, type Revision } from './revision.js'

export interface Resolved {
  history: History
  revision: Revision
}

/** A snippet as it was read. */
export interface Reading extends Snippet {
  /** Its number in its document. For a bare uid this is the record's own word. */
  revision: number
  unconfirmed?: true
  /** If this was asked for, the reference of a newer revision, and that one's number. */
  newer?: { reference: string; revision: number } | undefined
}

/** Texts that a read of the newest tries to fetch, before it makes do with those that are here. */
const MAX_MISSES = 2
/** Revisions that it finds gone although the log does not say so, before it gives up. */
const MAX_GONE = 32

const nameOf = ({ first: { uid } }: History, revision: number): string => formatReference({ uid, revision })

/** It rejects unless the entry's record can be read, and is what the entry says. */
async function confirm(history: History, revision: Revision): Promise<void> {
  const explain = (cause: unknown): undefined => {
    // A revision that is denied here is still the one that is meant. It is the read of it that fails.
    if (codeOf(cause) !== 'NOT_FOUND') return ignoring('DENIED')(cause)
    const message = `${nameOf(history, revision.number)} exists, but no node that answered has its text.`
    throw new PassTechError('NOT_FOUND', message, { cause })
  }
  const outline = revision.number > 1 && (await history.outline(revision.uid).catch(explain))
  if (!outline || isRecordOf(revision, outline)) return
  throw new PassTechError(
    'NOT_FOUND',
    `The entry of ${nameOf(history, revision.number)} names a snippet that is no revision.`,
  )
}

/** The revisions with this number, withdrawn or not, of which there is one unless machines revised at once. */
async function revisionsAt(history: History, number: number): Promise<[Revision, ...Revision[]]> {
  const [revision, ...others] = await history.level(Math.min(number, END - 1))
  if (revision?.number === number) return [revision, ...others]
  const name = nameOf(history, number)
  throw history.unconfirmed
    ? new PassTechError(
        'UNREACHABLE',
        `Could not ask the federation for ${name}, which may well exist. Try again later.`,
      )
    : new PassTechError('NOT_FOUND', `There is no ${name}. "history" lists the document's revisions.`)
}

/** The newest revision that is left and whose text can be had. It never gives one older than it has given before. */
export async function newestOf(history: History): Promise<Revision> {
  const { memory } = history.source
  const served = (): number => (history.first.document && memory?.served(history.first.document)) ?? 0
  const [top] = await history.level()
  let gone = 0
  const misses: unknown[] = []
  for await (const level of history.levels()) {
    for (const revision of level.filter(({ token }) => !token)) {
      const isTried = misses.length < MAX_MISSES || revision.number === 1 || memory?.holds(revision.uid)
      const failure = isTried ? await confirm(history, revision).catch((error: Error) => error) : misses[0]
      if (!failure) {
        // A read that began later may have given a newer one meanwhile.
        if (revision.number > 1 && (top?.number ?? 0) >= served()) memory?.serve(revision)
        return revision
      }
      if (codeOf(failure) === 'GONE' && ++gone <= MAX_GONE) continue
      if (!isMissing(failure) || revision.number <= served() || (!isTried && !memory)) throw failure as Error
      history.unconfirmed = true
      misses.push(failure)
    }
  }
  throw new Error('The last level is always the first snippet')
}

export async function resolve(
  source: Source,
  uid: Uint8Array,
  selector: number | 'latest',
): Promise<Resolved> {
  const history = await History.open(source, uid, selector === 'latest' ? END : Math.min(END, selector + 1))
  if (selector === 'latest') return { history, revision: await newestOf(history) }
  const revision = (await revisionsAt(history, selector)).find(({ token }) => !token)
  if (!revision)
    throw new PassTechError('GONE', `${nameOf(history, selector)} is gone: its author withdrew it.`)
  await confirm(history, revision)
  return { history, revision }
}

export const asReading = (snippet: Snippet): Reading => ({
  ...snippet,
  revision: revisesOf(snippet.record)?.number ?? 1,
})

export async function readReference(
  source: Source,
  { uid, revision: selector }: Reference,
): Promise<Reading> {
  if (selector === undefined) return asReading(await source.snippet(uid))
  const { history, revision } = await resolve(source, uid, selector)
  const snippet = await history.snippet(revision.uid)
  return {
    ...snippet,
    revision: revision.number,
    ...(selector === 'latest' && history.unconfirmed && { unconfirmed: true }),
  }
}
