/** Markdown as GitHub shows it. Whatever comes out of it, the text's own HTML too, goes through the sanitiser. */
import hljs from 'highlight.js'
import MarkdownIt, { type StateCore, type Token } from 'markdown-it'
import { full as emoji } from 'markdown-it-emoji'
import footnote from 'markdown-it-footnote'
import { escapeHtml, html } from '../../page/html.js'
import { showDirectionControls } from '../../page/lines.js'
import { classOf } from '../cells.js'
import { renderDiff } from '../diff.js'
import type { Place } from '../view.js'
import { autolinks } from './autolinks.js'
import { withAnchors } from './links.js'
import { maths, placeholderOf, withFormulas } from './maths.js'
import { sanitise } from './sanitise.js'

const TASK = /^\[([ xX])\][ \t]+/
const ALERT = /^\[!(note|tip|important|warning|caution)\][ \t]*(?:\n|$)/i
const STRUCK = /(?<![~\w])~(?!\s)([^~]+)(?<!\s)~(?![~\w])/g
/** A browser takes all that follows one of these for its content. GitHub shows them as text. */
const RAW_TEXT_TAG =
  /<(?=\/?(?:title|textarea|style|xmp|iframe|noembed|noframes|script|plaintext|option)[\s/>])/gi
/** After any comments, its first line must be a key. Otherwise it is a rule above a heading. */
const FRONT_MATTER = {
  yaml: /^--- *\n(?=(?: *#.*\n| *\n)*["']?[\p{L}\p{N}_$][^\n:]*:\s)([^]*?)\n(?:---|\.\.\.) *(?:\n|$)/u,
  toml: /^\+\+\+ *\n([^]*?)\n\+\+\+ *(?:\n|$)/,
}

function highlight(code: string, language: string): string {
  if (language === 'output') return html`<pre class="output"><samp>${code}</samp></pre>`.markup
  const grammar = hljs.getLanguage(language)
  if (grammar === hljs.getLanguage('diff')) return renderDiff(code).markup
  return grammar ? hljs.highlight(code, { language, ignoreIllegals: true }).value : ''
}

const markdown = new MarkdownIt({ html: true, linkify: true, highlight })
  .use(footnote)
  .use(emoji, { shortcuts: {} })
  .use(autolinks)
  .use(maths)

/** Each run of inline text that is the first in a block of this type, with the token that opens the block. */
function* firstTexts({ tokens }: StateCore, type: string): Generator<[block: Token, text: Token]> {
  for (const [index, block] of tokens.entries()) {
    const [paragraph, text] = [tokens[index + 1], tokens[index + 2]]
    if (block.type === type && paragraph?.type === 'paragraph_open' && text) yield [block, text]
  }
}

// These marks are taken off before the inline syntax is read, to which they would be links.
markdown.core.ruler.before('inline', 'tasks and alerts', (state) => {
  for (const [item, text] of firstTexts(state, 'list_item_open')) {
    text.content = text.content.replace(TASK, (_, tick: string) => {
      item.attrSet('class', 'task')
      return `<input type="checkbox"${tick === ' ' ? '' : ' checked'}> `
    })
  }
  for (const [quote, text] of firstTexts(state, 'blockquote_open')) {
    text.content = text.content.replace(ALERT, (_, kind: string) => {
      quote.attrSet('class', `alert alert-${kind.toLowerCase()}`)
      return `<strong class="alert-title" dir="ltr">${kind.charAt(0).toUpperCase()}${kind.slice(1).toLowerCase()}</strong>`
    })
  }
})

/** An emoji's code between these is part of a value, such as an IPv6 address or `root:x:0`. */
const isWithinValue = (before: Token | undefined, after: Token | undefined): boolean =>
  before?.type === 'text' &&
  after?.type === 'text' &&
  /\w$/.test(before.content) &&
  /^[\w:]/.test(after.content)

markdown.core.ruler.push('page', (state) => {
  for (const [index, token] of state.tokens.entries()) {
    // The page allows no inline style, which is how a table's columns would be aligned.
    const alignment = token.attrGet('style')
    if (alignment) token.attrs = [['class', String(alignment).replace('text-align:', '')]]
    const kind = token.type === 'td_open' && classOf(state.tokens[index + 1]?.content ?? '')
    if (kind) token.attrJoin('class', kind)
    if (token.type === 'fence' && token.info.trim() === 'math')
      Object.assign(token, { type: 'html_block', content: `<p>${placeholderOf(token.content, true)}</p>` })
    const all = [token, ...(token.children ?? [])]
    for (const [at, each] of all.entries()) {
      if (/^(fence|code_)/.test(each.type)) each.content = showDirectionControls(each.content)
      if (each.type === 'emoji' && isWithinValue(all[at - 1], all[at + 1]))
        Object.assign(each, { type: 'text', content: `:${each.markup}:` })
      if (each.type === 'emoji')
        Object.assign(each, {
          type: 'html_inline',
          content: html`<span class="emoji" title=":${each.markup}:">${each.content}</span>`.markup,
        })
      // markdown-it strikes text only between two tildes on each side.
      if (each.type === 'text' && each.content.search(STRUCK) !== -1 && !token.content.includes('\\~'))
        Object.assign(each, {
          type: 'html_inline',
          content: escapeHtml(each.content).replace(STRUCK, '<s>$1</s>'),
        })
    }
  }
})

/** A code block whose fence is longer than any within it. */
export function fenced(code: string, language: string): string {
  const fence = '`'.repeat(
    (code.match(/`+/g) ?? []).reduce((most, { length }) => Math.max(most, length + 1), 3),
  )
  return `${fence}${language}\n${code.replace(/\n$/, '')}\n${fence}\n`
}

function withFrontMatterFenced(text: string): string {
  for (const [language, pattern] of Object.entries(FRONT_MATTER))
    if (pattern.test(text)) return text.replace(pattern, (_, matter: string) => fenced(matter, language))
  return text
}

/** Several texts, such as a notebook's cells, are each read by themselves and then share their anchors. */
export function renderMarkdown(texts: string | string[], place: Place | undefined): string {
  const markup = [texts]
    .flat()
    .map((text) => markdown.render(withFrontMatterFenced(text.replace(/^\ufeff/, ''))))
    .join('')
  return withFormulas(withAnchors(sanitise(markup.replace(RAW_TEXT_TAG, '&lt;'), place)))
}
