/** Who signed a snippet, and lists of signed snippets. */
import { printable } from '../../common/errors.js'
import { stripEscapes } from '../../common/escapes.js'
import { formatSize } from '../../common/format.js'
import type { ItemJson, Match, Node } from '../../node/index.js'
import { keyOfAuthor } from '../../snippet/authors/id.js'
import { queryOf, withLines } from './address.js'
import { hidden, html, type Html } from './html.js'
import type { Page } from './layout.js'
import { time } from './time.js'

export interface Author {
  id: string
  /** What this node calls the author. No author can choose that. */
  name: string | null
  /** Whether this node lists the author's snippets. */
  isListed: boolean
}

export function describeAuthor(node: Node, id: string): Author {
  const key = keyOfAuthor(id) as Uint8Array
  const isOwn = id === node.author
  return {
    id,
    name: node.authors.nameOf(key) ?? (isOwn ? 'this node’s author' : null),
    isListed: isOwn || node.authors.has(key),
  }
}

/** No text can have this class. An author with no name here is given by the whole id, since a part of one can be forged. */
export function authorMark({ id, name, isListed }: Author): Html {
  const label = html`Signed by <bdi>${name ?? id}</bdi>`
  return isListed
    ? html`<a class="signed" href="snippets?author=${id}" title="${id}">${label}</a>`
    : html`<span class="signed">${label}</span>`
}

function matchRow(uid: string, { path, line, text }: Match): Html {
  const href = uid + withLines(queryOf({ file: path ?? undefined }), [line, line])
  return html`<li><a href="${href}"><bdi>${path === null ? 'Line ' : `${printable(path)}:`}${line}</bdi></a> <code>${printable(stripEscapes(text).replaceAll('\t', ' '))}</code></li>`
}

function row(node: Node, item: ItemJson): Html {
  const { uid, name, firstLine, bytes, revision, created, author, matches = [], moreMatches } = item
  const facts = [formatSize(bytes), revision > 1 && `revision ${revision}`]
  return html`<li>
  <a href="${uid}"><bdi>${printable(name?.trim() || firstLine || `Snippet ${uid.slice(0, 8)}`)}</bdi></a>
  ${name && matches.length === 0 && html`<span><bdi>${printable(firstLine ?? '')}</bdi></span>`}
  <p class="facts">${author && authorMark(describeAuthor(node, author))} ${time(Date.parse(created) / 1000)} <span>${facts.filter(Boolean).join(' · ')}</span></p>
  ${matches.length > 0 && html`<ul class="matches">${matches.map((match) => matchRow(uid, match))}${moreMatches && html`<li>More lines match.</li>`}</ul>`}
</li>`
}

const searchBox = (words?: string, author?: string): Html => html`
<form class="search" action="snippets" role="search" aria-label="Signed snippets">
  <input name="q" type="search" value="${words}" aria-label="Words to search for" placeholder="Search" autocapitalize="off">
  ${hidden({ author })}
  <button>Search</button>
</form>`

export const signedPanel = (node: Node, items: ItemJson[]): Html => html`
<section id="signed" class="card panel" aria-labelledby="signed-title">
  <h2 id="signed-title">Signed snippets</h2>
  ${searchBox()}
  <ul class="rows">${items.map((item) => row(node, item))}</ul>
  <p>By this node’s author and those it follows. <a href="snippets">See all</a></p>
</section>`

interface Results {
  items: ItemJson[]
  words: string | undefined
  author: Author | undefined
  /** The query of the next page. */
  next: string | undefined
}

export function signedPage(node: Node, { items, words, author, next }: Results): Page {
  const none = next
    ? 'Nothing was found so far.'
    : words
      ? 'No signed snippet here has all these words.'
      : 'There are no signed snippets here.'
  const content = html`
<h1>Signed snippets</h1>
<p class="facts">${author ? html`${authorMark(author)} <a href="snippets${queryOf({ q: words })}">All authors</a>` : 'By this node’s author and those it follows, newest first.'}</p>
${searchBox(words, author?.id)}
<div class="card panel">${items.length > 0 ? html`<ul class="rows">${items.map((item) => row(node, item))}</ul>` : none}</div>
${next && html`<p class="actions"><a class="button" rel="next" href="snippets${next}">${words ? 'Search on' : 'Older'}</a></p>`}`
  return {
    title: words ? `Search for ${printable(words)}` : 'Signed snippets',
    kind: 'list',
    content: [content],
  }
}
