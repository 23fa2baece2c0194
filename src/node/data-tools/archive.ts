/** The JSON Lines format of `export` and `import`, as docs/operations.md specifies it. */
import { z } from 'zod'
import { messageOf, PassTechError } from '../../common/errors.js'
import { hasExpired, verifyRecord, type Snippet } from '../../snippet/record.js'
import { formatToken, opens, parseToken } from '../../snippet/token.js'
import { formatUid, parseUid } from '../../snippet/uid.js'
import { Share, type Arrival, type Kept, type Store } from '../../store/index.js'

const LINE = z.object({
  uid: z.string(),
  role: z.enum(['own', 'copy']).default('own'),
  token: z.string().nullish(),
  record: z.string(),
})

const PAGE = 1024
const PAGE_BYTES = 1024 * 1024

export interface ExportPage {
  lines: string[]
  damaged: string[]
  /** The last uid looked at. Undefined at the end. */
  next: string | undefined
}

/** Own snippets and copies, in the order of their uids. */
export function exportPage({ environment, tables, snippets }: Store, after: string | undefined): ExportPage {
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
    if (entry.state !== 'damaged' && (entry.state !== 'held' || entry.role === 'cache' || hasExpired(entry)))
      continue
    const record = salvage(key)
    if (!record) page.damaged.push(uid)
    else {
      const role = entry.role === 'own' ? 'own' : 'copy'
      page.lines.push(JSON.stringify({ uid, role, token: entry.token && formatToken(entry.token), record }))
      if ((bytes += record.length) > PAGE_BYTES) break
    }
  }
  return page
}

export function readLine(line: string): { snippet: Snippet; arrival: Arrival } {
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
  return { snippet, arrival: { ...arrival, token } }
}

export type Imported =
  Exclude<Kept, 'kept' | 'full' | 'draining'> | 'imported' | 'present' | { problem: string }

/** A line that is bad is reported. A store that fails ends the import. */
export function importLines({ snippets }: Store, lines: string[]): Promise<Imported[]> {
  return Promise.all(
    lines.map(async (line): Promise<Imported> => {
      let read: ReturnType<typeof readLine>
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
      // A snippet that was here may still gain its token, or a higher role.
      const after = snippets.entryOf(uid)
      return before && before.role === after?.role && !before.token === !after.token ? 'present' : 'imported'
    }),
  )
}
