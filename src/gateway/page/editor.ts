/** The editor's form. It works as it is, and the page's script takes it over. */
import { formatTime } from '../../common/format.js'
import { formatLifetime } from '../../snippet/duration.js'
import type { SnippetFile } from '../../snippet/files/form.js'
import { isPlain, MAX_EDITABLE, type Draft, type Refusal, type Submission } from '../editor/draft.js'
import { traitsOf } from '../editor/fields.js'
import { asShown } from '../editor/line-ends.js'
import type { Lifetimes, Site } from '../options.js'
import { hidden, html, Html } from './html.js'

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

const valueOf = (seconds: number | null): string => EXPIRIES.get(seconds) ?? `${seconds}s`

/** The expiry that a draft starts with. A copy of a snippet starts with the original's, if that is sooner than the usual one. */
export function firstExpiry({ usual }: Lifetimes, original: number | null = null): string {
  const isSooner = original !== null && original < Date.now() / 1000 + (usual ?? Infinity)
  return isSooner ? formatTime(original) : valueOf(usual)
}

/** Only the lifetimes that the gateway allows, with its own and the draft's among them. */
function expiries({ usual, longest }: Lifetimes, chosen: string): Html[] {
  const labels = new Map(
    [...new Set([...EXPIRIES.keys(), usual, longest])]
      .filter((seconds) => (seconds ?? Infinity) <= (longest ?? Infinity))
      .sort((a, b) => (a ?? 0) - (b ?? 0))
      .map((seconds) => [valueOf(seconds), seconds === null ? 'Never' : `In ${formatLifetime(seconds)}`]),
  )
  if (!labels.has(chosen)) labels.set(chosen, 'With the original')
  return [...labels].map(
    ([value, label]) =>
      html`<option value="${value}" ${value === chosen && html`selected`}>${label}</option>`,
  )
}

const AS_TYPED = html`autocapitalize="off" spellcheck="false"`

/** With no script the browser itself asks for the token, so this field has no name and is never part of the form. */
const TOKEN_FIELD = html`<label class="scripted">Write token <input id="token" type="password" size="12" autocomplete="off"></label>`

/** A parser drops the first line end in a text area, so one is put there for it. */
function fileFields(file: SnippetFile, at: number): Html {
  const bar = html`<div class="bar"><label class="grow">Path <input name="path" value="${file.path}" required ${AS_TYPED}></label><label><input type="checkbox" name="remove" value="${at}"> Remove</label></div>`
  return html`${file.path !== '' && bar}${hidden({ traits: traitsOf(file) })}<textarea name="text" dir="auto" aria-label="${file.path || 'Text'}" aria-describedby="keys" placeholder="Paste or type your text here" ${at === 0 && html`autofocus`} ${AS_TYPED}>${'\n'}${asShown(file.text)}</textarea>`
}

/** The script shows one file at a time, between these. */
const FILE_BAR = html`
<div id="file-bar" class="bar" hidden>
  <label id="path-label" class="grow">Path <input id="path" autocomplete="off" ${AS_TYPED}></label>
  <label id="encoding-label">Encoding <select id="encoding"></select></label>
  <button id="remove" type="button">Remove file</button>
</div>`
const IN_PLACE_OF_TEXT = html`
<div id="closed" class="closed" role="group" aria-label="The opened file" hidden></div>
<div id="preview" class="prose" role="region" aria-label="Preview" tabindex="0" hidden></div>`

function desk(draft: Draft): Html {
  const isShort = isPlain(draft) && (draft.files[0]?.text.length ?? 0) <= MAX_EDITABLE
  // The text areas have lost the line ends. No "<" is left that could end the element.
  const exact = new Html(JSON.stringify(draft).replaceAll('<', '\\u003c'))
  return html`
<div class="desk">
  <ul id="files" class="files" aria-label="Files" hidden></ul>
  <div class="pane">${FILE_BAR}<div id="texts" class="texts${!isShort && ' unscripted'}">${draft.files.map(fileFields)}</div>${IN_PLACE_OF_TEXT}</div>
</div>
<script id="draft" type="application/json">${exact}</script>`
}

function topBar({ lifetimes, writeToken }: Site, { draft, editKey }: Submission): Html {
  const { name, expires, base, message } = draft
  const [ifNew, ifRevision] = [base && html`hidden`, !base && html`hidden`]
  return html`
<div class="bar">
  <label class="grow">Name <input name="name" maxlength="255" placeholder="notes.md, fix.py, build.log" value="${name}" ${AS_TYPED}></label>
  <label id="expires-label" ${ifNew}>Expires <select name="expires">${expiries(lifetimes, expires)}</select></label>
  <label id="message-label" class="grow" ${ifRevision}>Message <input name="message" maxlength="255" placeholder="What changed" value="${message}"></label>
  <label id="key-label" ${ifRevision}>Edit key <input name="key" type="password" size="12" value="${editKey}" autocomplete="off"></label>
  ${writeToken !== null && TOKEN_FIELD}
  <div class="actions scripted">
    <button id="choose" type="button">Open files</button>
    <button id="choose-folder" type="button">Open a folder</button>
    <button id="add" type="button">Add a file</button>
  </div>
  <input id="file" type="file" multiple hidden><input id="folder" type="file" webkitdirectory hidden>
  <label class="unscripted">Files <input name="upload" type="file" multiple></label>
  <button class="unscripted" name="add" formnovalidate>Add a file</button>
</div>`
}

function answer(refusal: Refusal | undefined): Html {
  const { message, question, rival = '' } = refusal ?? {}
  return html`
<div id="rival" class="rival" role="region" aria-label="The other revision" tabindex="0" ${!rival && html`hidden`}>${new Html(rival)}</div>
<p id="message" class="message" role="${refusal ? 'alert' : 'status'}" data-tone="problem">${message}</p>
<label id="question" class="question" ${!question && html`hidden`}><input type="checkbox" name="agreed" value="${question?.value}"> <span>${question?.label}</span></label>`
}

export interface Circumstances {
  refusal?: Refusal | undefined
  /** The script will bring a draft back. Firefox would first put back the last text, which would pass for newly typed. */
  isRestored?: boolean
}

/** Enter in a field presses a form's first button, so that one is disabled. */
export function editorForm(site: Site, submission: Submission, { refusal, isRestored }: Circumstances): Html {
  const { draft, id, since, agreed } = submission
  const { base } = draft
  const state = {
    submission: id,
    since,
    ...(base && { first: base.first, base: base.uid, revision: base.revision }),
  }
  return html`
<form id="editor" class="card" data-expires="${firstExpiry(site.lifetimes)}" method="post" action="publish" enctype="multipart/form-data" accept-charset="utf-8" ${isRestored && html`autocomplete="off"`}>
  <input type="submit" disabled hidden>
  ${hidden(state)}${agreed.map((value) => hidden({ agreed: value }))}
  <h1 id="subject" class="${base ? 'subject' : 'unseen'}">${base ? html`Editing <a href="${base.uid}">revision ${base.revision}</a>` : 'New snippet'}</h1>
  ${topBar(site, submission)}
  ${desk(draft)}
  ${answer(refusal)}
  <div class="bar foot">
    <p id="warning" class="grow"><strong>This text will be public</strong> and copied to other nodes. Leave secrets out.
      ${site.writeToken !== null && html`<span class="unscripted">Your browser will ask for the write token: give it as the password.</span>`}
      <span id="keys" class="scripted"><kbd>Ctrl</kbd>+<kbd>Enter</kbd> publishes. <kbd>Tab</kbd> types a tab; <kbd>Esc</kbd>, then <kbd>Tab</kbd>, moves on.</span></p>
    <div class="actions">
      <button id="publish" class="primary" aria-describedby="warning">Publish</button>
      <button id="show-preview" ${!isPlain(draft) && html`class="scripted"`} formaction="preview" formenctype="application/x-www-form-urlencoded" formtarget="_blank">Preview</button>
      <button id="new" class="scripted" type="button">New draft</button>
      <button id="clear" class="scripted" type="button">Clear</button>
    </div>
  </div>
</form>`
}
