import { isDiskFull, writeFailureOf } from '../../common/disk.js'
import { codeOf, PassTechError, printable } from '../../common/errors.js'

const REASONS: Record<string, string> = {
  ENOENT: 'There is no such file or folder.',
  EEXIST: 'It is there already.',
  EISDIR: 'It is a folder.',
  EACCES: 'You do not have permission.',
  EBADF: 'That stream is not open.',
  ENOSPC: 'The disk is full.',
}

/** Whether an error comes from a system call, as when a file is read or written. */
export const isSystemError = (error: unknown): boolean => error instanceof Error && 'syscall' in error

/** A failure with a file that the user named, or with `-`. It names the file, and adds the `advice` for its code. */
export function fileError(file: string, cause: unknown, advice: Record<string, string> = {}): PassTechError {
  const why = String(codeOf(cause))
  const words = [file !== '-' && `${printable(file)}:`, REASONS[why] ?? writeFailureOf(cause), advice[why]]
  const code =
    cause instanceof PassTechError ? cause.code : isDiskFull(cause) ? 'STORE_FULL' : 'INVALID_OPTION'
  return new PassTechError(code, words.filter(Boolean).join(' '), { cause })
}
