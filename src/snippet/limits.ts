import { PassTechError } from '../common/errors.js'

export const MAX_TEXT_BYTES = 10 * 1024 * 1024
export const MAX_NAME_BYTES = 255

/** Packing doubles each NUL. The rest is room for the other elements, known or not. */
export const MAX_RECORD_BYTES = 2 * MAX_TEXT_BYTES + 64 * 1024

export function tooLarge(): PassTechError {
  return new PassTechError(
    'TOO_LARGE',
    `The text is over the limit of 10 MiB (${MAX_TEXT_BYTES} bytes of UTF-8). Split it or trim it.`,
  )
}
