/** What counts as a full disk. */
import { constants } from 'node:os'
import { hasCode, messageOf } from './errors.js'

/** Node.js has no name for this error, so only its number tells. */
const isOverQuota = (error: unknown): boolean =>
  error instanceof Error && 'errno' in error && error.errno === -constants.errno.EDQUOT

export const isDiskFull = (error: unknown): boolean =>
  hasCode(error, 'DISK_FULL', 'ENOSPC') || isOverQuota(error)

/** `messageOf`, for a failure to write. */
export const writeFailureOf = (error: unknown): string =>
  isOverQuota(error) ? 'the disk quota is exceeded' : messageOf(error)
