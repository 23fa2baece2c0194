/** Reads a ticket with no node: through the members that it names, or failing that from its gateways. */
import { ignoring } from '../../common/errors.js'
import { isUrl } from '../../common/net/address.js'
import type { Source } from '../../snippet/documents/history.js'
import { nodeCrypto } from '../../snippet/documents/keys.js'
import { readReference, type Reading } from '../../snippet/documents/resolve.js'
import { hasExpired, type Snippet } from '../../snippet/record.js'
import { parseTicket } from '../../snippet/ticket.js'
import { opens } from '../../snippet/token.js'
import { absent, unreachable } from '../absence.js'
import { pageFrom } from '../documents/pages.js'
import { sourceAt, type LinkOptions } from './link-reader.js'
import { visit, type Visit } from './visitor.js'

type Options = Omit<LinkOptions, 'timeout'>

export async function readTicket(input: string, options: Options = {}): Promise<Reading> {
  return withTicket(input, options, (source) => readReference(source, parseTicket(input)))
}

export async function withTicket<T>(
  input: string,
  options: Options,
  task: (source: Source) => Promise<T>,
): Promise<T> {
  const { addresses } = parseTicket(input)
  options.signal?.throwIfAborted()
  // A gateway may be open where its peer port is not.
  const gateways = addresses.filter(isUrl).map((url) => sourceAt(url, options))
  return visit(addresses, options, (members) =>
    task({
      crypto: nodeCrypto,
      snippet: (uid) => fetchSnippet(members, gateways, uid, options.signal),
      page: async (uid, document, range) => {
        const query = { uid, document, range }
        return pageFrom(await members.queryLog(query), gateways, query)
      },
    }),
  )
}

async function fetchSnippet(
  members: Visit,
  gateways: Source[],
  uid: Uint8Array,
  signal?: AbortSignal,
): Promise<Snippet> {
  const outcome = await members.find(uid)
  signal?.throwIfAborted()
  if (outcome.result === 'unreachable') {
    for (const gateway of gateways) {
      const snippet = await gateway.snippet(uid).catch(ignoring('UNREACHABLE', 'NOT_FOUND'))
      if (snippet) return snippet
    }
    throw unreachable(uid, outcome.detail)
  }
  if (outcome.result !== 'found') throw absent(uid, outcome.result)
  const { snippet, tokens } = outcome
  if (hasExpired(snippet)) throw absent(uid, 'expired')
  if (tokens.some((token) => opens(token, snippet))) throw absent(uid, 'withdrawn')
  return snippet
}
