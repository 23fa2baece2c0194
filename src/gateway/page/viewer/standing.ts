/** Where a snippet stands in its document. A record's own word on that proves nothing, so the log is asked. */
import { equals } from 'uint8arrays/equals'
import { ignore, within } from '../../../common/async.js'
import type { Node } from '../../../node/index.js'
import { historyOf } from '../../../snippet/documents/history.js'
import { documentOf, revisesOf } from '../../../snippet/documents/outline.js'
import type { Snippet } from '../../../snippet/record.js'
import { formatUid } from '../../../snippet/uid.js'
import { html, type Html } from '../html.js'

export interface Standing {
  /** The uid of the document's first snippet. */
  first: string
  revision: number
  /** The number of the newest revision, if that is another. */
  newer: number | null
}

/** A text waits this long for the federation's word. After that the page's script asks for it. */
const WAIT_MS = 100

export const isInDocument = (snippet: Snippet): boolean =>
  Boolean(revisesOf(snippet.record) ?? documentOf(snippet))

export async function standingOf(node: Node, read: Snippet, isLocal?: true): Promise<Standing> {
  const history = await historyOf(node.documents.sources.open({ isLocal }), read)
  const newest = await history.newest()
  const { uid: first } = history.first
  return {
    first: formatUid(first),
    revision: equals(first, read.uid) ? 1 : (revisesOf(read.record)?.number ?? 1),
    newer: equals(newest.uid, read.uid) ? null : newest.number,
  }
}

/** What can be known at once. `isPending` says that the federation may know more. */
export async function quickStanding(
  node: Node,
  snippet: Snippet,
  mayAsk: boolean,
): Promise<{ standing: Standing | undefined; isPending: boolean }> {
  if (!isInDocument(snippet)) return { standing: undefined, isPending: false }
  const asked = mayAsk ? await within(WAIT_MS, standingOf(node, snippet).catch(ignore)) : undefined
  const standing = asked ?? (await standingOf(node, snippet, true).catch(ignore))
  // With only a part of the log here, a true revision looks like a snippet that merely claims to be one.
  const isInDoubt = !asked && standing?.revision === 1 && revisesOf(snippet.record) !== undefined
  return {
    standing: isInDoubt ? undefined : standing,
    isPending: !asked && (mayAsk || isInDoubt || !standing),
  }
}

/** The script fills this in, if the answer comes late. */
export function newerRemark(uid: string, standing: Standing | undefined): Html {
  const first = standing?.first ?? uid
  return html`<p id="newer" class="card remark" role="status" ${!standing?.newer && html`hidden`}>There is a newer revision. <a href="./${first}:latest">Read the newest</a> or <a href="diff/${first}?from=${uid}">see what changed</a>.</p>`
}
