/** Makes a new snippet, stores it, and waits a moment for its copies. */
import { equals } from 'uint8arrays/equals'
import { invalidOption, quote, refuseUnknown } from '../common/errors.js'
import type { Progress } from '../common/progress.js'
import type { Federation } from '../federation/index.js'
import { formatAuthor } from '../snippet/authors/id.js'
import { beginDocument, beginDocumentFrom, formatEditKey } from '../snippet/documents/keys.js'
import { parseExpiry } from '../snippet/expiry.js'
import { bodyOf, type TextOrFiles } from '../snippet/files/form.js'
import { createSnippet } from '../snippet/record.js'
import { formatToken } from '../snippet/token.js'
import { Share, type Store } from '../store/index.js'
import { browse } from '../store/listing/reader.js'
import { notKept } from './absence.js'
import type { Published, PublishOptions } from './api.js'
import type { Signer } from './authors/signer.js'
import { problemOfAdd } from './problems.js'

export interface InnerPublishOptions {
  /** Such a text owes nothing to the author key, is never signed, and counts against the HTTP quota. */
  isOverHttp?: boolean
  /** A secret that is used for one snippet only. Its edit key follows from it, and `findPublished` finds it by it. */
  seed?: Uint8Array
  onProgress?: Progress | undefined
}

/** A stranger can ask for the search, so it ends after so many entries. */
const MAX_SEARCHED = 10_000

/** The unsigned snippet that was published from a seed at or after `since`, in Unix seconds. */
export function findPublished(store: Store, seed: Uint8Array, since: number): Published | 'none' | 'unknown' {
  const { editKey, token } = beginDocumentFrom(seed)
  let searched = 0
  for (const { uid } of browse(store.tables.byShelf, ['unsigned'], { since })) {
    if (++searched > MAX_SEARCHED) return 'unknown'
    const entry = store.snippets.entryOf(uid)
    if (entry?.token && equals(entry.token, token))
      return { uid, token: formatToken(token), editKey: formatEditKey(editKey), copies: entry.copies }
  }
  return 'none'
}

export async function publish(
  { store, federation, signer }: { store: Store; federation: Federation; signer: Signer },
  content: TextOrFiles,
  { name, expires, sign = signer.isOn, signal, ...unknown }: PublishOptions,
  { isOverHttp, seed, onProgress }: InnerPublishOptions,
): Promise<Published> {
  refuseUnknown(unknown, '"name", "expires" or "sign"')
  if (typeof sign !== 'boolean') throw invalidOption(`"sign" must be true or false, not ${quote(sign)}.`)
  const authorKey = isOverHttp ? undefined : store.keyring.authorKey
  const { editKey, token, addition } = seed ? beginDocumentFrom(seed) : beginDocument(authorKey)
  const { text, additions } = bodyOf(content)
  const now = store.snippets.now()
  const times = { created: Math.floor(now / 1000), expires: parseExpiry(expires, now) }
  const unsigned = createSnippet(token, {
    ...times,
    name: name ?? null,
    text,
    additions: [...additions, addition],
  })
  const { snippet = unsigned, listEntry } = sign && authorKey ? signer.sign(unsigned, authorKey) : {}

  const from = isOverHttp ? Share.GATEWAY : Share.NOBODY
  const kept = await store.snippets.keep(snippet, {
    role: 'own',
    from,
    token,
    entries: listEntry && [listEntry],
  })
  if (kept !== 'kept') throw notKept(snippet.uid, kept)
  // The snippet exists now, so an abort only ends the wait: the caller still gets its uid.
  const [{ copies, outcome }] = await Promise.all([
    federation.place(snippet, signal, onProgress),
    listEntry && federation.append(listEntry, signal),
  ])
  const problem = await problemOfAdd(snippet, outcome, federation)
  return {
    uid: new Uint8Array(snippet.uid),
    token: formatToken(token),
    editKey: formatEditKey(editKey),
    copies,
    ...(listEntry && { author: formatAuthor(listEntry.document.key) }),
    ...(problem && { problem }),
  }
}
