/** A snippet's page. */
import { printable } from '../../../common/errors.js'
import { formatSize, shellQuoteFor } from '../../../common/format.js'
import { excerptOf } from '../../../snippet/excerpt.js'
import { describeFiles } from '../../../snippet/files/view.js'
import { formatUid } from '../../../snippet/uid.js'
import { fileQuery } from '../address.js'
import { html, type Html } from '../html.js'
import type { Page } from '../layout.js'
import { publication } from '../published.js'
import { sharePanel, type Sharing } from '../share.js'
import { authorMark } from '../signed.js'
import { time } from '../time.js'
import { filesView, rawLink } from './files.js'
import { sheet } from './sheet.js'
import { isInDocument, newerRemark } from './standing.js'
import type { Viewing } from './viewing.js'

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

/** It stands above the name, where no name and no text can put anything. */
const signature = ({ author }: Viewing): Html =>
  html`<p class="signature">${author ? authorMark(author) : html`<span class="unsigned">Not signed</span>`}</p>`

function facts({ snippet, standing }: Viewing, uid: string): Html {
  const { text, created, expires } = snippet
  const number = standing && (standing.revision > 1 || standing.newer) ? standing.revision : undefined
  return html`
<ul class="facts">
  <li><button class="verified" popovertarget="check">Verified, says this node. Check it</button></li>
  <li>${formatSize(Buffer.byteLength(text))}</li>
  <li>Published ${time(created)}</li>
  ${expires !== null && html`<li>Expires ${time(expires)}</li>`}
  ${isInDocument(snippet) && html`<li><a id="history" href="revisions/${uid}">${number ? `History · Revision ${number}` : 'History'}</a></li>`}
</ul>`
}

function actions({ snippet, files, sheets, isOverview, readOnly }: Viewing, uid: string): Html {
  const path = isOverview ? undefined : sheets[0]?.path
  const raw = rawLink(uid, path)
  // The editor's script opens that file. It is no part of the query, by which a tab finds its draft again.
  const at = path === undefined ? '' : `#${fileQuery(path).slice(1)}`
  const edits = html`
  ${isInDocument(snippet) && html`<a id="edit" class="button own" href="./?edit=${uid}${at}">Edit</a>`}
  <a class="button" href="./?from=${uid}${at}">Edit as new</a>
  <button id="withdraw" class="danger" hidden>Withdraw</button>`
  return html`
<div class="actions">
  <button id="copy" class="primary scripted" data-raw="${raw}">Copy</button>
  <button popovertarget="share">Share</button>
  ${files ? html`<a class="button" href="zip/${uid}">Download ZIP</a>` : html`<a class="button" href="${raw}">Raw</a><a class="button" href="${raw}?download">Download</a>`}
  ${!readOnly && edits}
</div>`
}

function heading(viewing: Viewing, uid: string, title: string): Html {
  const { snippet, unconfirmed, sharings, standing, isPending, ending, sheets, readOnly } = viewing
  const [sharing] = sharings
  return html`
<div id="snippet" class="heading" data-uid="${uid}" data-first="${standing?.first}" data-ending="${ending}" ${isPending && html`data-pending`}>
  <div class="grow">${signature(viewing)}<h1><bdi>${title}</bdi></h1>${facts(viewing, uid)}</div>
  ${actions(viewing, uid)}
</div>
${unconfirmed && html`<p class="card remark">This node could not ask all who would know, so there may be a newer revision than this.</p>`}
${newerRemark(uid, standing)}
${sharePanel(sharings, ending, sheets[0]?.range)}
${verification(sharing)}
${!readOnly && html`<section id="published" class="card panel" aria-labelledby="published-title" tabindex="-1" hidden><h2 id="published-title">Published</h2>${publication({ sharing, expires: snippet.expires })}</section>`}
<p id="message" class="message" role="status"></p>
<button id="copy-lines" class="primary" hidden></button>`
}

/** Open Graph, from which chats make a card of a link. */
function preview({ snippet, files, sheets, isOverview, sharings }: Viewing, title: string): Html {
  const tags = {
    type: 'article',
    site_name: 'pass-tech',
    title,
    description: excerptOf(
      files && isOverview ? describeFiles(files) : (sheets[0]?.text ?? snippet.text),
      5,
      300,
    ),
    url: sharings[0].url,
  }
  return html`${Object.entries(tags).map(([name, value]) => html`<meta property="og:${name}" content="${value}">\n`)}<meta name="twitter:card" content="summary">`
}

export function viewerPage(viewing: Viewing): Page {
  const { snippet, files, sheets, isOverview } = viewing
  const uid = formatUid(snippet.uid)
  const name = printable(snippet.name?.trim() || `Snippet ${uid.slice(0, 8)}`)
  const path = files && !isOverview && sheets[0]?.path
  const title = path ? `${printable(path)} · ${name}` : name
  function* content(): Generator<Html> {
    yield heading(viewing, uid, name)
    if (files) yield* filesView({ ...viewing, uid, files })
    else for (const each of sheets) yield* sheet(each)
  }
  return { title, kind: 'viewer', meta: preview(viewing, title), content: content() }
}
