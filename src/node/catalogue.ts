/** What is held here, as the command line looks through it. */
import { setImmediate } from 'node:timers/promises'
import { PassTechError, quote } from '../common/errors.js'
import { excerptOf } from '../snippet/excerpt.js'
import { formatUid, uidsWithPrefix } from '../snippet/uid.js'
import { unwrap } from '../snippet/unwrap.js'
import type { Entry, Store } from '../store/index.js'

export interface Listed {
  uid: Uint8Array
  entry: Entry
  /** Null if the record is damaged. */
  firstLine: string | null
}

const LINE_LENGTH = 60
/** After this many bytes have been verified, other work gets a turn. */
const SLICE_BYTES = 1024 * 1024

export class Catalogue {
  readonly #store: Store

  constructor(store: Store) {
    this.#store = store
  }

  /** Own snippets, newest first. `before` is the `order` of the last one on the page before. */
  async list(limit: number, before?: number): Promise<Listed[]> {
    const { snippets, writer } = this.#store
    await writer.flush()
    const listed: Listed[] = []
    let bytes = 0
    for (const { uid, entry } of snippets.list(limit, before)) {
      const snippet = snippets.stored(uid)
      listed.push({ uid, entry, firstLine: snippet ? excerptOf(snippet.text, 1, LINE_LENGTH) : null })
      if ((bytes += entry.size) < SLICE_BYTES) continue
      bytes = 0
      await setImmediate()
    }
    return listed
  }

  /** The uid of the one held snippet that begins with a prefix. Any other input is returned as it is. */
  async complete(input: string): Promise<string> {
    const range = uidsWithPrefix(unwrap(input))
    if (!range) return input
    await this.#store.writer.flush()
    const [first, second] = this.#store.snippets.heldIn(range)
    if (first && !second) return formatUid(first)
    throw new PassTechError(
      'INVALID_UID',
      first && second
        ? `${quote(input)} begins several uids here, such as ${formatUid(first)} and ${formatUid(second)}. Give more of it.`
        : `${quote(input)} is not a uid, and none that is held here begins with it. Give its 26 characters (a-z, 2-7) or the snippet's link.`,
    )
  }
}
