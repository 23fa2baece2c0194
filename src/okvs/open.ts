import { existsSync, mkdirSync, realpathSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { openRoot } from './engine/internals.js'
import { Environment } from './environment.js'
import { fromLmdb, OkvsError } from './errors.js'
import { filesOf, flushPath, keyFor } from './engine/files.js'
import { checkOptions, ENVIRONMENT_OPTIONS, type EnvironmentOptions } from './options.js'
import { inspectFile } from './engine/pages.js'

/** Opening one environment twice in a process breaks its locks. */
const opened = new Set<string>()

/** Opens the environment at a path, creating it if need be. */
export function openEnvironment(path: string, options: EnvironmentOptions = {}): Environment {
  checkOptions(options, ENVIRONMENT_OPTIONS)
  const { readOnly, noSubdirectory = false, mode = 0o600, password, writeMap, mapAsync } = options
  if (mapAsync && !writeMap) throw new OkvsError('BAD_OPTION', '"mapAsync" needs "writeMap"')
  if (writeMap && password !== undefined)
    throw new OkvsError('BAD_OPTION', 'An encrypted environment cannot have "writeMap"')
  const files = filesOf(resolve(path), noSubdirectory)
  try {
    const existed = existsSync(files.data)
    if (readOnly && !existed) throw new OkvsError('NOT_FOUND', `There is no environment at ${path}`)
    mkdirSync(files.folder, { recursive: true })
    const identity = join(realpathSync(files.folder), basename(files.data))
    if (opened.has(identity)) throw new OkvsError('INCOMPATIBLE', `${path} is already open in this process`)
    const encryptionKey = keyFor(files, password, mode)
    const depth = encryptionKey ? 'header' : options.checkPages ? 'all' : 'roots'
    const sure = !existed || inspectFile(files.data, depth)

    const root = openRoot({
      path: resolve(path),
      noSubdir: noSubdirectory,
      permissionsMode: mode,
      maxDbs: options.maxDatabases ?? 64,
      maxReaders: options.maxReaders,
      pageSize: options.pageSize,
      readOnly,
      noSync: options.noSync,
      noMetaSync: options.noMetaSync,
      useWritemap: writeMap,
      mapAsync,
      noReadAhead: options.noReadAhead,
      noMemInit: options.noMemInit,
      encryptionKey,
      // By default `lmdb` carries its list of free pages from commit to commit, which is slower once that is long.
      maxFreeSpaceToRetain: 1,
      // With overlapping sync a commit resolves before its flush. Without it, committed means on disk.
      overlappingSync: false,
    })
    if (!existed) flushPath(files.folder)
    opened.add(identity)
    const environment = new Environment(root, resolve(path), options, () => opened.delete(identity))
    if (!sure && depth === 'all') inspectPinned(environment, files.data)
    return environment
  } catch (error) {
    throw fromLmdb(error)
  }
}

/** Checks every page of an environment that another process may be writing. It opens it only if one is. */
export async function checkEveryPage(path: string): Promise<void> {
  const { data } = filesOf(path, false)
  if (inspectFile(data, 'all')) return
  const environment = openEnvironment(path, { readOnly: true })
  inspectPinned(environment, data)
  await environment.close()
}

/** On damage it closes the environment, and throws. */
function inspectPinned(environment: Environment, file: string): void {
  const snapshot = environment.holdSnapshot()
  let sound = false
  try {
    sound = inspectFile(file, 'all', { pinned: true })
  } finally {
    snapshot.close()
    if (!sound) environment.close().catch(() => undefined)
  }
}
