/** Reads the JSON Lines that docs/operations.md specifies. */
import * as z from 'zod'
import { messageOf, PassTechError } from '../../common/errors.js'
import { listOfAuthor } from '../../snippet/authors/list.js'
import { claimedSignature } from '../../snippet/authors/signature.js'
import { logIdOf, nodeCrypto, parseEditKey, tokenFrom } from '../../snippet/documents/keys.js'
import { isList, type Document, type SignedEntry } from '../../snippet/documents/log.js'
import { documentOf } from '../../snippet/documents/outline.js'
import { MAX_ENTRIES, MAX_PAGE } from '../../snippet/limits.js'
import { hasExpired, verifyRecord, type Snippet } from '../../snippet/record.js'
import { opens, parseToken } from '../../snippet/token.js'
import { parseUid } from '../../snippet/uid.js'
import { Share, type Arrival, type Kept, type Store } from '../../store/index.js'

const LINE = z.object({
  uid: z.string(),
  role: z.enum(['own', 'copy']).default('own'),
  token: z.string().nullish(),
  editKey: z.string().optional(),
  record: z.string(),
  log: z.array(z.string()).max(MAX_ENTRIES).default([]),
  listed: z.string().optional(),
  added: z.int().nonnegative().optional().catch(undefined),
})

interface Line {
  snippet: Snippet
  arrival: Arrival
  editKey: Uint8Array | undefined
  /** These entries have not been checked. */
  log: Uint8Array[]
  listed: Uint8Array[]
}

export function readLine(line: string): Line {
  let json: unknown
  try {
    json = JSON.parse(line)
  } catch {
    throw new PassTechError('INVALID_TEXT', 'It is not JSON.')
  }
  const { data, error } = LINE.safeParse(json)
  if (error)
    throw new PassTechError(
      'INVALID_TEXT',
      `Its "${String(error.issues[0]?.path[0] ?? 'uid')}" is missing or wrong.`,
    )
  const snippet = verifyRecord(parseUid(data.uid), Buffer.from(data.record, 'base64'))
  if (!snippet) throw new PassTechError('INVALID_TEXT', 'Its record does not match its uid.')
  const token = data.token ? parseToken(data.token) : undefined
  if (token && !opens(token, snippet))
    throw new PassTechError('INVALID_TOKEN', 'Its token does not match its record.')
  const arrival: Arrival =
    data.role === 'copy' ? { role: 'copy', from: Share.IMPORT } : { role: 'own', from: Share.NOBODY }
  const editKey = data.editKey === undefined ? undefined : parseEditKey(data.editKey)
  if (editKey && !opens(tokenFrom(editKey), snippet))
    throw new PassTechError('INVALID_TOKEN', 'Its edit key does not match its record.')
  return {
    snippet,
    arrival: { ...arrival, token, added: data.added },
    editKey,
    log: data.log.map((entry) => Buffer.from(entry, 'base64')),
    listed: data.listed === undefined ? [] : [Buffer.from(data.listed, 'base64')],
  }
}

/** Gives a problem, or whether anything was new. */
async function importEntries(
  { snippets, tables: { logs } }: Store,
  document: Document | undefined,
  entries: Uint8Array[],
  arrival: Arrival,
): Promise<string | boolean> {
  if (!document || entries.length === 0) return false
  const id = logIdOf(document)
  const before = logs.find(id)?.bytes
  while (entries.length > 0) {
    let checked: SignedEntry[]
    try {
      checked = logs.checker(document)(entries.splice(0, 4 * MAX_PAGE))
    } catch {
      return isList(document)
        ? 'Its author has not signed its entry on the list.'
        : 'Its log has an entry that its edit key has not signed.'
    }
    if ((await snippets.keepEntries(document, checked, arrival)) === 'full')
      return 'The quota has no room for its log.'
  }
  return logs.find(id)?.bytes !== before
}

/** Stores what a line has besides its record, and answers in the same way. */
async function importRest(
  store: Store,
  { snippet, arrival, editKey, log, listed }: Line,
): Promise<string | boolean> {
  const { keyring, writer } = store
  const document = editKey || log.length > 0 ? documentOf(snippet) : undefined
  const isNewKey = editKey !== undefined && document !== undefined && !keyring.editKeyOf(document)
  if (isNewKey) await writer.commit(() => keyring.imported.set(snippet.uid, editKey))
  const signed = listed.length > 0 ? claimedSignature(snippet.record) : undefined
  // The list of a snippet that was only pinned is not this node's to keep for good.
  const forList: Arrival = arrival.token ? arrival : { role: 'copy', from: Share.IMPORT }
  const results = [
    await importEntries(store, document, log, arrival),
    await importEntries(store, signed && listOfAuthor(signed.key, nodeCrypto), listed, forList),
  ]
  return results.find((result) => typeof result === 'string') ?? (isNewKey || results.includes(true))
}

export type Imported =
  Exclude<Kept, 'kept' | 'full' | 'draining'> | 'imported' | 'present' | { problem: string }

/** A line that is bad is reported. A store that fails ends the import. */
export function importLines(store: Store, lines: string[]): Promise<Imported[]> {
  const { snippets } = store
  return Promise.all(
    lines.map(async (line): Promise<Imported> => {
      let read: Line
      try {
        read = readLine(line)
      } catch (error) {
        return { problem: messageOf(error) }
      }
      if (hasExpired(read.snippet)) return 'expired'
      const { uid } = read.snippet
      const before = snippets.read(uid).state === 'held' ? snippets.entryOf(uid) : undefined
      const kept = await snippets.keep(read.snippet, read.arrival)
      if (kept === 'full') return { problem: 'It is a copy, and the quota has no room for it.' }
      if (kept === 'draining') return { problem: 'This node is being drained.' }
      if (kept !== 'kept') return kept
      const added = await importRest(store, read)
      if (typeof added === 'string') return { problem: added }
      // A snippet that was here may still gain its token, a higher role, or revisions.
      const after = snippets.entryOf(uid)
      return before && !added && before.role === after?.role && !before.token === !after.token
        ? 'present'
        : 'imported'
    }),
  )
}
