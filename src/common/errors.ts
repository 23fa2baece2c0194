export type ErrorCode =
  | 'NOT_FOUND'
  | 'UNREACHABLE'
  | 'GONE'
  | 'DENIED'
  | 'INVALID_UID'
  | 'INVALID_TEXT'
  | 'INVALID_TOKEN'
  | 'INVALID_ADDRESS'
  | 'INVALID_OPTION'
  | 'TOO_LARGE'
  | 'CONFLICT'
  | 'STORE_FULL'
  | 'STORE_LOCKED'
  | 'STORE_VERSION'
  | 'STORE_FAILED'
  | 'LISTEN_FAILED'
  | 'STOPPED'

/** Every failure that a caller can act on. `code` is for programs, `message` for people. */
export class PassTechError extends Error {
  override readonly name = 'PassTechError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}

export function stopped(options?: { cause: unknown }): PassTechError {
  return new PassTechError('STOPPED', 'The node has stopped.', options)
}

export function invalidOption(message: string, options?: { cause: unknown }): PassTechError {
  return new PassTechError('INVALID_OPTION', message, options)
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes(String(codeOf(error)))
}

/** Whether a read failed only because no node that has the snippet was found or reached. */
export const isMissing = (error: unknown): boolean => hasCode(error, 'NOT_FOUND', 'UNREACHABLE')

/** For `catch`: an error with one of these codes gives undefined, and any other is thrown on. */
export function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, ...codes)) throw error
  }
}

/** `rest` is what is left of an object of options once the `known` ones have been taken out. */
export function refuseUnknown(rest: object, known: string): void {
  for (const key in rest) throw invalidOption(`${quote(key)} is not an option. Give ${known}.`)
}

/** Untrusted input, made short and harmless enough to stand in a one-line message. */
export function quote(input: unknown): string {
  const text = String(input)
  return `"${printable(text.length > 120 ? `${text.slice(0, 120)}…` : text)}"`
}

/** Spells out the characters that could move a terminal's cursor or reorder a line. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}
