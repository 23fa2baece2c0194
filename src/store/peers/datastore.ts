import { setImmediate } from 'node:timers/promises'
import { BaseDatastore } from 'datastore-core/base'
import { Key, type KeyQuery, type Pair, type Query } from 'interface-datastore'
import { codecs, type Database, type Environment } from '../../okvs/index.js'
import type { Usage } from '../quota/usage.js'
import type { Writer } from '../writer.js'

export interface ProviderLimits {
  total: number
  perPeer: number
  /** The provider's id, if a key is that of a provider record. */
  providerOf: (key: string) => string | undefined
  /** When a provider record was stored, in Unix milliseconds. */
  timeOf: (value: Uint8Array) => number
}

/** Writes that are not on disk yet. No value means deleted. */
type Batch = Map<string, Uint8Array | undefined>

/** Rows read or written before the event loop gets a turn. */
const PAGE = 256
const EXPIRY_PAGE = 1024
const EXPIRED_TO = '/pass-tech/providers-expired-to'

/**
 * libp2p's datastore, on LMDB. libp2p awaits a write to it for every stream it opens, so writes are answered
 * from memory and saved in batches. A crash loses a second of peer entries and provider records at most.
 */
export class Datastore extends BaseDatastore {
  readonly #rows: Database<string, Uint8Array>
  readonly #usage: Usage
  readonly #writer: Writer
  readonly #limits: ProviderLimits
  /** Oldest first. */
  readonly #unsaved: Batch[] = []
  #filling: Batch | undefined

  constructor(environment: Environment, writer: Writer, usage: Usage, limits: ProviderLimits) {
    super()
    this.#rows = environment.database('libp2p', { key: codecs.utf8, value: codecs.bytes })
    this.#usage = usage
    this.#writer = writer
    this.#limits = limits
  }

  override get(key: Key): Uint8Array {
    const value = this.#read(key.toString())
    if (value) return value
    // libp2p knows a missing key by this name.
    throw Object.assign(new Error(`${key.toString()} is not in the datastore`), { name: 'NotFoundError' })
  }

  override has(key: Key): boolean {
    return this.#read(key.toString()) !== undefined
  }

  override put(key: Key, value: Uint8Array): Key {
    this.#write(key.toString(), value)
    return key
  }

  override delete(key: Key): void {
    this.#write(key.toString(), undefined)
  }

  override async *_all({ prefix = '/' }: Pick<Query, 'prefix'>): AsyncGenerator<Pair> {
    const unsaved = new Set<string>()
    for (const batch of this.#unsaved)
      for (const key of batch.keys()) if (key.startsWith(prefix)) unsaved.add(key)
    for (let gt: string | undefined; ; await setImmediate()) {
      const keys = [...this.#rows.keys({ prefix, gt, limit: PAGE })]
      for (const key of keys) unsaved.delete(key)
      yield* this.#pairs(keys)
      if (keys.length < PAGE) break
      gt = keys.at(-1)
    }
    yield* this.#pairs(unsaved)
  }

  override async *_allKeys(query: KeyQuery): AsyncGenerator<Key> {
    for await (const { key } of this._all(query)) yield key
  }

  /**
   * Deletes the provider records on the next page that were stored before a time. Returns whether there are more pages.
   * The place is stored, so that the pages also get their turn on a node that is often restarted.
   */
  async expireProviders(before: number): Promise<boolean> {
    const { providerOf, timeOf } = this.#limits
    const place = this.#read(EXPIRED_TO)
    const keys = [...this.#rows.keys({ gt: place && Buffer.from(place).toString(), limit: EXPIRY_PAGE })]
    for (const key of keys) {
      const value = providerOf(key) !== undefined && this.#read(key)
      if (value && timeOf(value) < before) this.#write(key, undefined)
    }
    const last = keys[EXPIRY_PAGE - 1]
    if (last !== undefined || place)
      this.#write(EXPIRED_TO, last === undefined ? undefined : Buffer.from(last))
    await this.#writer.flush()
    return last !== undefined
  }

  *#pairs(keys: Iterable<string>): Generator<Pair> {
    for (const key of keys) {
      const value = this.#read(key)
      if (value) yield { key: new Key(key, false), value }
    }
  }

  #read(key: string): Uint8Array | undefined {
    const batch = this.#unsaved.findLast((each) => each.has(key))
    return batch ? batch.get(key) : this.#rows.find(key)
  }

  #write(key: string, value: Uint8Array | undefined): void {
    const batch = (this.#filling ??= this.#newBatch())
    if (batch.set(key, value).size < PAGE) return
    this.#filling = undefined
    void this.#writer.flush()
  }

  #newBatch(): Batch {
    const batch: Batch = new Map()
    const seal = (): void => void (this.#filling === batch && (this.#filling = undefined))
    this.#unsaved.push(batch)
    this.#writer.later(
      () => {
        seal()
        this.#save(batch)
      },
      () => {
        seal()
        this.#unsaved.splice(this.#unsaved.indexOf(batch), 1)
      },
    )
    return batch
  }

  #save(batch: Batch): void {
    const { total, perPeer, providerOf } = this.#limits
    let room = total - this.#usage.of('provider').count
    const shares = new Map<string, { before: number; added: number }>()
    const shareOf = (peer: string): { before: number; added: number } => {
      const share = shares.get(peer) ?? { before: this.#usage.of('provider', peer).count, added: 0 }
      shares.set(peer, share)
      return share
    }
    for (const [key, value] of batch) {
      const provider = providerOf(key)
      const share = provider === undefined ? undefined : shareOf(provider)
      if (share) {
        const change = Number(value !== undefined) - Number(this.#rows.has(key))
        if (change > 0 && (room <= 0 || share.before + share.added >= perPeer)) continue
        share.added += change
        room -= change
      }
      if (value) this.#rows.set(key, value)
      else this.#rows.delete(key)
    }
    for (const [peer, { added }] of shares) if (added !== 0) this.#usage.add('provider', peer, added, 0)
  }
}
