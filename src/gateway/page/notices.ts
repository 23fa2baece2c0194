import type { HttpError } from '../errors.js'
import { html } from './html.js'
import type { Page } from './layout.js'

const NOTICES: Record<string, [title: string, advice: string]> = {
  NOT_FOUND: [
    'Not found',
    'This node asked its peers, and none has this snippet. It may belong to another federation: try the node that the link first came from.',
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

export function errorPage({ status, code, message }: HttpError, method: string, path: string): Page {
  const fallback =
    method === 'POST' ? ['Not published', 'Go back: your browser still has the text.'] : ['That did not work']
  const [title = '', advice] = NOTICES[code] ?? fallback
  const root = '../'.repeat(path.split('/').length - 2) || './'
  const content = html`
<p class="status">${status}</p>
<h1>${title}</h1>
${advice && html`<p>${advice}</p>`}
<p class="detail">${message}</p>
<p class="actions">
  ${code === 'UNREACHABLE' && html`<a class="button primary" href="">Try again</a>`}
  <a class="button" href="${root}">Front page</a>
</p>`
  return { title, kind: 'notice', content: [content], root }
}

/** What a browser without scripts sees after publishing. It has nowhere to keep the token, so it is shown. */
export function publishedPage({ uid, url, token }: { uid: string; url: string; token: string }): Page {
  const content = html`
<h1>Published</h1>
<p class="detail"><a href="${uid}">${url}</a></p>
<p>Keep this command if you may want to withdraw the snippet. It is not shown again.</p>
<p class="detail"><code>curl -X DELETE -H 'Authorization: Bearer ${token}' ${url}</code></p>
<p class="actions"><a class="button primary" href="${uid}">Open it</a> <a class="button" href="./">New snippet</a></p>`
  return { title: 'Published', kind: 'notice', content: [content] }
}
