import { existsSync, statSync } from 'node:fs'
import { codeOf, messageOf, PassTechError, type ErrorCode } from '../common/errors.js'
import type { Logger } from '../common/log.js'
import { OkvsError, openEnvironment, type Environment } from '../okvs/index.js'
import { Claims } from './claims.js'
import { Datastore, type ProviderLimits } from './peers/datastore.js'
import { claimFolder } from './folder.js'
import type { Release } from './lock.js'
import { checkFormat, migrate, openMeta, type Meta } from './format.js'
import { pathsOf } from '../common/paths.js'
import { KnownPeers } from './peers/known-peers.js'
import { Snippets } from './snippets.js'
import { openTables, type Tables } from './tables.js'
import { Writer } from './writer.js'

export interface StoreOptions {
  data: string
  quota: number
  now: () => number
  providerLimits: ProviderLimits
  log: Logger
}

export interface Store {
  root: string
  environment: Environment
  meta: Meta
  tables: Tables
  snippets: Snippets
  claims: Claims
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
export async function openStore({ data, quota, now, providerLimits, log }: StoreOptions): Promise<Store> {
  const paths = pathsOf(data)
  let release: Release | undefined
  let environment: Environment | undefined
  const close = async (): Promise<void> => {
    await environment?.close()
    await release?.()
  }
  try {
    release = await claimFolder(data)
    // LMDB takes an empty file for a new one. The key is made after the store, so this one was not new.
    if (statSync(paths.file, { throwIfNoEntry: false })?.size === 0 && existsSync(paths.key)) {
      throw new OkvsError('CORRUPTED', 'store/data.mdb is empty')
    }
    environment = openEnvironment(paths.store)
    const writer = new Writer(environment, log)
    const meta = openMeta(environment)
    // Before any other table is opened, since opening one creates it.
    await checkFormat(meta, writer, paths.root)
    const tables = openTables(environment)
    const claims = new Claims(environment, writer, tables.digests)
    await migrate({ environment, meta, tables, claims, writer })
    return {
      root: paths.root,
      environment,
      meta,
      tables,
      writer,
      snippets: new Snippets({ tables, claims, writer, quota, now }),
      claims,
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
