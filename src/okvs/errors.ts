import { constants } from 'node:os'

export type OkvsErrorCode =
  | 'NOT_FOUND'
  | 'KEY_EXISTS'
  | 'FOREIGN_KEY'
  | 'BAD_SIZE'
  | 'BAD_VALUE'
  | 'BAD_TUPLE'
  | 'BAD_OPTION'
  | 'BAD_PASSWORD'
  | 'BAD_TRANSACTION'
  | 'INCOMPATIBLE'
  | 'READ_ONLY'
  | 'CLOSED'
  | 'MAP_FULL'
  | 'DISK_FULL'
  | 'DATABASES_FULL'
  | 'READERS_FULL'
  | 'TRANSACTION_FULL'
  | 'CORRUPTED'
  | 'VERSION_MISMATCH'
  | 'FAILED'

export class OkvsError extends Error {
  override readonly name = 'OkvsError'
  readonly code: OkvsErrorCode

  constructor(code: OkvsErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}

const { ENOSPC, EDQUOT, EFBIG, ENOENT, EACCES, EROFS, EEXIST } = constants.errno

/** The negative numbers are lmdb.h's. */
const CODES: Record<number, OkvsErrorCode> = {
  [-30799]: 'KEY_EXISTS',
  [-30798]: 'NOT_FOUND',
  [-30797]: 'CORRUPTED',
  [-30796]: 'CORRUPTED',
  [-30794]: 'VERSION_MISMATCH',
  [-30793]: 'CORRUPTED',
  [-30792]: 'MAP_FULL',
  [-30791]: 'DATABASES_FULL',
  [-30790]: 'READERS_FULL',
  [-30788]: 'TRANSACTION_FULL',
  [-30784]: 'INCOMPATIBLE',
  [-30782]: 'BAD_TRANSACTION',
  [-30781]: 'BAD_SIZE',
  [-30780]: 'CLOSED',
  [ENOSPC]: 'DISK_FULL',
  [EDQUOT]: 'DISK_FULL',
  [EFBIG]: 'DISK_FULL',
  [ENOENT]: 'NOT_FOUND',
  [EEXIST]: 'KEY_EXISTS',
  [EACCES]: 'READ_ONLY',
  [EROFS]: 'READ_ONLY',
}

/** @internal Translates a failure of `lmdb`, whose `code` is a C error number, or of the file system. */
export function fromLmdb(cause: unknown): OkvsError {
  if (cause instanceof OkvsError) return cause
  const { code, errno, message } = cause as { code?: number | string; errno?: number; message: string }
  const number = errno === undefined ? Number(code) : -errno
  return new OkvsError(
    CODES[number] ?? (/No space left|File too large|quota/.test(message) ? 'DISK_FULL' : 'FAILED'),
    message,
    { cause },
  )
}

/** @internal */
export function translating<T>(call: () => T): T {
  try {
    return call()
  } catch (error) {
    throw fromLmdb(error)
  }
}
