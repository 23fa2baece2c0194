/** Dials a peer's addresses in a staggered race. libp2p tries them one by one, and waits 6 s for each silent one. */
import type { Connection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { sharedController, within } from '../../common/async.js'
import { endpointOf } from '../../common/net/address.js'
import { addressParts, viaOf } from '../../common/net/multiaddr.js'
import type { Dial } from '../internals/libp2p.js'
import type { DialPolicy } from '../addresses/dial-policy.js'

/** The head start of each address, as in Happy Eyeballs. With many addresses it shrinks, so that all start in time. */
const STAGGER_MS = 250
const ALL_STARTED_MS = 1000
/** The head start of whatever is under way over a WebSocket or a relay, which are last resorts and slow to set up. */
export const DETOUR_DELAY_MS = 1000
const MAX_ATTEMPTS = 32

/** The race is to a finished handshake, since a port may accept a connection and then say nothing. */
export async function raceAddresses(
  { moreAddresses, connect, signal }: Dial,
  policy: DialPolicy,
  reachRelay: (addresses: Multiaddr[], signal: AbortSignal) => Promise<void>,
): Promise<Connection> {
  let waiting: Multiaddr[] = []
  const tried = new Set<string>()
  const running = new Map<AbortController, Promise<void>>()
  const errors: unknown[] = []
  let winner: Connection | undefined
  let startedAt = 0

  function takeNext(): Multiaddr | undefined {
    const index = waiting.findIndex((address) => viaOf(address) === 'direct')
    const mayDetour = running.size === 0 || performance.now() - startedAt >= DETOUR_DELAY_MS
    return index >= 0 || mayDetour ? waiting.splice(Math.max(0, index), 1)[0] : undefined
  }

  /** All the addresses that lead through the same relay as this one, which make one attempt. */
  function takeSiblings(address: Multiaddr): Multiaddr[] {
    const relayOf = (each: Multiaddr): string | undefined => addressParts(each)?.relay?.id
    const siblings = waiting.filter((each) => relayOf(each) === relayOf(address))
    waiting = waiting.filter((each) => !siblings.includes(each))
    return [address, ...siblings]
  }

  async function attempt(address: Multiaddr, controller: AbortController): Promise<void> {
    try {
      if (viaOf(address) === 'relay') await reachRelay(takeSiblings(address), controller.signal)
      const resolved = endpointOf(address)?.named && (await policy.resolve(address))
      if (resolved) waiting.unshift(...resolved)
      else winner = await connect(address, controller.signal)
    } catch (error) {
      errors.push(error)
    }
    // An abort would destroy the socket even after the handshake, so a finished attempt must not get one.
    running.delete(controller)
  }

  try {
    while (!winner) {
      const more = await moreAddresses()
      waiting.push(...more)
      if (winner) break
      signal.throwIfAborted()
      const address = tried.size < MAX_ATTEMPTS ? takeNext() : undefined
      if (address && tried.has(address.toString())) continue
      if (address) {
        const controller = sharedController()
        startedAt = performance.now()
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
