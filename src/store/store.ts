import { existsSync, statSync } from 'node:fs'
import { codeOf, messageOf, PassTechError, type ErrorCode } from '../common/errors.js'
import type { Logger } from '../common/log.js'
import { codecs, OkvsError, openEnvironment, type Database, type Environment } from '../okvs/index.js'
import { flushPath } from '../okvs/file-tools.js'
import { Datastore, type ProviderLimits } from './datastore.js'
import { claimFolder } from './folder.js'
import { pathsOf } from '../common/paths.js'
import { KnownPeers } from './peers.js'
import { Snippets, type Room } from './snippets.js'
import { openTables, type Tables } from './tables.js'
import { Writer } from './writer.js'

const FORMAT_VERSION = 1

export interface StoreOptions {
  data: string
  room: Room
  providerLimits: ProviderLimits
  log: Logger
}

/** The format version, and how far each background sweep has come. */
type Meta = Database<'format' | 'swept-to' | 'renewed-until', [number]>

export interface Store {
  root: string
  environment: Environment
  meta: Meta
  tables: Tables
  snippets: Snippets
  peers: KnownPeers
  datastore: Datastore
  writer: Writer
  close(): Promise<void>
}

const REMEDIES: Record<string, [ErrorCode, string]> = {
  CORRUPTED: [
    'STORE_FAILED',
    'Nothing was changed. Restore a backup, or move its "store" folder aside to start empty with the same peer id.',
  ],
  VERSION_MISMATCH: ['STORE_VERSION', 'Upgrade pass-tech; the data is untouched.'],
  DISK_FULL: ['STORE_FULL', 'Free some space.'],
  ENOSPC: ['STORE_FULL', 'Free some space.'],
}

/** Opens a data folder, for this node alone until `close`. */
export async function openStore({ data, room, providerLimits, log }: StoreOptions): Promise<Store> {
  const paths = pathsOf(data)
  let release: (() => void) | undefined
  let environment: Environment | undefined
  const close = async (): Promise<void> => {
    await environment?.close()
    release?.()
  }
  try {
    release = claimFolder(data)
    // LMDB takes an empty file for a new one. The key is made after the store, so this one was not new.
    if (statSync(paths.file, { throwIfNoEntry: false })?.size === 0 && existsSync(paths.key)) {
      throw new OkvsError('CORRUPTED', 'store/data.mdb is empty')
    }
    environment = openEnvironment(paths.store)
    const writer = new Writer(environment, log)
    const meta = environment.database('meta', { key: codecs.utf8, value: codecs.tuple<[number]>() }) as Meta
    // Before any other table is opened, since opening one creates it.
    await checkFormat(meta, writer, data)
    const tables = openTables(environment)
    return {
      root: paths.root,
      environment,
      meta,
      tables,
      writer,
      snippets: new Snippets(tables, writer, room),
      peers: new KnownPeers(environment, writer),
      datastore: new Datastore(environment, writer, tables.usage, providerLimits),
      close: () => writer.close().then(close),
    }
  } catch (cause) {
    await close()
    if (cause instanceof PassTechError) throw cause
    const [code, remedy] = REMEDIES[String(codeOf(cause))] ?? [
      'STORE_FAILED',
      'Check its permissions, or choose another folder.',
    ]
    throw new PassTechError(
      code,
      `Could not open the data folder ${paths.root}: ${messageOf(cause)}. ${remedy}`,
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
