/** Dials a peer's addresses in a staggered race. libp2p tries them one by one, and waits 6 s for each silent one. */
import type { Connection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { sharedController, within } from '../common/async.js'
import { endpointOf } from '../common/net/address.js'
import type { Dial } from './internals/libp2p.js'
import type { DialPolicy } from './addresses/dial-policy.js'

/** The head start of each address, as in Happy Eyeballs. With many addresses it shrinks, so that all start in time. */
const STAGGER_MS = 250
const ALL_STARTED_MS = 1000
const MAX_ATTEMPTS = 32

/** The race is to a finished handshake, since a port may accept a connection and then say nothing. */
export async function raceAddresses(
  { moreAddresses, connect, signal }: Dial,
  policy: DialPolicy,
): Promise<Connection> {
  const waiting: Multiaddr[] = []
  const tried = new Set<string>()
  const running = new Map<AbortController, Promise<void>>()
  const errors: unknown[] = []
  let winner: Connection | undefined

  async function attempt(address: Multiaddr, controller: AbortController): Promise<void> {
    try {
      if (endpointOf(address)?.named) waiting.unshift(...(await policy.resolve(address)))
      else winner = await connect(address, controller.signal)
    } catch (error) {
      errors.push(error)
    }
    // An abort would destroy the socket even after the handshake, so a finished attempt must not get one.
    running.delete(controller)
  }

  try {
    while (!winner) {
      waiting.push(...(await moreAddresses()))
      if (winner) break
      signal.throwIfAborted()
      const address = tried.size < MAX_ATTEMPTS ? waiting.shift() : undefined
      if (address && tried.has(address.toString())) continue
      if (address) {
        const controller = sharedController()
        tried.add(address.toString())
        running.set(controller, attempt(address, controller))
      } else if (running.size === 0) throw new AggregateError(errors, 'No address of the peer answered')
      const stagger = Math.min(STAGGER_MS, ALL_STARTED_MS / (tried.size + waiting.length - 1))
      await within(waiting.length > 0 ? stagger : STAGGER_MS, Promise.race(running.values()), signal)
    }
    return winner
  } finally {
    for (const controller of running.keys()) controller.abort()
  }
}
