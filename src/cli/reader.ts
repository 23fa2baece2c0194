/** Reads through the node, or with a ticket or `--follow` from the addresses that were given. Those need no data folder. */
import { codeOf, hasCode, invalidOption, isMissing, PassTechError } from '../common/errors.js'
import { isUrl } from '../common/net/address.js'
import type { Progress } from '../common/progress.js'
import { withSession, type Session } from '../daemon/session.js'
import { describeSnippet, type SnippetJson } from '../daemon/snippet-json.js'
import type { HistoryJson } from '../node/reading/link-reader.js'
import type { Source } from '../snippet/documents/history.js'
import { parseReference, type Reference } from '../snippet/reference.js'
import { formatUid, isTicket } from '../snippet/uid.js'
import { withFederation } from './connect.js'
import type { Options } from './options.js'
import { withTransferProgress } from './progress.js'

export type ReaderOptions = Options & { follow?: boolean }

interface Wanted extends Partial<Reference> {
  withFiles?: boolean
  looksAhead?: boolean
}

export interface Reader {
  /** By default, what the input names. */
  read(wanted: Wanted): Promise<SnippetJson>
  history(): Promise<{ items: HistoryJson; losses?: string[] }>
}

export async function withReader<T>(
  options: ReaderOptions,
  input: string,
  use: (reader: Reader) => Promise<T>,
): Promise<T> {
  if (!isTicket(input) && !options.follow) {
    return withFederation(options, (session) => use(readerOn(session, input))).catch((error: unknown) =>
      Promise.reject(suggestFollowing(error as Error, input)),
    )
  }
  if (options.peer) {
    throw invalidOption(
      'A ticket, or a link with --follow, is read without joining anything. Leave out --peer, or give the uid alone.',
    )
  }
  const { historyJsonOf, listRevisions, readFrom, withLink } = await import('../node/reading/link-reader.js')
  const open = isTicket(input) ? (await import('../node/reading/ticket-reader.js')).withTicket : withLink
  let progress: Progress | undefined
  const readerOf = (source: Source): Reader => ({
    read: ({ withFiles, looksAhead, ...other }) =>
      withTransferProgress('Fetching', async (show) => {
        progress = show
        const reference = other.uid ? { ...other, uid: other.uid } : { ...parseReference(input), ...other }
        return describeSnippet(await readFrom(source, reference, { looksAhead }), { withFiles })
      }),
    history: async () => ({ items: historyJsonOf(await listRevisions(source, parseReference(input).uid)) }),
  })
  return open(input, { onProgress: (fraction) => progress?.(fraction) }, (source) =>
    use(readerOf(source)),
  ).catch((error: unknown) => {
    if (codeOf(error) !== 'UNREACHABLE' || !isTicket(input)) throw error
    return withOwnCopy(options, input, use, error as Error)
  })
}

/** People pin a text for an outage, and the ticket is what they have at hand. Without such a copy, the ticket's `failure` stands. */
async function withOwnCopy<T>(
  options: Options,
  ticket: string,
  use: (reader: Reader) => Promise<T>,
  failure: Error,
): Promise<T> {
  let isOpen = false
  const unlessKnown = (error: unknown): never => {
    throw hasCode(error, 'GONE', 'DENIED') ? error : failure
  }
  return withSession(options, 'store', (session) => {
    const own = readerOn(session, ticket, true)
    isOpen = true
    return use({
      read: (wanted) => own.read(wanted).catch(unlessKnown),
      history: () => own.history().catch(unlessKnown),
    })
  }).catch((error: unknown) => Promise.reject(isOpen ? (error as Error) : failure))
}

function readerOn(session: Session, input: string, isLocal?: true): Reader {
  return {
    read: ({ uid, ...wanted }) =>
      withTransferProgress('Fetching', (show) =>
        session.call('ref', { uid: uid ? formatUid(uid) : input, isLocal, ...wanted }, show),
      ),
    history: () => session.call('history', { uid: input, isLocal }),
  }
}

function suggestFollowing(error: Error, input: string): Error {
  if (!(error instanceof PassTechError) || !isUrl(input)) return error
  if (!isMissing(error)) return error
  return new PassTechError(
    error.code,
    `${error.message} To get it from the gateway in the link, add --follow.`,
  )
}
