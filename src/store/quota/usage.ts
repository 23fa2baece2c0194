import { codecs, type Database, type Environment } from '../../okvs/index.js'
import type { Role } from '../entry.js'

export type Kind = Role | 'provider'

export interface Amount {
  count: number
  bytes: number
}

/** Keyed by kind, a space and the party. */
export type Amounts = Map<string, Amount & { kind: Kind; who: string }>

type Key = [kind: Kind, who: string]
type Value = [count: number, bytes: number]

/** Running totals of what is stored, by kind and by who asked for it, so that nothing needs a scan. */
export class Usage {
  readonly #totals: Database<Key, Value>

  constructor(environment: Environment) {
    this.#totals = environment.database('usage', { key: codecs.tuple<Key>(), value: codecs.tuple<Value>() })
  }

  /** One party's share, or without `who` everyone's. */
  of(kind: Kind, who = ''): Amount {
    const [count, bytes] = this.#totals.find([kind, who]) ?? [0, 0]
    return { count, bytes }
  }

  add(kind: Kind, who: string, count: number, bytes: number): void {
    for (const party of who === '' ? [''] : ['', who]) {
      const before = this.of(kind, party)
      const after: Value = [before.count + count, before.bytes + bytes]
      if (after[0] === 0 && after[1] === 0) this.#totals.delete([kind, party])
      else this.#totals.set([kind, party], after)
    }
  }

  /** These two leave provider records, which do not follow from entries, alone. */
  agreesWith(amounts: Amounts): boolean {
    const rows = [...this.#totals.entries()].filter(([[kind]]) => kind !== 'provider')
    const same = rows.every(
      ([key, [count, bytes]]) =>
        amounts.get(key.join(' '))?.count === count && amounts.get(key.join(' '))?.bytes === bytes,
    )
    return same && rows.length === amounts.size
  }

  replace(amounts: Amounts): void {
    for (const key of this.#totals.keys()) if (key[0] !== 'provider') this.#totals.delete(key)
    for (const { kind, who, count, bytes } of amounts.values()) this.#totals.set([kind, who], [count, bytes])
  }
}
