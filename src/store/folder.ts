/** Who may create, own and use a data folder. */
import {
  chmodSync,
  existsSync,
  lchownSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { isDiskFull, writeFailureOf } from '../common/disk.js'
import { codeOf, hasCode, PassTechError, type ErrorCode } from '../common/errors.js'
import { flushPath } from '../okvs/file-tools.js'
import { pathsOf } from '../common/paths.js'
import { tryLock, type Release } from './lock.js'

/** The files that a node makes in `store` and `run`, apart from the control socket, through which root could be given orders. */
const MADE_BY_A_NODE = /^((data|lock)\.mdb|(daemon-)?lock(-holder(-lock)?)?)$/

/** What root makes in another user's data folder is given to that user, who would otherwise be locked out. */
export function giveToOwner(data: string): void {
  if (process.geteuid?.() !== 0) return
  const { root, key, authorKey, store, file, run } = pathsOf(data)
  const owner = [file, store, root]
    .map((path) => statSync(path, { throwIfNoEntry: false }))
    .find((stats) => stats?.uid)
  if (!owner) return
  // The owner could have put links there, to be given what they lead to.
  const folders = [store, run].filter((path) => lstatSync(path, { throwIfNoEntry: false })?.isDirectory())
  const files = folders.flatMap((folder) =>
    readdirSync(folder).flatMap((name) => (MADE_BY_A_NODE.test(name) ? join(folder, name) : [])),
  )
  for (const path of [key, authorKey, ...files, ...folders]) {
    const stats = lstatSync(path, { throwIfNoEntry: false })
    if (stats?.uid === 0 && (stats.nlink === 1 || folders.includes(path)))
      unlessForbidden(() => lchownSync(path, owner.uid, owner.gid))
  }
}

/** Only a file's owner may change its mode, and some disks have neither modes nor owners. */
function unlessForbidden(change: () => void): void {
  try {
    change()
  } catch (error) {
    if (!hasCode(error, 'EPERM', 'ENOTSUP', 'EINVAL')) throw error
  }
}

/** These guard the control socket and the tokens, whatever the mode of the folder around them. */
function makePrivate(folder: string): void {
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  if (statSync(folder).uid === (process.geteuid?.() ?? 0)) unlessForbidden(() => chmodSync(folder, 0o700))
}

async function lockIn(data: string, lock: string): Promise<Release> {
  const { root, run, store, partialStore } = pathsOf(data)
  if (existsSync(partialStore) && !existsSync(store))
    throw new PassTechError(
      'STORE_FAILED',
      `${root} is a backup that is unfinished, and has no snippets. Make the backup again, in a new folder.`,
    )
  makePrivate(run)
  const release = await tryLock(lock)
  giveToOwner(data)
  if (release) return release
  throw new PassTechError(
    'STORE_LOCKED',
    `The data folder ${root} is in use by another pass-tech node. Stop that one, or choose another folder.`,
  )
}

/** Creates the data folder if need be, and takes its lock. */
export async function lockFolder(data: string): Promise<Release> {
  const { lock, store } = pathsOf(data)
  const release = await lockIn(data, lock)
  try {
    makePrivate(store)
    return release
  } catch (error) {
    await release()
    throw error
  }
}

/** Takes the lock that says that a daemon runs on the folder, or is about to. */
export function takeDaemonLock(data: string): Promise<Release> {
  return lockIn(data, pathsOf(data).daemonLock).catch((cause: unknown) => {
    throw cannotOpen(data, cause)
  })
}

function remedyFor(cause: unknown): [ErrorCode, string] {
  if (isDiskFull(cause)) return ['STORE_FULL', 'Free some space.']
  if (hasCode(cause, 'VERSION_MISMATCH'))
    return ['STORE_VERSION', 'Upgrade pass-tech; the data is untouched.']
  return [
    'STORE_FAILED',
    hasCode(cause, 'CORRUPTED')
      ? 'Nothing was changed. Restore a backup, or move its "store" folder aside to start empty with the same peer id.'
      : 'Check its permissions, or choose another folder.',
  ]
}

export function cannotOpen(data: string, cause: unknown): PassTechError {
  if (cause instanceof PassTechError) return cause
  const [code, remedy] = remedyFor(cause)
  const message = `Could not open the data folder ${pathsOf(data).root}: ${writeFailureOf(cause)}. ${remedy}`
  return new PassTechError(code, message, { cause })
}

/** Reads a secret file of a data folder. A missing one is made. */
export async function readOrCreateSecret(
  path: string,
  create: () => Promise<Uint8Array>,
): Promise<Uint8Array> {
  try {
    return readFileSync(path)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
  }
  const secret = await create()
  try {
    writeSecret(path, secret)
  } catch (cause) {
    throw cannotOpen(dirname(path), cause)
  }
  return secret
}

/** Writes a file of a data folder that only its owner can read, whole or not at all. */
export function writeSecret(path: string, secret: Uint8Array | string): void {
  writeFileSync(`${path}.new`, secret, { mode: 0o600, flush: true })
  renameSync(`${path}.new`, path)
  giveToOwner(dirname(path))
  flushPath(dirname(path))
}
