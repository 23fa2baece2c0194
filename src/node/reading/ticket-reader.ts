/** Reads a ticket with no node: through the members that it names, or failing that from its gateways. */
import { codeOf } from '../../common/errors.js'
import { isUrl } from '../../common/net/address.js'
import { hasExpired, type Snippet } from '../../snippet/record.js'
import { parseTicket } from '../../snippet/ticket.js'
import { opens } from '../../snippet/token.js'
import { absent, unreachable } from '../absence.js'
import { readFromGateway, type FollowOptions } from '../follow.js'
import { findAsVisitor } from './visitor.js'

type Options = Pick<FollowOptions, 'signal' | 'onProgress'>

export async function readTicket(input: string, options: Options = {}): Promise<Snippet> {
  const ticket = parseTicket(input)
  const { uid } = ticket
  options.signal?.throwIfAborted()
  const outcome = await findAsVisitor(ticket, options.signal, options.onProgress)
  options.signal?.throwIfAborted()
  if (outcome.result === 'unreachable') {
    // A gateway may be open where its peer port is not.
    for (const url of ticket.addresses.filter(isUrl)) {
      const snippet = await readFromGateway(url, uid, options).catch((error: unknown) => {
        if (codeOf(error) !== 'UNREACHABLE' && codeOf(error) !== 'NOT_FOUND') throw error
      })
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
