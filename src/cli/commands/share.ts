import { codeOf, messageOf, PassTechError } from '../../common/errors.js'
import { plural, shellQuoteFor } from '../../common/format.js'
import { scopeOfUrl, WHERE } from '../../common/net/scope.js'
import { scopeOfTicket } from '../../snippet/ticket.js'
import { isTicket } from '../../snippet/uid.js'
import { withFederation } from '../connect.js'
import { note, print, printJson } from '../output.js'
import type { Options } from '../options.js'
import { withTransferProgress } from '../progress.js'

interface Shared {
  url: string | null
  ticket: string | null
  /** How many it has, if it is not a plain text. */
  files?: number | undefined
}

/** Says how to use a ticket, and where it and the link do not work. */
export function noteReach({ url, ticket, files }: Shared): void {
  if (url && scopeOfUrl(url) !== 'public') note(`The link works ${WHERE[scopeOfUrl(url)]}.`)
  if (!ticket) return
  const mark = shellQuoteFor(ticket)
  const use = files ? ` -o DIR" writes its ${plural(files, 'file')}` : '" reads it'
  note(`"pass-tech ref ${mark}TICKET${mark}${use} ${WHERE[scopeOfTicket(ticket)]}.`)
}

export async function share(options: Options, uid: string): Promise<void> {
  const shared = await withFederation(options, (session) =>
    withTransferProgress('Fetching', (show) => session.call('share', { uid }, show)),
  ).catch((error: unknown) => {
    if (codeOf(error) !== 'NOT_FOUND' || !isTicket(uid)) throw error
    const hint = 'To get it from the members in the ticket, run "pass-tech pin TICKET" first.'
    throw new PassTechError('NOT_FOUND', `${messageOf(error)} ${hint}`)
  })
  if (options.json) return printJson(shared)
  const { url, ticket } = shared
  for (const line of [url, ticket]) if (line) print(line)
  noteReach(shared)
  if (shared.latest)
    note(`These stay on one revision. To follow corrections, share ${shared.latest} instead.`)
  if (!ticket)
    note(
      'There is no ticket, since no peer could be reached to name in it. Run "pass-tech daemon", or give --peer.',
    )

  const scanned =
    url && scopeOfUrl(url) !== 'loopback' ? url : ticket && scopeOfTicket(ticket) !== 'loopback' && ticket
  if (!scanned || !process.stdout.isTTY) return
  const { renderUnicodeCompact } = await import('uqr')
  // The colours are set, because a scanner needs dark on light whatever the terminal's theme.
  for (const row of renderUnicodeCompact(scanned, { border: 2 }).split('\n'))
    print(`\x1b[97;40m${row}\x1b[0m`)
}
