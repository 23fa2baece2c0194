import { PassTechError } from '../common/errors.js'

export const MAX_TEXT_BYTES = 10 * 1024 * 1024
export const MAX_NAME_BYTES = 255
export const MAX_FILES = 1000
export const MAX_PATH_BYTES = 1024

/** A document's revisions, with its first snippet. */
export const MAX_REVISIONS = 10_000
export const MAX_MESSAGE_BYTES = 255
/** A log's entries in all, those with one number, and those that one request asks for or brings. */
export const MAX_ENTRIES = 12_000
export const MAX_RIVALS = 24
export const MAX_PAGE = 48
export const MAX_ENTRY_BYTES = 640
/** An author's list has an entry for each snippet and each revision. */
export const MAX_LIST_ENTRIES = 250_000
/** The authors that a node follows, and the lists of uids that it denies from. One request can watch them all. */
export const MAX_FOLLOWED = 1000
export const MAX_DENY_LISTS = 24

/** The room for a record's other elements, known or not. */
export const MAX_ADDITION_BYTES = 64 * 1024
/** Packing doubles each NUL. */
export const MAX_RECORD_BYTES = 2 * MAX_TEXT_BYTES + MAX_ADDITION_BYTES

const SEVERAL = 'Publish them as several snippets.'

export function tooLarge(): PassTechError {
  return new PassTechError(
    'TOO_LARGE',
    `The text is over the limit of 10 MiB (${MAX_TEXT_BYTES} bytes of UTF-8). Split it or trim it.`,
  )
}

export function tooLargeInAll(remedy = SEVERAL): PassTechError {
  return new PassTechError(
    'TOO_LARGE',
    `The files are over the limit of 10 MiB in all (${MAX_TEXT_BYTES} bytes of UTF-8, with a line for each path). ${remedy}`,
  )
}

export function checkFileCount(count: number, remedy = SEVERAL): void {
  if (count > MAX_FILES)
    throw new PassTechError(
      'TOO_LARGE',
      `The files are over the limit of 1,000 files in one snippet. ${remedy}`,
    )
}
