/** What an author sees after publishing. */
import { plural } from '../../common/format.js'
import { html, type Html } from './html.js'
import type { Page } from './layout.js'
import { linkAndTicket, type Sharing } from './share.js'
import { time } from './time.js'

interface Publication {
  sharing: Sharing
  expires: number | null
  /** The page's script fills these in, from what the editor was told. */
  copies?: number
  token?: string | undefined
  editKey?: string
  problem?: { message: string } | undefined
}

export function publication({ sharing, expires, copies, token, editKey, problem }: Publication): Html {
  const isFilled = copies !== undefined
  return html`
  <ul class="outcome">
    <li id="copied" ${!copies && html`hidden`}>It is on this node, and on <span id="copies">${plural(copies ?? 0, 'other')}</span>.</li>
    <li id="uncopied" ${copies !== 0 && html`hidden`}>Only this node has it so far. Copies follow when peers take them.</li>
    <li id="problem" ${!problem && html`hidden`}>${problem?.message}</li>
    <li>${expires === null ? 'It does not expire.' : html`It expires ${time(expires)}.`}</li>
  </ul>
  ${linkAndTicket(sharing)}
  <div id="withdrawal" class="way" ${isFilled && !token && html`hidden`}>
    <code class="command">curl -X DELETE -H 'Authorization: Bearer <span id="token">${token}</span>' ${sharing.url}</code>
    <p>This command withdraws it. ${isFilled ? 'Keep it, since it is not shown again.' : 'In this browser, the Withdraw button does too.'}</p>
    <button class="scripted" data-copy="command">Copy command</button>
  </div>
  <div id="editing" class="way" ${isFilled && !token && html`hidden`}>
    <code id="edit-key" class="command key">${editKey}</code>
    <p>This edit key revises it. ${isFilled ? 'Keep it secret. Edit asks for it.' : html`Only this browser keeps it, with <a href="mine">your snippets</a>.`}</p>
    <button class="scripted" data-copy="key">Copy edit key</button>
  </div>`
}

/** For a browser without scripts, which has nowhere to keep the token. */
export function publishedPage(
  published: Publication & { uid: string; unchanged?: boolean | undefined },
): Page {
  const content = html`
<h1>${published.unchanged ? 'Nothing had changed' : 'Published'}</h1>
<section class="card panel">${publication(published)}</section>
<p class="actions"><a class="button primary" href="${published.uid}">Open it</a> <a class="button" href="./">New snippet</a></p>`
  return { title: 'Published', kind: 'notice', content: [content] }
}
