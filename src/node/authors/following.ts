/** The authors that a node follows, and its own names for them. */
import pLimit from 'p-limit'
import { equals } from 'uint8arrays/equals'
import { within } from '../../common/async.js'
import { invalidOption, PassTechError, quote } from '../../common/errors.js'
import type { Federation, Synced } from '../../federation/index.js'
import { formatAuthor, keyOfAuthor, looksLikeAuthor } from '../../snippet/authors/id.js'
import { listOfAuthor } from '../../snippet/authors/list.js'
import { nodeCrypto } from '../../snippet/documents/keys.js'
import { MAX_FOLLOWED } from '../../snippet/limits.js'
import { uidKey } from '../../snippet/uid.js'
import type { Store } from '../../store/index.js'
import type { FollowedAuthor } from '../api.js'
import type { Sources } from '../documents/sources.js'
import { Collector, FOR_FOLLOWING } from './collector.js'
import { Subscription } from './subscription.js'

const NAME = /^[^\p{C}\p{Zl}\p{Zp}]{1,64}$/u
/** Lists that are read at a time. */
const SYNCS = 8

const folded = (name: string): string => name.trim().normalize().toLowerCase()

export class Following {
  readonly #store: Store
  readonly #federation: Federation
  readonly #collector: Collector
  /** By author key, with the outcome of the last read. */
  readonly #lists = new Map<string, { subscription: Subscription; outcome?: Synced['outcome'] }>()
  readonly #syncing = pLimit(SYNCS)
  /** One change of who is followed at a time, so that no two take one name. */
  readonly #changing = pLimit(1)

  constructor(store: Store, federation: Federation, sources: Sources) {
    this.#store = store
    this.#federation = federation
    // A command may have borrowed the folder of a member, which alone has a ledger.
    const isMember = federation.network.serving || store.tables.ledger.count() > 0
    store.snippets.keepsCopies = isMember && federation.options.copies > 0
    this.#collector = new Collector(store, federation, sources)
    for (const key of store.tables.follows.authors.keys()) this.#subscribe(key)
    store.snippets.events.on('grown', () => this.wake())
    this.wake()
  }

  has(key: Uint8Array): boolean {
    return this.#lists.has(uidKey(key))
  }

  /** Whether the author is followed, and as far as this node knows, all that they have signed is here. */
  hasAllOf(key: Uint8Array): boolean {
    const { fits, unconfirmed } = this.describe(key)
    return fits && !unconfirmed
  }

  nameOf(key: Uint8Array): string | null {
    return this.#store.tables.follows.nameOf(key)
  }

  /** Takes an author id, or this node's name for an author. */
  keyOf(author: string): Uint8Array {
    const text = String(author)
    const key = keyOfAuthor(text) ?? this.#named(text)
    if (key) return key
    throw invalidOption(
      looksLikeAuthor(text)
        ? `${quote(text)} is a mistyped or partial author id. A whole one has 59 characters, and its author gets it from "pass-tech key".`
        : `${quote(text)} is neither an author id nor a name that "follow --as" has given here. An id begins with "author1".`,
    )
  }

  /** With no name, an author who is followed already keeps theirs. */
  follow(key: Uint8Array, name: string | undefined): Promise<void> {
    return this.#changing(async () => {
      if (
        name !== undefined &&
        (typeof name !== 'string' || !NAME.test(name.trim()) || looksLikeAuthor(name))
      )
        throw invalidOption(
          `The name ${quote(name)} must have 1 to 64 printable characters, and not begin with "author1".`,
        )
      const other = name !== undefined && this.#named(name)
      if (other && !equals(other, key))
        throw invalidOption(
          `${quote(name)} is already this node's name for ${formatAuthor(other)}. Choose another.`,
        )
      if (!this.has(key) && this.#lists.size >= MAX_FOLLOWED)
        throw new PassTechError('TOO_LARGE', 'A node can follow 1,000 authors. Unfollow one first.')
      await this.#store.snippets.follow(key, name?.trim() ?? this.nameOf(key))
      if (!this.has(key)) this.#subscribe(key)
    })
  }

  unfollow(key: Uint8Array): Promise<void> {
    return this.#changing(async () => {
      const list = this.#lists.get(uidKey(key))
      if (!list)
        throw new PassTechError(
          'NOT_FOUND',
          `This node does not follow ${formatAuthor(key)}. "following" shows whom it does.`,
        )
      await this.#store.snippets.unfollow(key)
      this.#lists.delete(uidKey(key))
      await list.subscription.end()
      this.wake()
    })
  }

  /** Reads the lists of these authors, by default of all, and then fetches what is due. */
  async catchUp(keys = [...this.#store.tables.follows.authors.keys()], signal?: AbortSignal): Promise<void> {
    const reading = Promise.all(
      keys.flatMap((key) => this.#lists.get(uidKey(key))?.subscription.job.runNow() ?? []),
    )
    await within(
      Infinity,
      reading.then(() => this.#collector.job.runNow()),
      signal,
    )
  }

  /** Something may have become due. */
  wake(): void {
    if (this.#lists.size > 0 && !this.#federation.options.borrowed) this.#collector.job.wake()
  }

  describe(key: Uint8Array): FollowedAuthor {
    const { follows } = this.#store.tables
    const { outcome } = this.#lists.get(uidKey(key)) ?? {}
    const noRoom = follows.count(key, 'full')
    return {
      author: formatAuthor(key),
      name: this.nameOf(key),
      snippets: follows.countHeld(key),
      waiting: follows.count(key, 'due'),
      noRoom,
      fits: noRoom === 0 && outcome !== 'full',
      ...((outcome ?? 'unconfirmed') === 'unconfirmed' && { unconfirmed: true }),
    }
  }

  /** By name, and those without one last. */
  all(): FollowedAuthor[] {
    const authors = Array.from(this.#store.tables.follows.authors.keys(), (key) => this.describe(key))
    return authors.sort(
      (a, b) => Number(!a.name) - Number(!b.name) || (a.name ?? '').localeCompare(b.name ?? ''),
    )
  }

  get fits(): boolean {
    const hasFullList = [...this.#lists.values()].some(({ outcome }) => outcome === 'full')
    return !hasFullList && this.#store.tables.follows.waiting.find(['full']) === undefined
  }

  #named(name: string): Uint8Array | undefined {
    const authors = [...this.#store.tables.follows.authors.entries()]
    return authors.find(([, [each]]) => each !== null && folded(each) === folded(name))?.[0]
  }

  #subscribe(key: Uint8Array): void {
    const federation = this.#federation
    const document = listOfAuthor(key, nodeCrypto)
    const subscription = new Subscription(
      federation,
      federation.options.tuning.refreshPeriod,
      async (signal) => {
        const sync = (): Promise<Synced> | undefined =>
          signal.aborted || federation.options.offline
            ? undefined
            : federation.syncLog(document, FOR_FOLLOWING)
        const { outcome, holders } = (await within(Infinity, this.#syncing(sync), signal)) ?? {}
        list.outcome = outcome
        return { isComplete: outcome === 'complete', document, holders }
      },
    )
    const list: { subscription: Subscription; outcome?: Synced['outcome'] } = { subscription }
    this.#lists.set(uidKey(key), list)
  }
}
