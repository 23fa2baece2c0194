/** The stored format's version, and the migration from each earlier one. */
import { PassTechError } from '../common/errors.js'
import { flushPath } from '../okvs/file-tools.js'
import { codecs, type Database, type Environment } from '../okvs/index.js'
import { fromFormat1 } from './lifecycle.js'
import type { Tables } from './tables.js'
import type { Writer } from './writer.js'

const FORMAT_VERSION = 2
const PAGE = 1024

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

/** Format 2 takes tombstones out of the quotas. The store is sound after each page, so this can be broken off and run again. */
export async function migrate(
  environment: Environment,
  meta: Meta,
  { entries }: Tables,
  writer: Writer,
): Promise<void> {
  if (!meta.has('migrating-from')) return
  for (let gt: Uint8Array | undefined, page; (page = [...entries.entries({ gt, limit: PAGE })]).length > 0;) {
    const changed = page.flatMap(([uid, entry]) =>
      entry.state === 'held' || entry.state === 'damaged' || entry.charge === 0
        ? []
        : { uid, entry: fromFormat1(entry) },
    )
    if (changed.length > 0)
      await writer.commit(() => changed.forEach(({ uid, entry }) => entries.set(uid, entry)))
    gt = page.at(-1)?.[0]
  }
  if (environment.databases().includes('usage-by-bytes')) await environment.dropDatabase('usage-by-bytes')
  await writer.commit(() => meta.delete('migrating-from'))
}
