/**
 * The addresses that this node tells its peers. On a cloud machine the outside address is on no interface. Each peer
 * says, when it identifies itself, at which address it sees this node; on a connection that the peer opened, that is
 * an address that can be dialled.
 */
import type { Connection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { ignore } from '../../common/async.js'
import { endpointOf } from '../../common/net/address.js'
import { viaOf, type Via } from '../../common/net/multiaddr.js'
import { farthestFirst, isAsFarAs } from '../../common/net/scope.js'
import { hostKeyOfAddress, scopeOfAddress, withoutId } from './parse.js'

/** What one peer says of this node's address. */
interface Sighting {
  /** The family and the scope. A node learns one address of each kind. */
  kind: string
  host: string
  /** The peer's own host. Peers on one host have one voice. */
  witness: string
}

interface Dialled extends Omit<Sighting, 'witness'> {
  address: Multiaddr
  witnesses: Set<string>
}

const MAX_DIALLED = 16
const MAX_WITNESSES = 16

export class OwnAddresses {
  /** Called when the list changes, other than with the machine's interfaces. */
  onChange: () => void = ignore
  readonly #announce: Multiaddr[]
  readonly #listening: () => Multiaddr[]
  readonly #sightings = new Map<Connection, Sighting>()
  readonly #dialled = new Map<string, Dialled>()
  #learnt: Multiaddr[] = []
  readonly #indirect: Record<Exclude<Via, 'direct'>, Multiaddr[]> = { websocket: [], relay: [] }

  constructor(announce: Multiaddr[], listening: () => Multiaddr[]) {
    this.#announce = announce
    this.#listening = listening
  }

  get isRelayed(): boolean {
    return this.#indirect.relay.length > 0
  }

  get gateway(): Multiaddr | undefined {
    return this.#indirect.websocket[0]
  }

  list(): Multiaddr[] {
    return [...this.direct(), ...this.#indirect.websocket, ...this.#indirect.relay]
  }

  /** Those for plain TCP, the farthest-reaching first. */
  direct(): Multiaddr[] {
    const all = this.#announce.length > 0 ? this.#announce : [...this.#learnt, ...this.#listening()]
    return farthestFirst([...new Map(all.map((each) => [each.toString(), each])).values()], scopeOfAddress)
  }

  set(via: Exclude<Via, 'direct'>, addresses: Multiaddr[]): void {
    if (addresses.join() === this.#indirect[via].join()) return
    this.#indirect[via] = addresses
    this.onChange()
  }

  observe(connection: Connection, observed: Multiaddr | undefined): void {
    const endpoint = observed && endpointOf(observed)
    if (!endpoint || endpoint.named || endpoint.port === 0) return
    if (this.#announce.length > 0 || connection.status !== 'open') return
    if (viaOf(connection.remoteAddr) !== 'direct') return
    const scope = scopeOfAddress(observed)
    // A loopback address is the near end of a tunnel, which is of no use to anyone else.
    if (scope === 'loopback' || !isAsFarAs(scope, scopeOfAddress(connection.remoteAddr))) return

    const sighting = {
      kind: `${endpoint.family} ${scope}`,
      host: endpoint.host,
      witness: hostKeyOfAddress(connection.remoteAddr),
    }
    this.#sightings.set(connection, sighting)
    connection.addEventListener('close', () => this.#sightings.delete(connection), { once: true })
    if (connection.direction === 'inbound') this.#noteDial(withoutId(observed), sighting)
    this.#choose()
  }

  #noteDial(address: Multiaddr, { kind, host, witness }: Sighting): void {
    const key = address.toString()
    const dialled = this.#dialled.get(key) ?? { address, kind, host, witnesses: new Set<string>() }
    if (dialled.witnesses.size < MAX_WITNESSES) dialled.witnesses.add(witness)
    if (!this.#dialled.has(key) && this.#dialled.size >= MAX_DIALLED) {
      const weakest = this.#ranking().at(-1)
      if (weakest) this.#dialled.delete(weakest.address.toString())
    }
    this.#dialled.set(key, dialled)
  }

  /** A peer can lie, so the address that the most hosts see now comes first, and then the one that the most dialled. */
  #ranking(): (Dialled & { support: number })[] {
    const sightings = [...this.#sightings.values()]
    const supportOf = (host: string): number =>
      new Set(sightings.filter((each) => each.host === host).map(({ witness }) => witness)).size
    return Array.from(this.#dialled.values(), (dialled) => ({
      ...dialled,
      support: supportOf(dialled.host),
    })).sort((a, b) => b.support - a.support || b.witnesses.size - a.witnesses.size)
  }

  #choose(): void {
    if (this.#dialled.size === 0) return
    const seenKinds = new Set(Array.from(this.#sightings.values(), ({ kind }) => kind))
    const chosen = new Map<string, Multiaddr>()
    for (const { kind, address, support } of this.#ranking()) {
      // When every peer sees another address, the machine has moved.
      if (!chosen.has(kind) && (support > 0 || !seenKinds.has(kind))) chosen.set(kind, address)
    }
    // An interface's own address is told for as long as the interface has it, and no longer.
    const listening = this.#listening()
    const learnt = [...chosen.values()].filter((address) => !listening.some((own) => own.equals(address)))
    if (learnt.join() === this.#learnt.join()) return
    this.#learnt = learnt
    this.onChange()
  }
}
