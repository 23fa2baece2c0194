/** The stored format's version, and the migration from each earlier one. */
import { PassTechError } from '../common/errors.js'
import { flushPath } from '../okvs/file-tools.js'
import { codecs, type Database, type Environment } from '../okvs/index.js'
import type { Claims } from './claims.js'
import { changeOf, CLAIMS_RANGE, digestAfter, type DigestChange, type RangeDigests } from './digests.js'
import type { Entry } from './entry.js'
import { fromFormat1, provenanceOf } from './lifecycle.js'
import type { Tables } from './tables.js'
import type { Writer } from './writer.js'

const FORMAT_VERSION = 4
const PAGE = 1024
/** So many steps of an index's repair share one flush. */
const STEPS = 8

/** The format version, and how far each background sweep has come. */
export type Meta = Database<'format' | 'migrating-from' | 'swept-to' | 'renewed-until', [number]>

export function openMeta(environment: Environment): Meta {
  return environment.database('meta', { key: codecs.utf8, value: codecs.tuple<[number]>() }) as Meta
}

/**
 * Refuses a newer format. An older store gets the new version before anything in it changes, so that an older pass-tech
 * never opens one that is half migrated.
 */
export async function checkFormat(meta: Meta, writer: Writer, root: string): Promise<void> {
  const [version] = meta.find('format') ?? []
  if (version === FORMAT_VERSION) return
  if (version !== undefined && version > FORMAT_VERSION) {
    throw new PassTechError(
      'STORE_VERSION',
      `The data folder ${root} has format version ${version}, and this pass-tech reads up to ${FORMAT_VERSION}. Upgrade pass-tech; the data is untouched.`,
    )
  }
  await writer.commit(() => {
    meta.set('format', [FORMAT_VERSION])
    if (version !== undefined) meta.set('migrating-from', [version])
  })
  flushPath(root)
}

interface Parts {
  environment: Environment
  meta: Meta
  tables: Tables
  claims: Claims
  writer: Writer
}

/** Each step can be broken off and run again, and changes nothing in a store that does not need it. */
export async function migrate(parts: Parts): Promise<void> {
  const { environment, meta, tables, writer } = parts
  if (!meta.has('migrating-from')) return
  await updateEntries(parts)
  for (const index of [tables.pending, tables.byAge, tables.byShelf]) {
    const steps = index.repair()
    while (!(await writer.commit(() => Array.from({ length: STEPS }, () => steps.next().done).at(-1))));
  }
  await recomputeDigests(parts)
  for (const name of ['usage-by-bytes', 'entries-owed'])
    if (environment.databases().includes(name)) await environment.dropDatabase(name)
  await writer.commit(() => meta.delete('migrating-from'))
}

/** Format 1 charged for tombstones, and before format 4 a signed snippet or a revision was held as a plain one. */
function updated({ records }: Tables, uid: Uint8Array, entry: Entry): Entry | undefined {
  if (entry.state === 'damaged' || entry.state === 'log') return undefined
  if (entry.state !== 'held') return entry.charge === 0 ? undefined : fromFormat1(entry)
  const record = !entry.author && !entry.first && records.find(uid)
  const provenance = record && provenanceOf(record, entry.role)
  return provenance && (provenance.author ?? provenance.first) ? { ...entry, ...provenance } : undefined
}

async function updateEntries({ tables, writer }: Parts): Promise<void> {
  const { entries } = tables
  for (let gt: Uint8Array | undefined, page; (page = [...entries.entries({ gt, limit: PAGE })]).length > 0;) {
    const changed = page.flatMap(([uid, before]) => {
      const entry = updated(tables, uid, before)
      return entry ? { uid, entry } : []
    })
    if (changed.length > 0)
      await writer.commit(() => changed.forEach(({ uid, entry }) => entries.set(uid, entry)))
    gt = page.at(-1)?.[0]
  }
}

/** Before format 3, digests left out claims and the snippets from format 1, so two nodes' could not be compared. */
async function recomputeDigests({ tables, claims, writer }: Parts): Promise<void> {
  const digests: RangeDigests = new Map()
  const add = (change: DigestChange | undefined): unknown =>
    change && digests.set(change.range, digestAfter(change, digests.get(change.range)))
  for (const [, entry] of tables.entries.entries()) add(changeOf(undefined, entry))
  for (const { value } of claims.byPosition.entries())
    add({ range: CLAIMS_RANGE, position: value[1], leaves: 'kept' })
  await writer.commit(() => tables.digests.replace(digests))
}
