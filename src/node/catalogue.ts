/** What is held here, as the command line looks through it. */
import { PassTechError, quote } from '../common/errors.js'
import type { Network } from '../network/index.js'
import { excerptOf } from '../snippet/excerpt.js'
import { startOfText } from '../snippet/record.js'
import { formatUid, uidsWithPrefix } from '../snippet/uid.js'
import { unwrap } from '../snippet/unwrap.js'
import type { Entry, Store } from '../store/index.js'

export interface Listed {
  uid: Uint8Array
  entry: Entry
  copies: number
  /** Null if the record cannot be read. */
  firstLine: string | null
}

const LINE_LENGTH = 60
/** Of a larger record only this much is read, so that listing takes no longer for large texts. */
const HEAD_BYTES = 4096

export class Catalogue {
  readonly #store: Store
  readonly #network: Network

  constructor(store: Store, network: Network) {
    this.#store = store
    this.#network = network
  }

  /** Own snippets, newest first. `before` is the `order` of the last one on the page before. */
  async list(limit: number, before?: number): Promise<Listed[]> {
    const { snippets, writer } = this.#store
    await writer.flush()
    // Among few nodes a departure calls for no count, so the last one may be higher than there are peers.
    const most = (this.#network.serving && this.#network.peerTable.peers.size) || Infinity
    return Array.from(snippets.list(limit, before), ({ uid, entry }) => {
      const size = snippets.sizeOf(uid)
      const text =
        size > HEAD_BYTES
          ? startOfText(snippets.sourceOf(uid, size).subarray(0, HEAD_BYTES))
          : snippets.stored(uid)?.text
      const copies = Math.min(entry.copies, most)
      return { uid, entry, copies, firstLine: text === undefined ? null : excerptOf(text, 1, LINE_LENGTH) }
    })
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
