/** Lets a crowd that reads one reference share its lookups, so that the holders' work does not grow with the number of readers. */
import { logIdOf } from '../../snippet/documents/keys.js'
import { resolve } from '../../snippet/documents/resolve.js'
import { uidKey } from '../../snippet/uid.js'
import type { Sources } from './sources.js'

export interface Target {
  uid: Uint8Array
  /** The first snippet's uid. */
  first: Uint8Array
  revision: number
  unconfirmed: boolean
}

interface Lookups {
  /** Of reads. */
  count: number
  last: Promise<Target>
  /** Once the last has succeeded. */
  found?: { target: Target; log: Uint8Array | undefined }
}

/** It is well within the 2 s after which every read must give a new revision. */
const WINDOW_MS = 1000
/** So many reads of a reference in one window each ask for themselves. After a window with more, only the first does. */
const OWN_LOOKUPS = 16

export class HotReferences {
  readonly #sources: Sources
  readonly #now: () => number
  readonly #window = new Map<string, Lookups>()
  #crowded = new Set<string>()
  #since = 0

  constructor(sources: Sources, now = (): number => performance.now()) {
    this.#now = now
    this.#sources = sources
  }

  /** What is shared is given at once, since a promise costs a good part of a whole answer. */
  resolve(uid: Uint8Array, selector: number | 'latest'): Target | Promise<Target> {
    const age = this.#now() - this.#since
    if (age > WINDOW_MS) {
      const recent = age > 2 * WINDOW_MS ? [] : [...this.#window]
      this.#crowded = new Set(recent.flatMap(([key, { count }]) => (count > OWN_LOOKUPS ? key : [])))
      this.#window.clear()
      this.#since = this.#now()
    }
    const key = uidKey(uid) + selector
    const known = this.#window.get(key)
    const { count = 0, found } = known ?? {}
    // A node never goes back to an older revision than it has given.
    const isOutdated =
      selector === 'latest' && found?.log && this.#sources.servedOf(found.log) > found.target.revision
    if (known && !isOutdated && (count >= OWN_LOOKUPS || this.#crowded.has(key))) {
      known.count++
      return found?.target ?? known.last
    }
    const lookups: Lookups = {
      count: count + 1,
      last: resolve(this.#sources.open(), uid, selector).then(({ history, revision }) => {
        const { document } = history.first
        const target = {
          uid: revision.uid,
          first: history.first.uid,
          revision: revision.number,
          unconfirmed: selector === 'latest' && history.unconfirmed,
        }
        lookups.found = { target, log: document && logIdOf(document) }
        return target
      }),
    }
    this.#window.set(key, lookups)
    return lookups.last
  }
}
