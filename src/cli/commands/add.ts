import { basename, join } from 'node:path'
import type { Session } from '../../daemon/session.js'
import { PassTechError, printable } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import { parseExpiry } from '../../snippet/expiry.js'
import { withFederation } from '../connect.js'
import { readInput } from '../input.js'
import { extensionFor } from '../language.js'
import { describeAddress, note, print, printJson } from '../output.js'
import type { Options } from '../options.js'
import { withTransferProgress } from '../progress.js'
import { noteReach } from './share.js'

type AddOptions = Options & { name?: string; expires?: string; encoding?: string; lang?: string }

/** Peers that one message names. */
const MAX_FAILURES = 3

const adviceFor = (file: string): Record<string, string> => ({
  ENOENT: 'To publish the words themselves, pipe them in.',
  EISDIR: `Name the files in it instead, as in "pass-tech add ${printable(join(file, '*'))}".`,
})

export async function add(options: AddOptions, operands: string[]): Promise<void> {
  const { name, expires, lang, json } = options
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
  const extension = lang === undefined ? '' : `.${await extensionFor(lang)}`
  // All input is read first: one bad file then publishes nothing, and a slow pipe does not hold the data folder.
  const files = operands.length > 0 ? operands : ['-']
  const texts: { text: string; file: string }[] = []
  for (const file of files) texts.push({ text: await read(file, files.length > 1, options), file })

  await withFederation(options, async (session) => {
    let uncopied = false
    let refusal: string | undefined
    for (const each of texts) {
      const { text, file } = each
      const expiry = parseExpiry(expires)
      const added = await withTransferProgress('Sending copies', (show) =>
        session.call('add', { text, name: name ?? nameOf(file), expires }, show),
      )
      added.url &&= added.url + extension
      uncopied ||= added.copies === 0
      refusal ??= added.problem?.message
      if (json) printJson(added)
      else {
        print(added.uid)
        if (files.length > 1) note(`${added.uid} is ${labelOf(file)}`)
        note([added.url, `${plural(added.copies, 'copy', 'copies')} on peers`].filter(Boolean).join('  '))
        if (added.ticket) note(`Ticket: ${added.ticket}`)
        if (each !== texts.at(-1)) continue
        if (expiry !== null) note(`Expires ${formatLocalTime(expiry)}.`)
        if (extension && !added.url) note('--lang has no effect, since no gateway gives this text a link.')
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

async function read(file: string, isOneOfSeveral: boolean, { encoding }: AddOptions): Promise<string> {
  const decoding = { encoding, declareWith: '--encoding', mayBeEmpty: file !== '-' && isOneOfSeveral }
  const input = await readInput(file, decoding, adviceFor(file))
  if (input.text === '')
    throw new PassTechError(
      'INVALID_TEXT',
      `${printable(file)}: It is empty. Nothing was published. Leave it out, and add the others again.`,
    )
  if (input.encoding !== 'utf-8')
    note(`Converted ${labelOf(file)} from ${input.encoding.toUpperCase()} to UTF-8.`)
  return input.text
}

const labelOf = (file: string): string => (file === '-' ? 'the input' : printable(file))

function formatLocalTime(seconds: number): string {
  const time = new Date(seconds * 1000)
  const zone = { timeZoneName: 'short', hourCycle: 'h23', hour: '2-digit', minute: '2-digit' } as const
  return time.toLocaleString('en-GB', { day: 'numeric', month: 'long', year: 'numeric', ...zone })
}

async function explainNoCopies(session: Session): Promise<string> {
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

/** Standard input and a shell's `<(…)` have no name worth keeping. */
function nameOf(file: string): string | undefined {
  return file === '-' || /^\/(dev|proc\/self)\/(fd\/|stdin$)/.test(file) ? undefined : basename(file)
}
