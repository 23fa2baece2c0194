import type { HttpError } from '../errors.js'
import type { View } from '../render/view.js'
import { html, Html } from './html.js'
import type { Page } from './layout.js'

const NOTICES: Record<string, [title: string, advice: string]> = {
  NOT_FOUND: [
    'Not found',
    'This node asked the peers that would hold it, and none has this snippet. It may belong to another federation: try the node that the link first came from.',
  ],
  GONE: [
    'This snippet is gone',
    'It has expired, or its author withdrew it. Ask whoever sent you the link to publish it again.',
  ],
  UNREACHABLE: [
    'The federation is out of reach',
    'This node could not ask the peers that would have it, so the snippet may well exist. Try again in a moment, or put the same uid after another node’s address.',
  ],
  DENIED: ['Not served here', 'This node’s operator has chosen neither to store nor to serve this snippet.'],
  INVALID_UID: [
    'That link is not whole',
    'A snippet’s link ends in 26 letters and digits. Check that none was lost when it was copied.',
  ],
  NO_ROUTE: ['Not found', 'Check the link, or start from the front page.'],
}

const NOBODY_ASKED = [
  'Not found',
  'This node does not have the snippet, and it has no peers to ask. Try the node that the link first came from.',
]

/** The snippet is there, but not the file or the revision. */
const NO_PART = /^(The snippet has no file|There is no |The entry of |\S+ exists)/

export function errorPage(
  { status, code, message }: HttpError,
  { method, path, isAlone }: { method: string; path: string; isAlone: boolean },
): Page {
  const fallback =
    method === 'POST'
      ? ['Not published', 'Reload this page to send the text again, or go back to it.']
      : ['That did not work']
  const [title = '', advice] =
    code !== 'NOT_FOUND'
      ? (NOTICES[code] ?? fallback)
      : NO_PART.test(message)
        ? ['Not found']
        : isAlone
          ? NOBODY_ASKED
          : (NOTICES[code] ?? [])
  const root = '../'.repeat(path.split('/').length - 2) || './'
  const content = html`
<p class="status" data-code="${code}">${status}</p>
<h1>${title}</h1>
${advice && html`<p id="advice">${advice}</p>`}
<p class="detail">${message}</p>
<p class="actions">
  ${code === 'UNREACHABLE' && html`<a class="button primary" href="">Try again</a>`}
  <a class="button" href="${root}">Front page</a>
</p>`
  return { title, kind: 'notice', content: [content], root }
}

export function previewPage({ markup, remark }: View): Page {
  const rendered =
    markup === undefined
      ? html`<p>${remark === 'busy' ? 'The node is busy. Try again.' : 'This text would take too long to lay out.'}</p>`
      : new Html(markup)
  const content = html`<h1>Preview</h1><p>Nothing is published yet.</p><article class="card prose">${rendered}</article>`
  return { title: 'Preview', kind: 'notice', content: [content] }
}
