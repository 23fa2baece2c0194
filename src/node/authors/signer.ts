import { PassTechError } from '../../common/errors.js'
import { listOfAuthor, type ListEntry } from '../../snippet/authors/list.js'
import { signSnippet } from '../../snippet/authors/signing.js'
import { logIdOf, nodeCrypto, publicKeyOf } from '../../snippet/documents/keys.js'
import { MAX_LIST_ENTRIES } from '../../snippet/limits.js'
import type { Snippet } from '../../snippet/record.js'
import type { Store } from '../../store/index.js'

/** Signs what is made on a node, and numbers it for its author's list. */
export class Signer {
  /** Whether an add that does not say is signed. */
  readonly isOn: boolean
  readonly #store: Store
  #last = 0

  constructor(store: Store, isOn: boolean) {
    this.isOn = isOn
    this.#store = store
  }

  /** A revision comes `after` the one before it on the list, also if that was made on a machine whose clock is ahead. */
  sign(snippet: Snippet, authorKey: Uint8Array, after = 0): { snippet: Snippet; listEntry: ListEntry } {
    const { snippets, tables } = this.#store
    const list = tables.logs.find(logIdOf(listOfAuthor(publicKeyOf(authorKey), nodeCrypto)))
    if ((list?.count ?? 0) >= MAX_LIST_ENTRIES)
      throw new PassTechError(
        'TOO_LARGE',
        "This author's list is at its limit of 250,000 snippets and revisions. Go on with a new author key, or do not sign.",
      )
    this.#last = Math.max(Math.floor(snippets.now()), this.#last + 1)
    return signSnippet(snippet, authorKey, Math.max(this.#last, after + 1))
  }
}
