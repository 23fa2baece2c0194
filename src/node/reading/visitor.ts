/** Asks a federation as a passing client: with a new identity and no store, so that it joins and remembers nothing. */
import { ignore } from '../../common/async.js'
import { silent } from '../../common/log.js'
import { shortForm } from '../../common/net/multiaddr.js'
import { NO_ROUTE } from '../../common/net/failure.js'
import type { Progress } from '../../common/progress.js'
import { DEFAULT_TUNING } from '../../common/tuning.js'
import {
  createFinder,
  NEAREST,
  queryLog,
  type LogPages,
  type LogQuery,
  type LookupResult,
} from '../../federation/lookup/index.js'
import { Network, parsePeerAddress } from '../../network/index.js'
import { SnippetsClient } from '../../protocol/client.js'
import { SNIPPETS_PROTOCOL } from '../../protocol/messages.js'
import type { PeerMemory } from '../../store/index.js'
import { DEFAULT_COPIES } from '../defaults.js'

const NO_MEMORY: PeerMemory = {
  joined: () => [],
  met: () => [],
  left: () => [],
  join: () => Promise.resolve(),
  leave: () => Promise.resolve(),
  remember: ignore,
  forget: ignore,
}

export interface Visit {
  find(uid: Uint8Array): Promise<LookupResult>
  queryLog(query: LogQuery): Promise<LogPages>
}

/** Connects to the members at these addresses, for as long as a task takes. */
export async function visit<T>(
  addresses: string[],
  { signal, onProgress = ignore }: { signal?: AbortSignal | undefined; onProgress?: Progress | undefined },
  task: (visit: Visit) => Promise<T>,
): Promise<T> {
  const tuning = DEFAULT_TUNING
  const nothing = {
    listen: [],
    announce: [],
    relay: 0,
    lan: false,
    known: NO_MEMORY,
    provides: () => false,
    log: silent,
  }
  const network = await Network.create({ ...nothing, protocol: SNIPPETS_PROTOCOL, tuning })
  const client = new SnippetsClient(network, tuning)
  const { promise: cancelled, resolve: cancel } = Promise.withResolvers<unknown>()
  const context = { network, client, tuning, now: () => Date.now() }
  // A node asks once and has a cache, but every reader of a ticket asks anew.
  const search = createFinder({ ...context, spread: DEFAULT_COPIES })

  async function find(uid: Uint8Array): Promise<LookupResult> {
    const late = network.targets.all.filter(({ dialling }) => dialling !== undefined)
    const outcome = await search(uid, cancelled, onProgress)
    if (outcome.result === 'found' || outcome.result === 'gone') return outcome
    // A member that is slow to connect may be the one that has it.
    await Promise.race([Promise.all(late.flatMap(({ dialling }) => dialling ?? [])), cancelled])
    const anyCame = late.some((target) => network.targets.isConnected(target))
    return allowForFailures(anyCame ? await search(uid, cancelled, onProgress) : outcome, network)
  }

  signal?.addEventListener('abort', cancel)
  try {
    await network.start(addresses.map(parsePeerAddress), signal)
    signal?.throwIfAborted()
    return await task({ find, queryLog: (query) => queryLog(context, query) })
  } finally {
    signal?.removeEventListener('abort', cancel)
    await network.stop()
  }
}

/** Among few members, one that the ticket names and that is down may be the only one to have the snippet. */
function allowForFailures(outcome: LookupResult, { targets, peerTable }: Network): LookupResult {
  if (outcome.result !== 'missing' || peerTable.peers.size >= NEAREST) return outcome
  // An address with no route is a member's second one, in a family that this machine lacks.
  const failures = targets.all.flatMap(({ joinedAs, error }) =>
    joinedAs && error && error !== NO_ROUTE ? `${shortForm(joinedAs)}: ${error}` : [],
  )
  return failures.length > 0
    ? { result: 'unreachable', detail: `No answer from ${failures.join('; ')}` }
    : outcome
}
