import type { ResultOf, Session } from '../../daemon/session.js'
import { printable } from '../../common/errors.js'
import { formatLocalTime, plural } from '../../common/format.js'
import { isAsFarAs, scopeOfUrl } from '../../common/net/scope.js'
import { signSetting } from '../../daemon/locate.js'
import { DEFAULT_COPIES } from '../../node/defaults.js'
import { parseExpiry } from '../../snippet/expiry.js'
import { listOf } from '../../snippet/files/view.js'
import { scopeOfTicket } from '../../snippet/ticket.js'
import { withWrites } from '../connect.js'
import { readDrafts, type Draft, type DraftOptions } from '../folders/drafts.js'
import { noteTaken, showDraft } from '../folders/summary.js'
import { extensionFor } from '../language.js'
import { describeAddress, note, print, printJson } from '../output.js'
import type { Options } from '../options.js'
import { withTransferProgress } from '../progress.js'
import { isInterrupted } from '../signals.js'
import { noteReach } from './share.js'

type AddOptions = Options &
  DraftOptions & { expires?: string; lang?: string; dryRun?: boolean; sign?: boolean }

type Ways = Pick<ResultOf<'add'>, 'url' | 'ticket'>
type Added = ResultOf<'add'> & { wanted: number; draft: Draft; best: Ways }

/** Peers that one message names. */
const MAX_FAILURES = 3

export async function add(options: AddOptions, operands: string[]): Promise<void> {
  const { expires, lang, json, dryRun } = options
  parseExpiry(expires)
  const extension = lang === undefined ? '' : `.${await extensionFor(lang)}`
  const drafts = await readDrafts(operands, options)
  if (dryRun) for (const draft of drafts) showDraft(draft, options)
  for (const { refusal } of drafts) if (refusal) throw refusal
  if (dryRun) return
  const sign = await signSetting(options)

  await withWrites(options, async (session) => {
    const published: Added[] = []
    for (const draft of drafts) {
      const { content: text, name, path } = draft
      const { wanted = DEFAULT_COPIES, ...result } = await withTransferProgress('Sending copies', (show) =>
        session.call(
          sign || typeof text !== 'string' ? 'addSignedOrFiles' : 'add',
          { text, name, expires, sign },
          show,
        ),
      )
      noteTaken(draft)
      result.url &&= result.url + extension
      const added = { ...result, wanted, draft, best: bestOf(result, options) }
      published.push(added)
      if (json) printJson({ ...result, name: name ?? null, path: path ?? null })
      else show(added, drafts.length > 1)
      if (await isInterrupted()) break
    }
    const [last, left] = [published.at(-1), drafts.slice(published.length)]
    if (last && !json) noteWhatAllShare(last, session, options)
    const uncopied = published.some(({ copies, wanted }) => copies === 0 && wanted > 0)
    const refusal = published.find(({ problem }) => problem)?.problem?.message
    if (refusal) note(uncopied ? `No peer has a copy. ${refusal}` : refusal)
    else if (uncopied && !json) note(await explainNoCopies(session))
    if (left.length > 0)
      note(`Interrupted before ${listOf(left.map(({ label }) => label))} could be published.`)
  })
}

/** The link or else the ticket, whichever works from more machines. A link wins a tie, and only it has a language. */
function bestOf({ url, ticket }: Ways, { lang }: AddOptions): Ways {
  const isLink =
    url !== null &&
    (ticket === null || lang !== undefined || isAsFarAs(scopeOfUrl(url), scopeOfTicket(ticket)))
  return isLink ? { url, ticket: null } : { url: null, ticket }
}

/** The uid for a script, and one line for a person. That no peer has a copy is explained once, at the end. */
function show({ uid, copies, wanted, draft, best: { url, ticket } }: Added, isOneOfSeveral: boolean): void {
  print(uid)
  const line = isOneOfSeveral
    ? `${draft.label}: ${url ?? ticket ?? uid}`
    : (url ?? (ticket && `Ticket: ${ticket}`))
  const shortfall = copies > 0 && copies < wanted && `${plural(copies, 'copy', 'copies')} on peers`
  if (line || shortfall) note([line, shortfall].filter(Boolean).join('  '))
}

function noteWhatAllShare(
  { author, best, copies, draft }: Added,
  { daemon }: Session,
  { expires, lang }: AddOptions,
): void {
  const expiry = parseExpiry(expires)
  if (author) note(`Signed, so anyone can find it on the public list of ${author}.`)
  if (expiry !== null) note(`Expires ${formatLocalTime(new Date(expiry * 1000))}.`)
  if (lang !== undefined && !best.url) note('--lang has no effect, since no gateway gives this text a link.')
  // With no daemon, the link and the ticket name only peers.
  if (daemon || copies > 0)
    noteReach({ ...best, files: typeof draft.content === 'string' ? undefined : draft.content.length })
  else if (best.url ?? best.ticket) note(`The ${best.url ? 'link' : 'ticket'} works once a peer has a copy.`)
}

export async function explainNoCopies(session: Session): Promise<string> {
  if (session.daemon)
    return 'No peer has a copy yet. Copies follow as soon as peers take them; "pass-tech peers" shows who is connected.'
  const known = await session.call('peers', {})
  const failures = known.flatMap((peer) =>
    peer.error === null ? [] : `${describeAddress(peer)}: ${peer.error}`,
  )
  const named = [...new Set(failures)].slice(0, MAX_FAILURES)
  const cause = known.some(({ connected }) => connected)
    ? 'No peer took a copy.'
    : named.length > 0 && `Could not reach ${printable(named.join('; nor '))}.`
  const remedy = cause
    ? `${cause} The next command that uses peers tries again, so you need not add it twice.`
    : 'To share it, run "pass-tech daemon", or give --peer.'
  return `Only this machine has the text. ${remedy}`
}
