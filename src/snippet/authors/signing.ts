import { sign } from 'node:crypto'
import { shortHash } from '../../common/hash.js'
import { pack } from '../../okvs/tuple/index.js'
import type { Snippet } from '../content.js'
import { nodeCrypto, privateKeyOf, publicKeyOf, signEntry } from '../documents/keys.js'
import { revisesOf } from '../documents/outline.js'
import { LIST_FORM, type ListEntry } from './list.js'
import { AUTHOR_LABEL, messageFor } from './signature.js'

/** Makes the signed form of a new snippet, which has another uid, and its entry for the author's list. */
export function signSnippet(
  unsigned: Snippet,
  authorKey: Uint8Array,
  number: number,
): { snippet: Snippet; listEntry: ListEntry } {
  const key = publicKeyOf(authorKey)
  const addition = pack([[AUTHOR_LABEL, key, number]])
  const start = Buffer.concat([unsigned.record, addition.subarray(0, -1)])
  const signature = sign(null, messageFor(start, nodeCrypto), privateKeyOf(authorKey))
  const record = Buffer.concat([start, pack([signature]), addition.subarray(-1)])
  const snippet = { ...unsigned, record, uid: shortHash(record) }
  const { uid: first, number: revision } = revisesOf(record) ?? { uid: snippet.uid, number: 1 }
  const fields = [key, number, first, revision, snippet.expires, record.length, snippet.salt]
  return { snippet, listEntry: signEntry(authorKey, [LIST_FORM.label, ...fields]) }
}
