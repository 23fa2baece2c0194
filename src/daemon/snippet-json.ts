/** A snippet as the commands print it with `--json`. */
import { formatTime } from '../common/format.js'
import type { Content, Snippet } from '../snippet/record.js'
import { formatUid } from '../snippet/uid.js'

interface Times {
  created: string
  expires: string | null
}

export interface SnippetJson extends Times {
  uid: string
  name: string | null
  text: string
}

export function describeTimes({ created, expires }: Pick<Content, 'created' | 'expires'>): Times {
  return { created: formatTime(created), expires: expires === null ? null : formatTime(expires) }
}

export function describeSnippet(snippet: Snippet): SnippetJson {
  return { uid: formatUid(snippet.uid), name: snippet.name, ...describeTimes(snippet), text: snippet.text }
}
