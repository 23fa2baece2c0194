/** Reads a ticket as a passing client: with a new identity and no store, so that it joins and remembers nothing. */
import { absent, unreachable } from './absence.js'
import { ignore } from './async.js'
import { isUrl } from './common/address.js'
import { codeOf } from './errors.js'
import { parsePeerAddress } from './federation/addresses.js'
import { Finder } from './federation/finder.js'
import type { Outcome } from './federation/lookup.js'
import { Membership } from './federation/membership.js'
import { DEFAULT_TUNING } from './federation/tuning.js'
import { readFromGateway, type FollowOptions } from './follow.js'
import { silent } from './log.js'
import { hasExpired, type Snippet } from './snippet/record.js'
import { parseTicket, type Ticket } from './snippet/ticket.js'
import { opens } from './snippet/token.js'
import type { PeerMemory } from './store/peers.js'

type Options = Pick<FollowOptions, 'signal' | 'onProgress'>

const NO_MEMORY: PeerMemory = {
  joined: () => [],
  met: () => [],
  left: () => [],
  join: () => Promise.resolve(),
  leave: () => Promise.resolve(),
  remember: ignore,
  forget: ignore,
}

export async function readTicket(input: string, options: Options = {}): Promise<Snippet> {
  const ticket = parseTicket(input)
  const { uid } = ticket
  options.signal?.throwIfAborted()
  const outcome = await search(ticket, options)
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

async function search(
  { uid, addresses }: Ticket,
  { signal, onProgress = ignore }: Options,
): Promise<Outcome> {
  const tuning = DEFAULT_TUNING
  const nothing = { listen: [], announce: [], known: NO_MEMORY, provides: () => false, log: silent }
  const membership = await Membership.create({ ...nothing, tuning })
  const { promise: cancelled, resolve: cancel } = Promise.withResolvers<unknown>()
  signal?.addEventListener('abort', cancel)
  try {
    await membership.start(addresses.map(parsePeerAddress), signal)
    signal?.throwIfAborted()
    const finder = new Finder(membership, tuning)
    const late = membership.dialer.targets.filter(({ dialling }) => dialling !== undefined)
    const outcome = await finder.find(uid, cancelled, onProgress)
    if (outcome.result === 'found' || outcome.result === 'gone') return outcome
    // A member that is slow to connect may be the one that has it.
    await Promise.race([Promise.all(late.flatMap(({ dialling }) => dialling ?? [])), cancelled])
    const anyCame = late.some((target) => membership.dialer.isConnected(target))
    return anyCame ? await finder.find(uid, cancelled, onProgress) : outcome
  } finally {
    signal?.removeEventListener('abort', cancel)
    await membership.stop()
  }
}
