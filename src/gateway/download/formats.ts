/** The forms in which a snippet is sent. */
import { fileNameOf, filesIn, textAt } from '../../snippet/files/view.js'
import { hazardOf } from '../../snippet/files/paths.js'
import { textInRecord, type Snippet, type Span } from '../../snippet/record.js'
import { formatUid } from '../../snippet/uid.js'
import { HttpError } from '../errors.js'
import { TEXT } from '../route.js'
import { zip } from './zip.js'

export interface Format {
  type: string
  bodyOf: (snippet: Snippet) => string | Uint8Array
  /** Where the body stands in the record, if it does. A large one is then sent straight from the store. */
  spanOf?: (snippet: Snippet) => Span | undefined
  /** Whether this is what another node's read asks for. */
  searchOnly?: boolean
  /** If this is given, a browser saves the body under that name. */
  saveAs?: ((snippet: Snippet) => string) | undefined
}

export const AS_TEXT: Format = { type: TEXT, bodyOf: ({ text }) => text, spanOf: textInRecord }

export const AS_RECORD: Format = {
  type: 'application/octet-stream',
  bodyOf: ({ record }) => record,
  spanOf: ({ record }) => ({ start: 0, end: record.length }),
  searchOnly: true,
}

export const AS_HASTE: Format = {
  type: 'application/json; charset=utf-8',
  bodyOf: ({ uid, text }) => JSON.stringify({ key: formatUid(uid), data: text }),
}

export const AS_ZIP: Format = {
  type: 'application/zip',
  bodyOf(snippet) {
    const files = filesIn(snippet)
    const hazard = hazardOf(files.map(({ path }) => path))
    if (!hazard) return zip(files, snippet.created)
    throw new HttpError(
      422,
      'UNSAFE_PATH',
      `There is no archive, since ${hazard}. Get the files one by one, from /raw/UID/PATH.`,
    )
  },
  saveAs: (snippet) => `${visible(fileNameOf(snippet, '')) || formatUid(snippet.uid)}.zip`,
}

/** A stranger's file is not saved as a hidden one. */
const visible = (name: string): string => name.replace(/^[.\s]+/, '')

/** The exact bytes of the file with this path, or with none of the whole text. */
export function asRaw(path: string, isDownload: boolean): Format {
  const saveAs = (snippet: Snippet): string =>
    visible(fileNameOf(path === '' ? snippet : { name: path.replace(/^.*\//, '') }, '')) ||
    `${formatUid(snippet.uid)}.txt`
  const format: Format = path === '' ? AS_TEXT : { type: TEXT, bodyOf: (snippet) => textAt(snippet, path) }
  return isDownload ? { ...format, saveAs } : format
}
