/** A snippet as the commands print it with `--json`. */
import { formatTime } from '../common/format.js'
import { authorOf } from '../snippet/authors/signature.js'
import { nodeCrypto } from '../snippet/documents/keys.js'
import type { Reading } from '../snippet/documents/resolve.js'
import { filesOf, type SnippetFile } from '../snippet/files/form.js'
import { asOneFile } from '../snippet/files/view.js'
import type { Content } from '../snippet/record.js'
import { formatUid, parseUid } from '../snippet/uid.js'

interface Times {
  created: string
  expires: string | null
}

export interface SnippetJson extends Times, Pick<Reading, 'revision' | 'unconfirmed' | 'newer'> {
  uid: string
  name: string | null
  text: string
  author: string | null
  /** Null for a plain text. It is left out unless it was asked for, since it doubles the size. */
  files?: SnippetFile[] | null
}

/** Its files, or its text as one file. `unnamed` is that file's name if the snippet gives none. */
export const filesIn = (snippet: SnippetJson, unnamed?: string): SnippetFile[] =>
  snippet.files ?? [asOneFile({ ...snippet, uid: parseUid(snippet.uid) }, unnamed)]

function describeTimes({ created, expires }: Pick<Content, 'created' | 'expires'>): Times {
  return { created: formatTime(created), expires: expires === null ? null : formatTime(expires) }
}

export function describeSnippet(snippet: Reading, { withFiles }: { withFiles?: boolean }): SnippetJson {
  const { uid, name, text, revision, unconfirmed, newer } = snippet
  return {
    uid: formatUid(uid),
    name,
    ...describeTimes(snippet),
    text,
    ...(withFiles && { files: filesOf(snippet) }),
    revision,
    author: authorOf(snippet.record, nodeCrypto),
    unconfirmed,
    newer,
  }
}
