import { chmodSync, closeSync, existsSync, mkdirSync, openSync, readSync } from 'node:fs'
import { copyFile, open, writeFile } from 'node:fs/promises'
import { OkvsError } from '../errors.js'
import { filesOf, flushPath, type Files } from './files.js'

/** What a copy needs of its environment. */
interface Source {
  path: string
  options: { noSubdirectory?: boolean; mode?: number }
  stats(): { pageSize: number }
  holdSnapshot(): { close(): void }
}

export interface Copying {
  path: string
  compact: boolean
  /** LMDB's own copy. */
  backup: () => Promise<void>
  /** Resolves when no commit is under way. */
  idle: () => Promise<void>
}

export async function copyEnvironment(
  environment: Source,
  { path, compact, backup, idle }: Copying,
): Promise<void> {
  const { noSubdirectory = false, mode = 0o600 } = environment.options
  const [source, target] = [filesOf(environment.path, noSubdirectory), filesOf(path, noSubdirectory)]
  const encrypted = existsSync(source.salt)
  if (existsSync(target.data)) throw new OkvsError('KEY_EXISTS', `${target.data} exists already`)
  if (encrypted && compact) throw new OkvsError('BAD_OPTION', 'LMDB cannot compact an encrypted environment')
  mkdirSync(target.folder, { recursive: true })
  await (encrypted ? copyEncrypted(environment, source, target, idle) : backup())
  chmodSync(target.data, mode)
  for (const name of [target.data, target.salt].filter(existsSync)) {
    const file = await open(name)
    await file.sync().finally(() => file.close())
  }
  flushPath(target.folder)
}

/** LMDB's own copy fails on encrypted pages. A snapshot keeps the pages that the two header pages lead to. */
async function copyEncrypted(
  environment: Source,
  source: Files,
  target: Files,
  idle: Copying['idle'],
): Promise<void> {
  const header = Buffer.alloc(2 * environment.stats().pageSize)
  const snapshot = environment.holdSnapshot()
  try {
    await idle()
    const file = openSync(source.data, 'r')
    readSync(file, header)
    closeSync(file)
    await copyFile(source.salt, target.salt)
    await copyFile(source.data, target.data)
    await writeFile(target.data, header, { flag: 'r+' })
  } finally {
    snapshot.close()
  }
}
