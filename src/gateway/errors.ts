import { PassTechError, type ErrorCode } from '../common/errors.js'

const STATUS: Partial<Record<ErrorCode, number>> = {
  INVALID_UID: 400,
  INVALID_TEXT: 400,
  INVALID_OPTION: 400,
  INVALID_TOKEN: 403,
  NOT_FOUND: 404,
  CONFLICT: 409,
  GONE: 410,
  TOO_LARGE: 413,
  DENIED: 451,
  STOPPED: 503,
  UNREACHABLE: 504,
  STORE_FULL: 507,
}

/** A failure as a client may see it. */
export class HttpError extends Error {
  readonly status: number
  readonly code: string
  readonly headers: Record<string, string | number>

  constructor(status: number, code: string, message: string, headers: HttpError['headers'] = {}) {
    super(message)
    this.status = status
    this.code = code
    this.headers = headers
  }
}

/** What the node did not foresee may name its files, so the client is told only that it happened. */
export function toHttpError(error: unknown): HttpError {
  if (error instanceof HttpError) return error
  const status = error instanceof PassTechError ? STATUS[error.code] : undefined
  if (status && error instanceof PassTechError) return new HttpError(status, error.code, error.message)
  const { statusCode = 500, message = '' } = error as { statusCode?: number; message?: string }
  if (statusCode < 500) return new HttpError(statusCode, 'BAD_REQUEST', message)
  return new HttpError(500, 'INTERNAL', 'The node failed to answer. Its log has the cause.')
}
