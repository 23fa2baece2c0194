import { isUrl } from '../../common/net/address.js'
import { codecs, type Database, type Environment } from '../../okvs/index.js'
import type { Writer } from '../writer.js'

/** A peer that this node has been connected to. */
export interface MetPeer {
  id: string
  addresses: string[]
  /** Unix milliseconds. */
  seen: number
  /** Whether it was on this machine or its private network. */
  local: boolean
}

type Met = [addresses: string[], seen: number, local: boolean]

export type PeerMemory = Pick<KnownPeers, keyof KnownPeers>

/** The peers that a node finds again after a restart, and those it was told to stay away from. */
export class KnownPeers {
  /** Addresses that the operator gave, each with the peer id found there, if any yet. */
  readonly #joined: Database<string, [string | null]>
  /** The same for gateways' URLs. They are apart, because the first release reads every other key as a multiaddr. */
  readonly #joinedUrls: Database<string, [string | null]>
  readonly #met: Database<string, Met>
  readonly #left: Database<string, []>
  readonly #writer: Writer

  constructor(environment: Environment, writer: Writer) {
    const key = codecs.utf8
    this.#joined = environment.database('peers-joined', { key, value: codecs.tuple<[string | null]>() })
    this.#joinedUrls = environment.database('peers-joined-urls', {
      key,
      value: codecs.tuple<[string | null]>(),
    })
    this.#met = environment.database('peers-met', { key, value: codecs.tuple<Met>() })
    this.#left = environment.database('peers-left', { key, value: codecs.tuple<[]>() })
    this.#writer = writer
  }

  joined(): { address: string; id: string | null }[] {
    return [...this.#joined.entries(), ...this.#joinedUrls.entries()].map(([address, [id]]) => ({
      address,
      id,
    }))
  }

  met(): MetPeer[] {
    return Array.from(this.#met.entries(), ([id, [addresses, seen, local]]) => ({
      id,
      addresses,
      seen,
      local,
    }))
  }

  left(): string[] {
    return [...this.#left.keys()]
  }

  async join(address: string, id: string | null): Promise<void> {
    await this.#writer.commit(() => {
      this.#tableFor(address).set(address, [id])
      if (id !== null) this.#left.delete(id)
    })
  }

  async leave(addresses: string[], id: string | null): Promise<void> {
    await this.#writer.flush()
    await this.#writer.commit(() => {
      for (const address of addresses) this.#tableFor(address).delete(address)
      if (id === null) return
      this.#met.delete(id)
      this.#left.set(id, [])
    })
  }

  remember({ id, addresses, seen, local }: MetPeer): void {
    this.#writer.later(() => this.#met.set(id, [addresses, seen, local]))
  }

  forget(id: string): void {
    this.#writer.later(() => this.#met.delete(id))
  }

  #tableFor(address: string): Database<string, [string | null]> {
    return isUrl(address) ? this.#joinedUrls : this.#joined
  }
}
