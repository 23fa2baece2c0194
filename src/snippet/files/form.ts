/**
 * Several files as one record. Its text is the readable form, which has each file under a line with its path, so a node
 * that knows nothing of files shows them all. An addition gives their sizes, so no file can imitate such a line.
 */
import { PassTechError, quote } from '../../common/errors.js'
import { byteLengthOf, checkText, type Snippet } from '../content.js'
import { additionOf } from '../elements.js'
import { checkFileCount, MAX_FILES, MAX_TEXT_BYTES, tooLargeInAll } from '../limits.js'
import { faultOfPaths } from './paths.js'

export interface SnippetFile {
  /** Relative, with `/` between its parts. */
  path: string
  text: string
  executable: boolean
}

export type FileInput = Omit<SnippetFile, 'executable'> & { executable?: boolean | undefined }

/** What can be published. */
export type TextOrFiles = string | readonly FileInput[]

type Index = [label: string, ...files: [size: number, executable: boolean][]]

/** The text and the additions of a record. */
export interface Body {
  text: string
  additions: Index[]
}

const LABEL = 'files'
const [OPENING, CLOSING] = ['==> ', ' <==\n']
/** What stands before a file's text. A blank line parts it from the file before. */
const headingOf = (path: string, index: number): string =>
  `${index > 0 ? '\n' : ''}${OPENING}${path}${CLOSING}`
/** What ends a file's last line, if its text does not. */
const endingOf = (text: string): string => (text === '' || text.endsWith('\n') ? '' : '\n')

/** The bytes that the file with this index takes in the readable form, on which the limit is set. */
export const sizeInForm = ({ path, text }: FileInput, index: number): number =>
  byteLengthOf(headingOf(path, index)) + byteLengthOf(text) + endingOf(text).length

function checkFile(file: unknown, index: number): SnippetFile {
  const { path, text, executable = false, ...unknown } = { ...(file as Record<string, unknown>) }
  if (typeof path !== 'string' || typeof executable !== 'boolean' || Object.keys(unknown).length > 0) {
    const form = '{ path, text }, with "executable" as true or false if need be'
    throw new PassTechError('INVALID_TEXT', `File ${index + 1} of the list must be ${form}.`)
  }
  return { path, text: checkText(text, `The text of ${quote(path)}`), executable }
}

/** It throws if the files cannot be one snippet. */
export function bodyOf(content: TextOrFiles): Body {
  if (!Array.isArray(content)) return { text: content as string, additions: [] }
  const given: unknown[] = content
  if (given.length === 0) throw new PassTechError('INVALID_TEXT', 'There are no files to publish.')
  checkFileCount(given.length)
  const files = Array.from(given, checkFile)
  const fault = faultOfPaths(files.map(({ path }) => path))
  if (fault)
    throw new PassTechError('INVALID_TEXT', `Nothing was published, since ${fault}. Give it another path.`)
  const index: Index = [LABEL]
  const pieces: string[] = []
  let bytes = 0
  for (const [at, { path, text, executable }] of files.entries()) {
    const [heading, size, ending] = [headingOf(path, at), byteLengthOf(text), endingOf(text)]
    if ((bytes += byteLengthOf(heading) + size + ending.length) > MAX_TEXT_BYTES) throw tooLargeInAll()
    pieces.push(heading, text, ending)
    index.push([size, executable])
  }
  return { text: pieces.join(''), additions: [index] }
}

/** Whether a snippet has just this text, or these files. */
export const hasBody = ({ text, record }: Snippet, { text: other, additions: [index] }: Body): boolean =>
  text === other && JSON.stringify(additionOf(record, LABEL)) === JSON.stringify(index?.slice(1))

/** The text from `start` on that has exactly this many bytes as UTF-8. Counting bytes is much quicker than encoding them. */
function take(text: string, start: number, size: number): string | undefined {
  const outsidePair = (at: number): number => at - Number((text.codePointAt(at - 1) ?? 0) > 0xffff)
  let end = outsidePair(Math.min(start + size, text.length))
  let excess = byteLengthOf(text.slice(start, end)) - size
  while (excess > 0 && end > start) {
    // No code unit stands for more than three bytes, so this never cuts off too much.
    const earlier = outsidePair(end - Math.ceil(excess / 3))
    excess -= byteLengthOf(text.slice(earlier, end))
    end = earlier
  }
  return excess === 0 ? text.slice(start, end) : undefined
}

/** Whether a text that begins so may be a readable form. */
export const mayHaveFiles = (start: string): boolean => start.startsWith(OPENING)

/** A snippet's files. Null for a plain text, which is also what a record is whose text is not exactly their readable form. */
export function filesOf({ record, text: whole }: Pick<Snippet, 'record' | 'text'>): SnippetFile[] | null {
  const index = mayHaveFiles(whole) ? additionOf(record, LABEL) : undefined
  if (!index || index.length > MAX_FILES) return null
  const files: SnippetFile[] = []
  let at = 0
  const pass = (expected: string): boolean =>
    whole.startsWith(expected, (at += expected.length) - expected.length)
  for (const entry of index) {
    const [size, executable] = Array.isArray(entry) ? (entry as unknown[]) : []
    if (typeof size !== 'number' || size > MAX_TEXT_BYTES || typeof executable !== 'boolean') return null
    const path = whole.slice(whole.indexOf(OPENING, at) + OPENING.length, whole.indexOf(CLOSING, at))
    const text = pass(headingOf(path, files.length)) ? take(whole, at, size) : undefined
    at += text?.length ?? 0
    if (text === undefined || !pass(endingOf(text))) return null
    files.push({ path, text, executable })
  }
  return at === whole.length && !faultOfPaths(files.map(({ path }) => path)) ? files : null
}
