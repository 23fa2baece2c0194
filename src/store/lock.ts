/** The data folder's lock. It is the operating system's, on an open file, so it ends with the process however that dies. */
import { closeSync, existsSync, openSync, readFileSync, statSync, symlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { constants } from 'node:os'
import { basename } from 'node:path'
import { codeOf } from '../common/errors.js'
import type { Environment } from '../okvs/index.js'

export type Release = () => void | Promise<void>

interface Native {
  tryLock: (file: number) => boolean
}

/** Version 1.6 of this package crashes Node.js 20 as it loads, which is why package.json names one version. */
function loadNative(): Native | undefined {
  try {
    return createRequire(import.meta.url)('fs-native-extensions') as Native
  } catch {
    return undefined
  }
}

/** Undefined if another holds the lock. */
export async function tryLock(path: string): Promise<Release | undefined> {
  const native = loadNative()
  if (!native) return tryLockThroughLmdb(path)
  const file = openSync(path, 'a', 0o600)
  if (native.tryLock(file)) return () => closeSync(file)
  return void closeSync(file)
}

/**
 * Where that package has no build, LMDB is the only native code at hand. It holds a shared `fcntl` lock on an environment's
 * lock file, which shuts the package's exclusive one out. So an empty environment gets the folder's lock as its lock file.
 * Those that share it this way find each other in its table of readers.
 */
async function tryLockThroughLmdb(path: string): Promise<Release | undefined> {
  // LMDB would wait for as long as that is held.
  if (isLockedExclusively(path)) return undefined
  const holder = `${path}-holder`
  try {
    symlinkSync(basename(path), `${holder}-lock`)
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
  }
  const { openEnvironment } = await import('../okvs/index.js')
  let environment: Environment | undefined
  try {
    environment = openEnvironment(holder, { noSubdirectory: true })
    environment.holdSnapshot()
    environment.checkReaders()
    if (environment.readers().length === 1) return environment.close.bind(environment)
  } catch (error) {
    // The first is this process itself, and the second one with the same id in another container.
    const isHeld =
      codeOf(error) === 'INCOMPATIBLE' || codeOf((error as Error).cause ?? error) === constants.errno.EAGAIN
    if (!isHeld) {
      await environment?.close()
      throw error
    }
  }
  return void (await environment?.close())
}

/** Linux lists each lock with its file, as "MAJOR:MINOR:INODE". */
function isLockedExclusively(path: string): boolean {
  if (!existsSync(path) || !existsSync('/proc/locks')) return false
  const { dev, ino } = statSync(path, { bigint: true })
  const device = [(dev >> 8n) & 0xfffn, (dev & 0xffn) | ((dev >> 12n) & 0xfff00n)]
  const file = [...device.map((part) => part.toString(16).padStart(2, '0')), ino].join(':')
  return new RegExp(`OFDLCK +ADVISORY +WRITE +\\S+ +${file} `).test(readFileSync('/proc/locks', 'utf8'))
}
