import { setImmediate } from 'node:timers/promises'
import { BaseDatastore } from 'datastore-core/base'
import { Key, type KeyQuery, type Pair, type Query } from 'interface-datastore'
import { codecs, type Database, type Environment } from '../okvs/index.js'
import type { Usage } from './usage.js'
import type { Writer } from './writer.js'

/** kad-dht keeps a provider record under this prefix, then the key's multihash, then the provider's id. */
export const PROVIDER_PREFIX = '/dht/provider/'

export interface ProviderLimits {
  total: number
  perPeer: number
}

/** Rows read from one snapshot, before the event loop gets a turn. */
const PAGE = 256

/**
 * libp2p's datastore, on LMDB. libp2p awaits a write to it for every stream it opens, so writes are answered
 * from memory and saved in batches. A crash loses a second of peer entries and provider records at most.
 */
export class Datastore extends BaseDatastore {
  readonly #rows: Database<string, Uint8Array>
  readonly #usage: Usage
  readonly #writer: Writer
  readonly #limits: ProviderLimits
  /** Writes that are not on disk yet. No value means deleted. */
  readonly #unsaved = new Map<string, { value: Uint8Array | undefined; saving: boolean }>()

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
    for (const key of this.#unsaved.keys()) if (key.startsWith(prefix)) unsaved.add(key)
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

  *#pairs(keys: Iterable<string>): Generator<Pair> {
    for (const key of keys) {
      const value = this.#read(key)
      if (value) yield { key: new Key(key, false), value }
    }
  }

  #read(key: string): Uint8Array | undefined {
    const unsaved = this.#unsaved.get(key)
    return unsaved ? unsaved.value : this.#rows.find(key)
  }

  #write(key: string, value: Uint8Array | undefined): void {
    const waiting = this.#unsaved.get(key)
    if (waiting?.saving === false) {
      waiting.value = value
      return
    }
    const write = { value, saving: false }
    this.#unsaved.set(key, write)
    this.#writer.later(
      () => {
        write.saving = true
        this.#save(key, write.value)
      },
      () => {
        if (this.#unsaved.get(key) === write) this.#unsaved.delete(key)
      },
    )
  }

  #save(key: string, value: Uint8Array | undefined): void {
    const provider = key.startsWith(PROVIDER_PREFIX) ? key.slice(key.lastIndexOf('/') + 1) : undefined
    if (!value) {
      if (this.#rows.delete(key) && provider) this.#usage.add('provider', provider, -1, 0)
      return
    }
    if (provider && !this.#rows.has(key)) {
      if (this.#usage.of('provider').count >= this.#limits.total) return
      if (this.#usage.of('provider', provider).count >= this.#limits.perPeer) return
      this.#usage.add('provider', provider, 1, 0)
    }
    this.#rows.set(key, value)
  }
}
