import { existsSync, statSync } from 'node:fs'
import type { Logger } from '../common/log.js'
import { OkvsError, openEnvironment, type Environment } from '../okvs/index.js'
import { logActivity } from './activity.js'
import { Claims } from './claims.js'
import { Keyring } from './documents/keyring.js'
import { Datastore, type ProviderLimits } from './peers/datastore.js'
import { cannotOpen, giveToOwner, lockFolder } from './folder.js'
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
  keyring: Keyring
  peers: KnownPeers
  datastore: Datastore
  writer: Writer
  close(): Promise<void>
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
    release = await lockFolder(data)
    // LMDB takes an empty file for a new one. The key is made after the store, so this one was not new.
    if (statSync(paths.file, { throwIfNoEntry: false })?.size === 0 && existsSync(paths.key)) {
      throw new OkvsError('CORRUPTED', 'store/data.mdb is empty')
    }
    environment = openEnvironment(paths.store)
    giveToOwner(data)
    const writer = new Writer(environment, log)
    const meta = openMeta(environment)
    // Before any other table is opened, since opening one creates it.
    await checkFormat(meta, writer, paths.root)
    const tables = openTables(environment)
    const claims = new Claims(environment, writer, tables.digests)
    await migrate({ environment, meta, tables, claims, writer })
    logActivity(tables, writer, log)
    return {
      root: paths.root,
      environment,
      meta,
      tables,
      writer,
      snippets: new Snippets({ tables, claims, writer, quota, now }),
      claims,
      keyring: new Keyring(environment, paths.authorKey),
      peers: new KnownPeers(environment, writer),
      datastore: new Datastore(environment, writer, tables.usage, providerLimits),
      close: () => writer.close().then(close),
    }
  } catch (cause) {
    await close()
    throw cannotOpen(data, cause)
  }
}
