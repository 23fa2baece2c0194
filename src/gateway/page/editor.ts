import { shellQuoteFor } from '../../common/format.js'
import { shortForm } from '../../common/net/multiaddr.js'
import type { NodeStatus } from '../../node/index.js'
import { formatLifetime } from '../../snippet/duration.js'
import type { Snippet } from '../../snippet/record.js'
import type { Lifetimes, Site } from '../options.js'
import { html, type Html } from './html.js'
import type { Page } from './layout.js'

const [HOUR, DAY] = [3600, 86_400]
const EXPIRIES = new Map<number | null, string>([
  [null, 'never'],
  [600, '10m'],
  [HOUR, '1h'],
  [DAY, '1d'],
  [7 * DAY, '7d'],
  [30 * DAY, '30d'],
  [365 * DAY, '1y'],
])

/** Only the lifetimes that the gateway allows, with its own among them. */
function expiries({ usual, longest }: Lifetimes): Html[] {
  return [...new Set([...EXPIRIES.keys(), usual, longest])]
    .filter((seconds) => (seconds ?? Infinity) <= (longest ?? Infinity))
    .sort((a, b) => (a ?? 0) - (b ?? 0))
    .map((seconds) => {
      const label = seconds === null ? 'Never' : `In ${formatLifetime(seconds)}`
      return html`<option value="${EXPIRIES.get(seconds) ?? `${seconds}s`}" ${seconds === usual && html`selected`}>${label}</option>`
    })
}

/** With no script the browser itself asks for the token, so this field has no name and is never part of the form. */
const TOKEN_FIELD = html`<label class="scripted">Write token <input id="token" type="password" size="14" autocomplete="current-password"></label>`

/** A parser drops the first line end in a text area, so one is put there for it. */
function form({ lifetimes, writeToken }: Site, draft: Snippet | undefined): Html {
  return html`
<form id="editor" class="card" method="post" action="form" accept-charset="utf-8">
  <h1 class="unseen">New snippet</h1>
  <div class="bar">
    <label class="grow">Name <input name="name" maxlength="255" placeholder="notes.md, fix.py, build.log" value="${draft?.name}" autocomplete="off" autocapitalize="off" spellcheck="false"></label>
    <label>Expires <select name="expires">${expiries(lifetimes)}</select></label>
    ${writeToken !== null && TOKEN_FIELD}
    <button id="choose" class="scripted" type="button">Open a file</button>
    <input id="file" type="file" hidden>
  </div>
  <textarea name="text" dir="auto" aria-label="Text" aria-describedby="keys" placeholder="Paste or type your text here" required autofocus autocapitalize="off" autocomplete="off" spellcheck="false">${'\n'}${draft?.text}</textarea>
  <div id="preview" class="prose" role="region" aria-label="Preview" tabindex="0" hidden></div>
  <p id="message" class="message" role="status"></p>
  <div class="bar foot">
    <p id="warning" class="grow"><strong>This text will be public</strong> and copied to other nodes. Leave secrets out.
      ${writeToken !== null && html`<span class="unscripted">Your browser will ask for the write token: give it as the password.</span>`}
      <span id="keys" class="scripted"><kbd>Ctrl</kbd>+<kbd>Enter</kbd> publishes. <kbd>Tab</kbd> types a tab; <kbd>Esc</kbd>, then <kbd>Tab</kbd>, moves on. You can drop a file.</span></p>
    <div class="actions">
      <button class="primary" aria-describedby="warning">Publish</button>
      <button id="show-preview" formaction="preview" formtarget="_blank">Preview Markdown</button>
      <button id="clear" class="scripted" type="button">Clear</button>
    </div>
  </div>
</form>`
}

const READ_ONLY = html`
<section class="card panel">
  <h1>This node is read-only</h1>
  <p>It shows any snippet of its federation: put the uid at the end of this page’s address. To publish, run a node of your own and join this one.</p>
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

export function editorPage({
  status,
  address,
  site,
  draft,
}: {
  status: NodeStatus
  /** Where this visitor can join the node. */
  address: string | undefined
  site: Site
  draft: Snippet | undefined
}): Page {
  const { readOnly } = site
  const content = html`${readOnly ? READ_ONLY : form(site, draft)}
<div class="side">
  <section id="recent" class="card panel" aria-labelledby="recent-title" hidden>
    <h2 id="recent-title">Your recent snippets</h2>
    <ul></ul>
    <p>Kept in this browser only.</p>
  </section>
  ${federation(status, address)}
</div>`
  return { title: readOnly ? 'Read-only node' : 'New snippet', kind: 'editor', content: [content] }
}
