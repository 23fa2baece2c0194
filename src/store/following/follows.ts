/** The authors that this node follows, and how far it is with each of their documents. Whatever writes here needs a transaction. */
import { codecs, type Database, type Environment, type SecondaryIndex } from '../../okvs/index.js'
import type { ListEntry } from '../../snippet/authors/list.js'
import { hasExpired } from '../../snippet/record.js'

/** A document that is `due` has yet to be compared with its author's list, or could not be fetched. One that is `full` had no room. */
const STATES = ['kept', 'due', 'full', 'denied'] as const
export type FollowState = (typeof STATES)[number]

export interface Followed {
  state: FollowState
  /** If it is due, from when on in Unix milliseconds. News has the negative of its time, so the newest comes first. If it is full, the charge. */
  at: number
  /** The highest revision that the list names, with the size and the salt of its record. */
  revision: number
  size: number
  salt: Uint8Array
  /** The revision that is kept. */
  uid: Uint8Array | null
  /** How many tries in a row have failed. */
  failures: number
  /** It rises with each piece of news, so that a try which began before that settles nothing. */
  version: number
}

export type FollowKey = [author: Uint8Array, first: Uint8Array]
type Row = [FollowState, number, number, number, Uint8Array, Uint8Array | null, number, number]

const tuple = codecs.tuple<Row>()
const followedCodec = {
  encode: ({ state, at, revision, size, salt, uid, failures, version }: Followed): Uint8Array =>
    tuple.encode([state, at, revision, size, salt, uid, failures, version]),
  decode(bytes: Uint8Array): Followed {
    const [state, at, revision, size, salt, uid, failures, version] = tuple.decode(bytes)
    return { state, at, revision, size, salt, uid, failures, version }
  },
}

export class Follows {
  /** By public key, with this node's own name for the author. */
  readonly authors: Database<Uint8Array, [name: string | null]>
  readonly documents: Database<FollowKey, Followed>
  /** [state, at], of all that are not kept. */
  readonly waiting: SecondaryIndex<FollowKey, Followed>
  /** [author, state, whether a revision is kept]. */
  readonly #byState: SecondaryIndex<FollowKey, Followed>

  constructor(environment: Environment) {
    const name = codecs.tuple<[string | null]>()
    this.authors = environment.database('followed-authors', { key: codecs.bytes, value: name })
    const key = codecs.tuple<FollowKey>()
    this.documents = environment.database('followed-documents', { key, value: followedCodec })
    this.waiting = environment.index('followed-waiting', this.documents, ({ state, at }) =>
      state === 'kept' ? undefined : [state, at],
    )
    this.#byState = environment.index('followed-by-state', this.documents, ({ state, uid }, [author]) => [
      author,
      state,
      uid !== null,
    ])
  }

  nameOf(author: Uint8Array): string | null {
    return this.authors.find(author)?.[0] ?? null
  }

  count(author: Uint8Array, state: FollowState): number {
    return this.#byState.count({ prefix: [author, state] })
  }

  /** The documents of which a revision is kept, be it the newest or not. */
  countHeld(author: Uint8Array): number {
    return STATES.reduce((sum, state) => sum + this.#byState.count({ prefix: [author, state, true] }), 0)
  }

  /** Takes in an entry of a followed author's list. */
  note(entry: ListEntry, now: number): void {
    const key: FollowKey = [entry.document.key, entry.first]
    const known = this.documents.find(key)
    const isGone = hasExpired(entry, now) || (entry.token !== null && entry.revision === 1)
    if (isGone && !known) return
    const { revision, size, salt } = known && known.revision > entry.revision ? known : entry
    const [uid, version] = [known?.uid ?? null, (known?.version ?? 0) + 1]
    this.documents.set(key, {
      state: 'due',
      at: -entry.number,
      revision,
      size,
      salt,
      uid,
      failures: 0,
      version,
    })
  }

  /** Has a document looked at again. */
  revisit(key: FollowKey): void {
    const known = this.documents.find(key)
    if (known) this.documents.set(key, { ...known, state: 'due', at: 0, version: known.version + 1 })
  }
}
