/** Writes the JSON Lines that docs/operations.md specifies. */
import { equals } from 'uint8arrays/equals'
import { formatEditKey, logIdOf } from '../../snippet/documents/keys.js'
import { isList } from '../../snippet/documents/log.js'
import { documentOf } from '../../snippet/documents/outline.js'
import { formatToken } from '../../snippet/token.js'
import { formatUid, parseUid } from '../../snippet/uid.js'
import { arrivalOf, type Store } from '../../store/index.js'

const PAGE = 1024
const PAGE_BYTES = 1024 * 1024

export interface ExportPage {
  lines: string[]
  damaged: string[]
  /** The last uid looked at. Undefined at the end. */
  next: string | undefined
}

/** Own snippets and copies, in the order of their uids. */
export function exportPage(store: Store, after: string | undefined): ExportPage {
  const { environment, tables, snippets } = store
  const page: ExportPage = { lines: [], damaged: [], next: undefined }
  let bytes = 0
  const salvage = (uid: Uint8Array): string | undefined => {
    try {
      const record = snippets.openRecord(uid)
      return record && Buffer.from(record.subarray(0, record.length)).toString('base64')
    } catch {
      // A damaged page spoils the read transaction, and a snapshot begins a new one.
      return environment.snapshot(() => undefined)
    }
  }
  for (const [key, entry] of tables.entries.entries({
    gt: after === undefined ? undefined : parseUid(after),
    limit: PAGE,
  })) {
    const uid = (page.next = formatUid(key))
    // One that seems to have expired goes too. The clock may be ahead, and an import skips it if it is not.
    if (entry.state !== 'damaged' && (entry.state !== 'held' || entry.role === 'cache')) continue
    const record = salvage(key)
    if (!record) page.damaged.push(uid)
    else {
      const role = entry.role === 'own' ? 'own' : 'copy'
      const line = JSON.stringify({
        uid,
        role,
        token: entry.token && formatToken(entry.token),
        record,
        ...documentFields(store, key, role),
        listed: entry.author ? listEntryOf(store, key) : undefined,
        added: role === 'own' ? (entry.signedAt ?? Math.floor(arrivalOf(entry))) : undefined,
      })
      page.lines.push(line)
      if ((bytes += line.length) > PAGE_BYTES) break
    }
  }
  return page
}

/** A first snippet's line has its log, and its edit key if it is own. The author key is in no export. */
function documentFields(
  { snippets, keyring, tables: { logs } }: Store,
  uid: Uint8Array,
  role: string,
): { editKey?: string; log?: string[] } {
  const snippet = role === 'own' || logs.of(uid).length > 0 ? snippets.stored(uid) : undefined
  const document = snippet && documentOf(snippet)
  if (!document) return {}
  const editKey = role === 'own' && keyring.editKeyOf(document)
  const log = Array.from(logs.read(logIdOf(document)), ({ bytes }) => Buffer.from(bytes).toString('base64'))
  return { ...(editKey && { editKey: formatEditKey(editKey) }), ...(log.length > 0 && { log }) }
}

/** A signed snippet's entry on its author's list, if that is here. */
function listEntryOf({ snippets }: Store, uid: Uint8Array): string | undefined {
  const snippet = snippets.stored(uid)
  const entry =
    snippet &&
    snippets
      .entriesOf(snippet.record)
      .find(({ document, salt }) => isList(document) && equals(salt, snippet.salt))
  return entry && Buffer.from(entry.bytes).toString('base64')
}
