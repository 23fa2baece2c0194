import { constants } from 'node:os'

export type OkvsErrorCode = 'BAD_TUPLE' | 'BAD_TRANSACTION' | 'CLOSED' | 'DISK_FULL' | 'FAILED'

export class OkvsError extends Error {
  override readonly name = 'OkvsError'
  readonly code: OkvsErrorCode

  constructor(code: OkvsErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}

const { ENOSPC, EDQUOT, EFBIG } = constants.errno

/** Translates a failure of the `lmdb` package, whose `code` is a C error number. */
export function fromLmdb(cause: unknown): OkvsError {
  const { code, message } = cause as { code?: number; message: string }
  const full = code === ENOSPC || code === EDQUOT || code === EFBIG
  return new OkvsError(full ? 'DISK_FULL' : 'FAILED', message, { cause })
}
