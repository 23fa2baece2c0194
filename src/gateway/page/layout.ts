import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import type { FastifyReply } from 'fastify'
import { compressed } from '../download/compress.js'
import { html, type Html } from './html.js'

const SCRIPTS = { editor: 'editor', viewer: 'viewer', mine: 'mine', list: 'notice', notice: 'notice' }

export interface Page {
  title: string
  /** The class of `main`. It also chooses the page's script. */
  kind: keyof typeof SCRIPTS
  /** Markup in pieces, so that a large text is sent without holding the daemon up. */
  content: Iterable<Html>
  /** More for the head. */
  meta?: Html
  /** The way up to the gateway's root. All links are relative, so the page works under any sub-path. */
  root?: string
}

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

function head({ title, kind, meta, root = './' }: Page): Html {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${title} · pass-tech</title>
<link rel="icon" href="${root}assets/icon.svg">
<link rel="stylesheet" href="${root}assets/page.css">
${meta}
<script type="module" src="${root}assets/${SCRIPTS[kind]}.js"></script>
</head>
<body>
<header class="site">
  <a class="brand" href="${root}"><img src="${root}assets/icon.svg" alt="" width="26" height="26">pass-tech</a>
  <span class="motto">Public text, shared between peers</span>
  <a class="yours scripted" href="${root}mine">Your snippets</a>
  <form class="open" action="${root}open" role="search" aria-label="Open a snippet">
    <input name="link" aria-label="A uid, link or ticket to open" placeholder="Uid or link" required autocomplete="off" autocapitalize="off" spellcheck="false">
    <button>Open</button>
  </form>
</header>
<main class="${kind}">`
}

async function* markupOf(page: Page): AsyncGenerator<string> {
  let batch = head(page).markup
  for (const { markup } of page.content) {
    if ((batch += markup).length < 65_536) continue
    yield batch
    batch = ''
    await setImmediate()
  }
  yield `${batch}</main></body></html>\n`
}

export function sendPage(reply: FastifyReply, page: Page): FastifyReply {
  return reply
    .type('text/html; charset=utf-8')
    .headers({
      'content-security-policy': POLICY,
      'referrer-policy': 'same-origin',
      // Only a page that may be stored gets its fields back after Back.
      'cache-control':
        page.kind === 'editor' && reply.request.method === 'GET' ? 'private, no-cache' : 'no-store',
    })
    .send(compressed(reply, Readable.from(markupOf(page), { objectMode: false })))
}
