import { writeFileSync } from 'node:fs'
import { forTerminal } from '../../common/escapes.js'
import { isUrl } from '../../common/net/address.js'
import type { Progress } from '../../common/progress.js'
import { describeSnippet, type SnippetJson } from '../../daemon/snippet-json.js'
import { PassTechError } from '../../common/errors.js'
import { isTicket } from '../../snippet/uid.js'
import { unwrap } from '../../snippet/unwrap.js'
import { withFederation } from '../connect.js'
import { fileError } from '../file-errors.js'
import { note, printJson } from '../output.js'
import type { Options } from '../options.js'
import { withTransferProgress } from '../progress.js'

type RefOptions = Options & { follow?: boolean; output?: string; raw?: boolean }

export async function ref(options: RefOptions, given: string): Promise<void> {
  const input = unwrap(given)
  const fetchAndPrint = async (fetch: (onProgress: Progress) => Promise<SnippetJson>): Promise<void> =>
    deliver(await withTransferProgress('Fetching', fetch), options)
  if (!isTicket(input) && !options.follow) {
    return withFederation(options, (session) =>
      fetchAndPrint((show) => session.call('ref', { uid: input }, show)),
    ).catch((error: unknown) => Promise.reject(suggestFollowing(error as Error, input)))
  }

  // Neither of these needs a data folder, so none is opened or made.
  if (options.peer) {
    throw new PassTechError(
      'INVALID_OPTION',
      'A ticket, or a link with --follow, is read without joining anything. Leave out --peer, or give the uid alone.',
    )
  }
  const read = isTicket(input)
    ? (await import('../../node/index.js')).readTicket
    : (await import('../../node/follow.js')).followLink
  return fetchAndPrint(async (onProgress) => describeSnippet(await read(input, { onProgress })))
}

function deliver(snippet: SnippetJson, { json, output = '-', raw }: RefOptions): void {
  const { text } = snippet
  if (output !== '-') return save(output, json ? `${JSON.stringify(snippet)}\n` : text)
  if (json) return printJson(snippet)
  const shown = process.stdout.isTTY && !raw ? forTerminal(text) : text
  process.stdout.write(shown)
  if (!shown.startsWith(text))
    note(
      `${text.endsWith('\n') ? '' : '\n'}Controls other than colours were left out or spelt out. --raw prints the exact bytes.`,
    )
}

function save(file: string, content: string): void {
  try {
    writeFileSync(file, content)
  } catch (error) {
    throw fileError(file, error)
  }
}

function suggestFollowing(error: Error, input: string): Error {
  if (!(error instanceof PassTechError) || !isUrl(input)) return error
  if (error.code !== 'NOT_FOUND' && error.code !== 'UNREACHABLE') return error
  return new PassTechError(
    error.code,
    `${error.message} To get it from the gateway in the link, add --follow.`,
  )
}
