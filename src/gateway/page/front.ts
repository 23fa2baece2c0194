/** The front page: the editor, with what this browser keeps and what this node follows beside it. */
import { shellQuoteFor } from '../../common/format.js'
import { shortForm } from '../../common/net/multiaddr.js'
import type { NodeStatus } from '../../node/index.js'
import { html, type Html } from './html.js'
import type { Page } from './layout.js'

const READ_ONLY = html`
<section class="card panel">
  <h1>This node is read-only</h1>
  <p>It shows any snippet of its federation: put the uid at the end of this page’s address. To publish, run a node of your own and join this one.</p>
</section>`

/** The page's script fills these lists. */
const KEPT = html`
<section id="drafts" class="card panel" aria-labelledby="drafts-title" hidden>
  <h2 id="drafts-title">Your other drafts</h2>
  <ul class="rows"></ul>
</section>
<section id="recent" class="card panel" aria-labelledby="recent-title" hidden>
  <h2 id="recent-title">Your recent snippets</h2>
  <ul class="rows"></ul>
  <p>Kept in this browser only. <a href="mine">See all</a></p>
</section>`

function federation({ peers, snippets }: NodeStatus, address: string | undefined): Html {
  const figures = { Peers: peers.connected, 'Snippets held': snippets.own + snippets.copies + snippets.cache }
  const peer = shortForm(address ?? '')
  const mark = shellQuoteFor(peer)
  return html`
<section class="card panel" aria-labelledby="federation">
  <h2 id="federation">Federation</h2>
  <dl>${Object.entries(figures).map(([label, count]) => html`<div><dt>${label}</dt><dd>${count.toLocaleString('en')}</dd></div>`)}</dl>
  ${peers.connected === 0 && html`<p>With no peers, snippets stay on this node until one joins.</p>`}
  ${address ? html`<p>Join it with your own node:</p><code class="command">pass-tech daemon --peer ${mark}${peer}${mark}</code>` : html`<p>This node listens for no peers.</p>`}
</section>`
}

interface Front {
  status: NodeStatus
  /** Where this visitor can join the node. */
  address: string | undefined
  /** A read-only gateway has none. */
  form: Html | undefined
  signed: Html | undefined
}

export function frontPage({ status, address, form, signed }: Front): Page {
  const content = html`${form ?? html`<div class="side">${READ_ONLY}${signed}</div>`}
<div class="side">${KEPT}${form && signed}${federation(status, address)}</div>`
  return { title: form ? 'Editor' : 'Read-only node', kind: 'editor', content: [content] }
}

export const MINE: Page = {
  title: 'Your snippets',
  kind: 'mine',
  content: [
    html`
<div class="heading">
  <h1 class="grow">Your snippets</h1>
  <div class="actions scripted">
    <button id="save">Save to a file</button>
    <button id="load">Load from a file</button>
    <input id="file" type="file" accept=".json,application/json" hidden>
  </div>
</div>
<p class="card remark">Your drafts, and the keys that edit and withdraw your snippets, live only in this browser. They are lost if its data is cleared. Save them to a file, and keep that file secret.</p>
<p class="unscripted">Without scripts, this browser keeps nothing.</p>
<p id="message" class="message" role="status"></p>
<label class="scripted search">Filter <input id="filter" type="search" autocomplete="off"></label>
${['Drafts', 'Published'].map((title) => html`<section id="${title.toLowerCase()}-list" class="card panel scripted"><h2>${title}</h2><ul class="rows"></ul><p></p></section>`)}`,
  ],
}
