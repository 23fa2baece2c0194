import { chmodSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { codeOf, PassTechError } from '../common/errors.js'
import { flushPath } from '../okvs/file-tools.js'
import { pathsOf } from '../common/paths.js'
import { tryLock, type Release } from './lock.js'

/** Creates the data folder if need be, and takes its lock. */
export async function claimFolder(data: string): Promise<Release> {
  const paths = pathsOf(data)
  for (const folder of [paths.run, paths.store]) {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
    // These two guard the control socket and the tokens, whatever the mode of the folder around them.
    chmodSync(folder, 0o700)
  }
  const release = await tryLock(paths.lock)
  if (release) return release
  throw new PassTechError(
    'STORE_LOCKED',
    `The data folder ${paths.root} is in use by another pass-tech node. Stop that one, or choose another folder.`,
  )
}

/** Reads a secret file. A missing one is made, readable by its owner only, whole or not at all. */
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
  writeFileSync(`${path}.new`, secret, { mode: 0o600, flush: true })
  renameSync(`${path}.new`, path)
  flushPath(dirname(path))
  return secret
}
