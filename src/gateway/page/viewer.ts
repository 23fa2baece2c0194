import { printable } from '../../common/errors.js'
import { formatSize, shellQuoteFor } from '../../common/format.js'
import { excerptOf } from '../../snippet/excerpt.js'
import type { Snippet } from '../../snippet/record.js'
import { formatUid } from '../../snippet/uid.js'
import type { View } from '../render/renderer.js'
import { html, Html } from './html.js'
import type { Page } from './layout.js'
import { hasLongLine, markedLines, plainLines, showControls } from './lines.js'
import { publication } from './published.js'
import { sharePanel, type Sharing } from './share.js'
import { time } from './time.js'
import { toolbar } from './toolbar.js'

const REMARKS: Record<NonNullable<View['remark']>, string> = {
  'too large': 'This text is shown plain, because colouring or laying it out would take too long.',
  busy: 'This text is shown plain, because the node is busy. Reload the page to try again.',
  'no table':
    'This text is shown plain, because it is no table: it is blank, or a quote in it is never closed.',
  'no JSON': 'This text is not formatted, because it is not valid JSON.',
}

/** A text area with more than this is too slow to edit in. */
const MAX_EDITABLE = 1024 * 1024

export interface Viewing {
  snippet: Snippet
  view: View
  showSource: boolean
  sharing: Sharing
  readOnly: boolean
}

/** A gateway can show its readers anything, so its own word on a text proves nothing. */
function verification({ url }: Sharing): Html {
  const mark = shellQuoteFor(url)
  return html`
<div id="check" class="card panel" role="dialog" aria-label="Check it yourself" popover>
  <p>This node says that the text matches the uid in its link. To be sure without trusting this node, run:</p>
  <div class="way">
    <code class="command">pass-tech ref ${mark}${url}${mark} --follow</code>
    <p>It prints the text only if its hash is the uid.</p>
    <button class="scripted" data-copy="command">Copy command</button>
  </div>
</div>`
}

function heading({ snippet, sharing, readOnly }: Viewing, uid: string, title: string): Html {
  const { text, created, expires } = snippet
  return html`
<div id="snippet" class="heading" data-uid="${uid}">
  <div class="grow">
    <h1><bdi>${title}</bdi></h1>
    <ul class="facts">
      <li><button class="verified" popovertarget="check">Verified, says this node. Check it</button></li>
      <li>${formatSize(Buffer.byteLength(text))}</li>
      <li>Published ${time(created)}</li>
      ${expires !== null && html`<li>Expires ${time(expires)}</li>`}
    </ul>
  </div>
  <div class="actions">
    <button id="copy" class="primary scripted">Copy</button>
    <button popovertarget="share">Share</button>
    <a class="button" href="raw/${uid}">Raw</a>
    <a class="button" href="raw/${uid}?download">Download</a>
    ${!readOnly && text.length <= MAX_EDITABLE && html`<a class="button" href="./?from=${uid}">Edit as new</a>`}
    ${!readOnly && html`<button id="withdraw" class="danger" hidden>Withdraw</button>`}
  </div>
</div>
${sharePanel(sharing)}
${verification(sharing)}
${!readOnly && html`<section id="published" class="card panel" aria-labelledby="published-title" tabindex="-1" hidden><h2 id="published-title">Published</h2>${publication({ sharing, expires })}</section>`}
<p id="message" class="message" role="status"></p>`
}

function* sheet({ snippet, view, showSource }: Viewing): Generator<Html> {
  const { language } = view
  const { markup, remark, text = snippet.text } = showSource ? ({} as Partial<View>) : view
  const isTable = language === 'csv' || language === 'tsv'
  const hasLines = markup === undefined || !(isTable || language === 'rendered')
  const isCode = !isTable && !['text', 'ansi', 'markdown', 'rendered'].includes(language)
  const mustWrap = markup === undefined && hasLongLine(text)
  yield html`<div class="card sheet">${toolbar({ language, showSource, hasLines, mustWrap })}`
  if (remark) yield html`<p class="remark">${REMARKS[remark]}</p>`
  const region = html`id="text" role="region" aria-label="The text" tabindex="0"`
  if (!hasLines) {
    const body = new Html(showControls(markup))
    yield isTable
      ? html`<div class="table" ${region}>${body}</div>`
      : html`<article id="text" class="prose">${body}</article>`
  } else {
    yield html`<div class="text${isCode && ' code'}${language === 'diff' && ' diff'}" ${region} translate="no">`
    yield* markup === undefined
      ? plainLines(text, { isTerminal: language === 'ansi' && !showSource, isCode })
      : markedLines(markup, isCode)
    yield html`</div>`
  }
  yield html`</div>`
}

/** Open Graph, from which chats make a card of a link. */
function preview({ snippet, sharing }: Viewing, title: string): Html {
  const tags = {
    type: 'article',
    site_name: 'pass-tech',
    title,
    description: excerptOf(snippet.text, 5, 300),
    url: sharing.url,
  }
  return html`${Object.entries(tags).map(([name, value]) => html`<meta property="og:${name}" content="${value}">\n`)}<meta name="twitter:card" content="summary">`
}

export function viewerPage(viewing: Viewing): Page {
  const uid = formatUid(viewing.snippet.uid)
  const title = printable(viewing.snippet.name?.trim() || `Snippet ${uid.slice(0, 8)}`)
  function* content(): Generator<Html> {
    yield heading(viewing, uid, title)
    yield* sheet(viewing)
  }
  return { title, kind: 'viewer', meta: preview(viewing, title), content: content() }
}
