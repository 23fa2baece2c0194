/**
 * Whether peers can dial this node. A member tests the addresses of each node that connects to it. So if nothing comes in
 * from as far away as a member that this node has dialled, there is a NAT or a firewall between them.
 */
import type { Connection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { ignore } from '../../common/async.js'
import { addressParts, viaOf, type Via } from '../../common/net/multiaddr.js'
import { farthestFirst, isAsFarAs, scopeOfHost, type Scope } from '../../common/net/scope.js'
import { isWithin, ownNetworks } from './interfaces.js'
import { isRelayed, scopeOfAddress } from './parse.js'
import { isKnownAsOwn } from './this-machine.js'

interface Arrival {
  via: Via
  scope: Scope
  /** In Unix milliseconds, as a connection's times are. */
  at: number
}

/**
 * A neighbour on the same link is inside the router's firewall, although with IPv6 its address is a public one. TCP between
 * two of this machine's addresses passes no firewall at all. `localHost` is the near end of the socket.
 */
function distanceOf(address: Multiaddr, localHost: string | undefined): Scope {
  const [scope, host = ''] = [scopeOfAddress(address), addressParts(address)?.endpoint.host]
  if (viaOf(address) === 'direct' && isKnownAsOwn(host, localHost)) return 'loopback'
  return scope === 'public' && isWithin(host, ownNetworks()) ? 'private' : scope
}

export class Reachability {
  /** Called when the answers may have changed, other than by the passing of time. */
  onChange: () => void = ignore
  /** Gives this machine's end of a connection. */
  localHostOf: (connection: Connection) => string | undefined = () => undefined
  /** How many connections have come in. */
  incoming = 0
  readonly #timeout: number
  readonly #gatewayAddress: () => Multiaddr | undefined
  /** The latest of each kind. */
  readonly #arrivals = new Map<string, Arrival>()
  /** The open connections that this node made to members, with how far away each is. */
  readonly #tests = new Map<Connection, Scope>()
  /** A test that failed is taken to fail again, so that no time is lost after a relay's restart. */
  readonly #failedBefore = new Set<Scope>()
  /** The host that members last saw this node come from, for each family and scope. */
  readonly #origins = new Map<string, string>()

  /** A member's test takes `timeout` at most. `gatewayAddress` gives the WebSocket's address that peers are told. */
  constructor(timeout: number, gatewayAddress: () => Multiaddr | undefined) {
    this.#gatewayAddress = gatewayAddress
    this.#timeout = timeout
  }

  /** How far away the farthest member is that this node has dialled. */
  get farthest(): Scope | undefined {
    return farthestFirst([...new Set(this.#tests.values())], (scope) => scope)[0]
  }

  /** Whether a member has had the time for its test, and nothing came. */
  get hasFailed(): boolean {
    return [...this.#tests].some(([connection, scope]) => this.#hasFailed(connection, scope))
  }

  /** The best way by which the farthest peers have come in. */
  get via(): Via | undefined {
    const tested = this.farthest ?? [...this.#failedBefore]
    const scopes = [tested, Array.from(this.#arrivals.values(), ({ scope }) => scope)].flat()
    const [scope = 'loopback'] = farthestFirst(scopes, (each) => each)
    return (['direct', 'websocket'] as const).find((via) => this.#cameFrom(scope, via))
  }

  /** Whether no member's test, in this way or in any, is outstanding or has failed. */
  hasPassed(via?: Via): boolean {
    const { farthest } = this
    return farthest === undefined || this.#cameFrom(farthest, via)
  }

  /** Notes any incoming connection, also a bare one by which a peer tests this node's addresses. */
  sawIncoming(remote: Multiaddr, localHost: string | undefined): void {
    this.incoming++
    if (isRelayed(remote)) return
    // A peer whose proxy hides where it is shows no more than that the gateway's own address works.
    const isHidden = addressParts(remote)?.endpoint.named
    const gateway = isHidden ? this.#gatewayAddress() : undefined
    const scope = gateway ? scopeOfAddress(gateway) : isHidden ? 'private' : distanceOf(remote, localHost)
    const via = viaOf(remote)
    const isNews = !this.#cameFrom(scope)
    this.#arrivals.set(`${via} ${scope}`, { via, scope, at: Date.now() })
    if (isNews) this.onChange()
  }

  /** Notes a connection that this node made to a member, which saw it come from `observed`. */
  sawDial(connection: Connection, observed: Multiaddr | undefined): void {
    if (isRelayed(connection.remoteAddr) || connection.status !== 'open') return
    const scope = distanceOf(connection.remoteAddr, this.localHostOf(connection))
    this.#tests.set(connection, scope)
    const onClose = (): void => {
      if (this.#hasFailed(connection, scope)) this.#failedBefore.add(scope)
      this.#tests.delete(connection)
    }
    connection.addEventListener('close', onClose, { once: true })
    // On another network, as when a laptop has been carried off, what came in before shows nothing.
    if (observed && this.#hasMoved(observed)) {
      for (const [kind, arrival] of this.#arrivals)
        if (arrival.scope === scope && arrival.at < connection.timeline.open) this.#arrivals.delete(kind)
    }
    if (!this.#cameFrom(scope)) this.onChange()
  }

  #hasFailed({ timeline }: Connection, scope: Scope): boolean {
    return (
      !this.#cameFrom(scope) && (this.#failedBefore.has(scope) || Date.now() - timeline.open > this.#timeout)
    )
  }

  #hasMoved(observed: Multiaddr): boolean {
    const { host = '', family, named } = addressParts(observed)?.endpoint ?? {}
    if (named !== false) return false
    const kind = `${family} ${scopeOfHost(host)}`
    const before = this.#origins.get(kind) ?? host
    this.#origins.set(kind, host)
    return before !== host
  }

  #cameFrom(scope: Scope, via?: Via): boolean {
    return [...this.#arrivals.values()].some(
      (each) => isAsFarAs(each.scope, scope) && each.via === (via ?? each.via),
    )
  }
}
