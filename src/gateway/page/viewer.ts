import { printable } from '../../common/errors.js'
import { formatSize, formatTime } from '../../common/format.js'
import type { Snippet } from '../../snippet/record.js'
import { formatUid } from '../../snippet/uid.js'
import type { View } from '../render/renderer.js'
import { html, Html } from './html.js'
import type { Page } from './layout.js'
import { hasLongLine, markedLines, plainLines } from './lines.js'
import { sharePanel, type Sharing } from './share.js'

const CHOICES: Record<string, string> = {
  text: 'Plain text',
  ansi: 'Terminal output',
  rendered: 'Markdown, rendered',
  markdown: 'Markdown, source',
  bash: 'Bash',
  c: 'C',
  cpp: 'C++',
  csharp: 'C#',
  css: 'CSS',
  diff: 'Diff',
  dockerfile: 'Dockerfile',
  go: 'Go',
  haskell: 'Haskell',
  xml: 'HTML, XML',
  ini: 'INI, TOML',
  java: 'Java',
  javascript: 'JavaScript',
  json: 'JSON',
  kotlin: 'Kotlin',
  lua: 'Lua',
  makefile: 'Makefile',
  nginx: 'nginx',
  perl: 'Perl',
  php: 'PHP',
  powershell: 'PowerShell',
  python: 'Python',
  r: 'R',
  ruby: 'Ruby',
  rust: 'Rust',
  scheme: 'Scheme',
  sql: 'SQL',
  swift: 'Swift',
  typescript: 'TypeScript',
  yaml: 'YAML',
}

/** A text area with more than this is too slow to edit in. */
const MAX_EDITABLE = 1024 * 1024

export interface Viewing {
  snippet: Snippet
  view: View
  sharing: Sharing
  readOnly: boolean
}

const time = (seconds: number): Html =>
  html`<time datetime="${formatTime(seconds)}">${formatTime(seconds).replace(/T(\d+:\d+).*/, ' $1 UTC')}</time>`

function heading({ snippet, sharing, readOnly }: Viewing, uid: string, title: string): Html {
  const { text, created, expires } = snippet
  return html`
<div id="snippet" class="heading" data-uid="${uid}">
  <div class="grow">
    <h1><bdi>${title}</bdi></h1>
    <ul class="facts">
      <li class="verified" title="This node hashed the record, and the hash is the uid in the link.">✓ Verified against its uid</li>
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
<p id="message" class="message" role="status"></p>`
}

function toolbar({ view: { language }, snippet }: Viewing): Html {
  const choices = Object.entries({
    ...CHOICES,
    ...(!Object.hasOwn(CHOICES, language) && { [language]: language }),
  })
  const lineTools = html`
  <label class="scripted">Lines <input id="lines" size="7" placeholder="12-20" autocomplete="off"></label>
  <label><input id="wrap" type="checkbox" ${hasLongLine(snippet.text) && html`checked disabled`}> Wrap</label>`
  return html`
<div class="bar">
  <form id="language" class="grow" method="get">
    <label>Show as <select name="lang">${choices.map(([value, label]) => html`<option value="${value}" ${value === language && html`selected`}>${label}</option>`)}</select></label>
    <button class="unscripted">Show</button>
  </form>
  ${language !== 'rendered' && lineTools}
</div>`
}

function* content(viewing: Viewing, uid: string, title: string): Generator<Html> {
  const { snippet, view } = viewing
  yield heading(viewing, uid, title)
  yield html`<div class="card sheet">${toolbar(viewing)}`
  if (view.overBudget)
    yield html`<p class="remark">This text is shown plain, because colouring it would take too long.</p>`
  if (view.language === 'rendered')
    yield html`<article class="prose">${new Html(view.markup ?? '')}</article>`
  else {
    yield html`<div id="text" class="text" role="region" aria-label="The text" tabindex="0" translate="no">`
    yield* view.markup === undefined
      ? plainLines(snippet.text, view.language === 'ansi')
      : markedLines(view.markup)
    yield html`</div>`
  }
  yield html`</div>`
}

export function viewerPage(viewing: Viewing): Page {
  const uid = formatUid(viewing.snippet.uid)
  const title = printable(viewing.snippet.name?.trim() || `Snippet ${uid.slice(0, 8)}`)
  return { title, kind: 'viewer', content: content(viewing, uid, title) }
}
