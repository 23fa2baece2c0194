import { isUrl } from '../../common/net/address.js'
import type { Progress } from '../../common/progress.js'
import { describeSnippet, type SnippetJson } from '../../daemon/snippet-json.js'
import { PassTechError } from '../../common/errors.js'
import { isTicket } from '../../snippet/uid.js'
import { withFederation } from '../connect.js'
import { printJson } from '../output.js'
import type { Options } from '../options.js'
import { withTransferProgress } from '../progress.js'

export async function ref(options: Options & { follow?: boolean }, input: string): Promise<void> {
  const fetchAndPrint = async (fetch: (onProgress: Progress) => Promise<SnippetJson>): Promise<void> => {
    const snippet = await withTransferProgress('Fetching', fetch)
    if (options.json) printJson(snippet)
    else process.stdout.write(snippet.text)
  }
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

function suggestFollowing(error: Error, input: string): Error {
  if (!(error instanceof PassTechError) || !isUrl(input)) return error
  if (error.code !== 'NOT_FOUND' && error.code !== 'UNREACHABLE') return error
  return new PassTechError(
    error.code,
    `${error.message} To get it from the gateway in the link, add --follow.`,
  )
}
