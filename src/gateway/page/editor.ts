import type { NodeStatus } from '../../node/index.js'
import type { Snippet } from '../../snippet/record.js'
import { html, type Html } from './html.js'
import type { Page } from './layout.js'

const EXPIRIES = {
  never: 'Never',
  '10m': 'In 10 minutes',
  '1h': 'In an hour',
  '1d': 'In a day',
  '7d': 'In a week',
  '30d': 'In 30 days',
  '1y': 'In a year',
}

/** A parser drops the first line end in a text area, so one is put there for it. */
function form(draft: Snippet | undefined): Html {
  return html`
<form id="editor" class="card" method="post" action="form" accept-charset="utf-8">
  <h1 class="unseen">New snippet</h1>
  <div class="bar">
    <label class="grow">Name <input name="name" maxlength="255" placeholder="notes.md, fix.py, build.log" value="${draft?.name}" autocomplete="off" autocapitalize="off" spellcheck="false"></label>
    <label>Expires <select name="expires">${Object.entries(EXPIRIES).map(([value, label]) => html`<option value="${value}">${label}</option>`)}</select></label>
    <button id="choose" class="scripted" type="button">Open a file</button>
    <input id="file" type="file" hidden>
  </div>
  <textarea name="text" aria-label="Text" aria-describedby="keys" placeholder="Paste or type your text here" required autofocus autocapitalize="off" autocomplete="off" spellcheck="false">${'\n'}${draft?.text}</textarea>
  <p id="message" class="message" role="status"></p>
  <div class="bar foot">
    <p id="warning" class="grow"><strong>This text will be public</strong> and copied to other nodes. Leave secrets out.
      <span id="keys" class="scripted"><kbd>Ctrl</kbd>+<kbd>Enter</kbd> publishes. <kbd>Tab</kbd> types a tab; <kbd>Esc</kbd>, then <kbd>Tab</kbd>, moves on. You can drop a file.</span></p>
    <button class="primary" aria-describedby="warning">Publish</button>
  </div>
</form>`
}

const READ_ONLY = html`
<section class="card panel">
  <h1>This node is read-only</h1>
  <p>It shows any snippet of its federation: put the uid at the end of this page’s address. To publish, run a node of your own and join this one.</p>
</section>`

function federation({ addresses: [address], peers, snippets }: NodeStatus): Html {
  const figures = { Peers: peers.connected, 'Snippets held': snippets.own + snippets.copies + snippets.cache }
  return html`
<section class="card panel" aria-labelledby="federation">
  <h2 id="federation">Federation</h2>
  <dl>${Object.entries(figures).map(([label, count]) => html`<div><dt>${label}</dt><dd>${count.toLocaleString('en')}</dd></div>`)}</dl>
  ${peers.connected === 0 && html`<p>With no peers, snippets stay on this node until one joins.</p>`}
  ${address ? html`<p>Join it with your own node:</p><code class="command">pass-tech daemon --peer ${address}</code>` : html`<p>This node listens for no peers.</p>`}
</section>`
}

export function editorPage({
  status,
  readOnly,
  draft,
}: {
  status: NodeStatus
  readOnly: boolean
  draft: Snippet | undefined
}): Page {
  const content = html`${readOnly ? READ_ONLY : form(draft)}
<div class="side">
  <section id="recent" class="card panel" aria-labelledby="recent-title" hidden>
    <h2 id="recent-title">Your recent snippets</h2>
    <ul></ul>
    <p>Kept in this browser only.</p>
  </section>
  ${federation(status)}
</div>`
  return { title: readOnly ? 'Read-only node' : 'New snippet', kind: 'editor', content: [content] }
}
