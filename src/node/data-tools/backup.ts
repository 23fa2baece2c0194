import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { isDiskFull, writeFailureOf } from '../../common/disk.js'
import { hasCode, invalidOption, PassTechError } from '../../common/errors.js'
import { pathsOf } from '../../common/paths.js'
import { flushPath, writeSecret, type Store } from '../../store/index.js'
import type { Progress } from '../../common/progress.js'

/** Writes a data folder that starts as this node. Its store appears last, so a backup that broke off has none. */
export async function backUp(
  store: Store,
  folder: string,
  progress: Progress,
): Promise<{ path: string; bytes: number }> {
  const target = pathsOf(folder)
  const partial = target.partialStore
  const sizeOf = (path: string): number =>
    statSync(join(path, 'data.mdb'), { throwIfNoEntry: false })?.size ?? 0
  if (
    existsSync(target.root) &&
    (!statSync(target.root).isDirectory() || readdirSync(target.root).length > 0)
  ) {
    throw invalidOption(`${target.root} is not an empty folder. Name a new one.`)
  }

  const total = store.environment.stats().dataSize
  const timer = setInterval(() => progress(sizeOf(partial) / total), 200)
  let made = false
  try {
    mkdirSync(target.root, { recursive: true, mode: 0o700 })
    mkdirSync(partial, { mode: 0o700 })
    made = true
    copyFileSync(pathsOf(store.root).key, target.key)
    chmodSync(target.key, 0o600)
    flushPath(target.key)
    writeSecret(target.authorKey, store.keyring.export())
    await store.writer.flush()
    await store.environment.copy(partial, { compact: true })
    renameSync(partial, target.store)
    for (const path of [target.root, dirname(target.root)]) flushPath(path)
    return { path: target.root, bytes: sizeOf(target.store) }
  } catch (cause) {
    if (made)
      for (const path of [partial, target.key, target.authorKey])
        rmSync(path, { recursive: true, force: true })
    const code = isDiskFull(cause) ? 'STORE_FULL' : 'STORE_FAILED'
    const isForbidden = hasCode(cause, 'EACCES', 'EPERM', 'EROFS')
    const remedy = isForbidden
      ? ` Name a folder that the node may write to, such as ${join(store.root, 'backup')}.`
      : ''
    throw new PassTechError(
      code,
      `Could not write a backup to ${target.root}: ${writeFailureOf(cause)}.${remedy}`,
      { cause },
    )
  } finally {
    clearInterval(timer)
  }
}
