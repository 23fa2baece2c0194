/** An environment's files, and the key that its password stands for. */
import { randomBytes, scryptSync } from 'node:crypto'
import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs'
import { constants } from 'node:os'
import { dirname, join } from 'node:path'
import { fromLmdb, OkvsError } from '../errors.js'
import { statsOf, type RawRoot } from './internals.js'

export interface Files {
  folder: string
  data: string
  /** For an encrypted environment: 16 bytes of salt, and 16 that tell the right password from a wrong one. */
  salt: string
}

export function filesOf(path: string, noSubdirectory: boolean): Files {
  if (noSubdirectory) return { folder: dirname(path), data: path, salt: `${path}-salt` }
  return { folder: path, data: join(path, 'data.mdb'), salt: join(path, 'salt') }
}

/** LMDB would read pages under a wrong key as garbage, so the password is checked first. */
export function keyFor(
  { data, salt: file }: Files,
  password: string | undefined,
  mode: number,
): Buffer | undefined {
  const encrypted = existsSync(file)
  if (password === undefined && !encrypted) return undefined
  if (password === undefined)
    throw new OkvsError('BAD_PASSWORD', 'The environment is encrypted: give its password')
  if (!encrypted && existsSync(data))
    throw new OkvsError('BAD_PASSWORD', `The environment is not encrypted, or ${file} is lost`)

  const stored = encrypted ? readFileSync(file) : undefined
  const salt = stored?.subarray(0, 16) ?? randomBytes(16)
  const derived = scryptSync(password.normalize(), salt, 48, { N: 2 ** 15, r: 8, p: 1, maxmem: 2 ** 26 })
  const content = Buffer.concat([salt, derived.subarray(32)])
  if (!stored) writeFileSync(file, content, { mode, flush: true })
  else if (!stored.equals(content)) throw new OkvsError('BAD_PASSWORD', 'The password is wrong')
  return derived.subarray(0, 32)
}

/** Flushes a file or a folder. A new file survives a power cut only once its folder is flushed too. */
export function flushPath(path: string): void {
  const isWindows = process.platform === 'win32'
  // Windows flushes no folder, whose entries NTFS journals itself, and only a file that is open for writing.
  if (isWindows && statSync(path).isDirectory()) return
  const file = openSync(path, isWindows ? 'r+' : 'r')
  try {
    fsyncSync(file)
  } finally {
    closeSync(file)
  }
}

/**
 * LMDB never writes pages that it took and freed in one commit, so a sound file may end early. The next opening
 * would have to read all of it to tell it from one that was cut short.
 */
export function padFile(root: RawRoot, { data }: Files): void {
  try {
    // The transaction keeps other processes from writing meanwhile.
    root.transactionSync(() => {
      const { pageSize, lastPageNumber } = statsOf(root)
      const size = (lastPageNumber + 1) * pageSize
      if (statSync(data).size < size) truncateSync(data, size)
    })
  } catch {
    // It only saves time.
  }
}

/** LMDB reports a write that was cut short as an I/O error. Trying one like it shows whether room is the cause. */
export function explainShortWrite({ data }: Files, error: OkvsError): OkvsError {
  if ((error.cause as { code?: unknown } | undefined)?.code !== constants.errno.EIO) return error
  const probe = `${data}-probe`
  try {
    const file = openSync(probe, 'w', 0o600)
    try {
      writeSync(file, Buffer.alloc(1), 0, 1, statSync(data).size)
    } finally {
      closeSync(file)
      rmSync(probe)
    }
    return error
  } catch (cause) {
    return fromLmdb(cause).code === 'DISK_FULL' ? fromLmdb(cause) : error
  }
}
