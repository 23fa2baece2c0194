import { messageOf, PassTechError } from '../errors.js'
import type { Logger } from '../log.js'
import { codecs, openEnvironment, type Database, type Environment } from '../okvs/index.js'
import { flushPath } from '../okvs/files.js'
import { Datastore, type ProviderLimits } from './datastore.js'
import { claimFolder } from './folder.js'
import { pathsOf } from './paths.js'
import { KnownPeers } from './peers.js'
import { Snippets } from './snippets.js'
import { openTables, type Tables } from './tables.js'
import { Writer } from './writer.js'

export const FORMAT_VERSION = 1

export interface StoreOptions {
  data: string
  quota: number
  providerLimits: ProviderLimits
  log: Logger
}

/** The format version, and how far each background sweep has come. */
type Meta = Database<'format' | 'swept-to' | 'renewed-until', [number]>

export interface Store {
  root: string
  meta: Meta
  tables: Tables
  snippets: Snippets
  peers: KnownPeers
  datastore: Datastore
  writer: Writer
  close(): Promise<void>
}

/** Opens a data folder, for this node alone until `close`. */
export async function openStore({ data, quota, providerLimits, log }: StoreOptions): Promise<Store> {
  const paths = pathsOf(data)
  let release: (() => void) | undefined
  let environment: Environment | undefined
  const close = async (): Promise<void> => {
    await environment?.close()
    release?.()
  }
  try {
    release = claimFolder(data)
    environment = openEnvironment(paths.store)
    const writer = new Writer(environment, log)
    const meta = environment.database('meta', { key: codecs.utf8, value: codecs.tuple<[number]>() }) as Meta
    // Before any other table is opened, since opening one creates it.
    await checkFormat(meta, writer, data)
    const tables = openTables(environment)
    return {
      root: paths.root,
      meta,
      tables,
      writer,
      snippets: new Snippets(tables, writer, quota),
      peers: new KnownPeers(environment, writer),
      datastore: new Datastore(environment, writer, tables.usage, providerLimits),
      close: () => writer.close().then(close),
    }
  } catch (cause) {
    await close()
    if (cause instanceof PassTechError) throw cause
    throw new PassTechError(
      'STORE_FAILED',
      `Could not open the data folder ${paths.root}: ${messageOf(cause)}. Check its permissions, or choose another folder.`,
      { cause },
    )
  }
}

async function checkFormat(meta: Meta, writer: Writer, data: string): Promise<void> {
  const { root } = pathsOf(data)
  const [version] = meta.find('format') ?? []
  if (version === undefined) {
    await writer.commit(() => meta.set('format', [FORMAT_VERSION]))
    flushPath(root)
  } else if (version > FORMAT_VERSION) {
    throw new PassTechError(
      'STORE_VERSION',
      `The data folder ${root} has format version ${version}, and this pass-tech reads up to ${FORMAT_VERSION}. Upgrade pass-tech; the data is untouched.`,
    )
  }
}
