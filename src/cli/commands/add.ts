import { basename } from 'node:path'
import { shortForm } from '../../common/net/multiaddr.js'
import type { Session } from '../../daemon/session.js'
import { PassTechError, printable } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import { parseExpiry } from '../../snippet/expiry.js'
import { withFederation } from '../connect.js'
import { readInput } from '../input.js'
import { note, print, printJson } from '../output.js'
import type { Options } from '../options.js'
import { withTransferProgress } from '../progress.js'
import { noteReach } from './share.js'

type AddOptions = Options & { name?: string; expires?: string; encoding?: string }

const ADVICE = {
  ENOENT: 'To publish the words themselves, pipe them in.',
  EISDIR: 'Name the files in it instead.',
}

export async function add(options: AddOptions, operands: string[]): Promise<void> {
  const { name, expires, encoding, json } = options
  if (operands.length === 0 && process.stdin.isTTY) {
    throw new PassTechError(
      'INVALID_OPTION',
      'Nothing to add. Name a file, pipe text in, or give "-" to type it and end with Ctrl+D.',
    )
  }
  if (operands.length > 1 && name !== undefined) {
    throw new PassTechError('INVALID_OPTION', '--name is for one file. Several files keep their own names.')
  }
  parseExpiry(expires)

  // All input is read first: one bad file then publishes nothing, and a slow pipe does not hold the data folder.
  const texts: { text: string; name: string | undefined }[] = []
  for (const file of operands.length > 0 ? operands : ['-']) {
    const input = await readInput(file, { encoding, declareWith: '--encoding' }, ADVICE)
    if (input.encoding !== 'utf-8')
      note(
        `Converted ${file === '-' ? 'the input' : printable(file)} from ${input.encoding.toUpperCase()} to UTF-8.`,
      )
    texts.push({ text: input.text, name: name ?? nameOf(file) })
  }

  await withFederation(options, async (session) => {
    let uncopied = false
    let refusal: string | undefined
    for (const each of texts) {
      const added = await withTransferProgress('Sending copies', (show) =>
        session.call('add', { ...each, expires }, show),
      )
      uncopied ||= added.copies === 0
      refusal ??= added.problem?.message
      if (json) printJson(added)
      else {
        print(added.uid)
        note([added.url, `${plural(added.copies, 'copy', 'copies')} on peers`].filter(Boolean).join('  '))
        if (added.ticket) note(`Ticket: ${added.ticket}`)
        if (each !== texts.at(-1)) continue
        // With no daemon, the ticket names only peers.
        if (session.daemon || !uncopied) noteReach(added)
        else if (added.ticket) note('The ticket works once a peer has a copy.')
      }
    }
    if (refusal) return note(uncopied ? `No peer has a copy. ${refusal}` : refusal)
    if (!uncopied || json) return
    note(
      session.daemon
        ? 'No peer has a copy yet. Copies follow as soon as peers take them; "pass-tech peers" shows who is connected.'
        : await explainNoCopies(session),
    )
  })
}

async function explainNoCopies(session: Session): Promise<string> {
  const known = await session.call('peers', {})
  const failed = known.find(({ error }) => error !== null)
  const cause = known.some(({ connected }) => connected)
    ? 'No peer took a copy.'
    : failed &&
      `Could not reach ${printable(`${failed.url ?? shortForm(failed.addresses[0] ?? '')}: ${failed.error}`)}.`
  const remedy = cause ? `${cause} The next command that uses peers tries again.` : undefined
  return `Only this machine has the text. ${remedy ?? 'To share it, run "pass-tech daemon", or give --peer.'}`
}

/** Standard input and a shell's `<(…)` have no name worth keeping. */
function nameOf(file: string): string | undefined {
  return file === '-' || /^\/(dev|proc\/self)\/(fd\/|stdin$)/.test(file) ? undefined : basename(file)
}
