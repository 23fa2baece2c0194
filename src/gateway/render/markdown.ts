/** Markdown as GitHub shows it. Whatever comes out of it, the text's own HTML too, goes through the sanitiser. */
import Slugger from 'github-slugger'
import hljs from 'highlight.js'
import MarkdownIt, { type StateCore, type Token } from 'markdown-it'
import footnote from 'markdown-it-footnote'
import { escapeHtml, html } from '../page/html.js'
import { showDirectionControls } from '../page/lines.js'
import { sanitise } from './sanitise.js'

const TASK = /^\[([ xX])\][ \t]+/
const ALERT = /^\[!(note|tip|important|warning|caution)\][ \t]*(?:\n|$)/i
const STRUCK = /(?<![~\w])~(?!\s)([^~]+)(?<!\s)~(?![~\w])/g
/** A browser takes all that follows one of these for its content. GitHub shows them as text. */
const RAW_TEXT_TAG =
  /<(?=\/?(?:title|textarea|style|xmp|iframe|noembed|noframes|script|plaintext|option)[\s/>])/gi
const FRONT_MATTER = /^---\n(\w[\w -]*:[^]*?\n)---\n/

const markdown = new MarkdownIt({
  html: true,
  linkify: true,
  highlight: (code, language) =>
    hljs.getLanguage(language) ? hljs.highlight(code, { language, ignoreIllegals: true }).value : '',
}).use(footnote)

markdown.linkify.add('www.', {
  validate: (text, at) =>
    /^[\w-]+(\.[\w-]+)+([/?#][^\s<]*[^\s<.,:;!?)*_~'"])?/.exec(text.slice(at))?.[0].length ?? 0,
  normalize: (match) => void (match.url = `http://${match.url}`),
})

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
      return `<strong class="alert-title">${kind.charAt(0).toUpperCase()}${kind.slice(1).toLowerCase()}</strong>`
    })
  }
})

markdown.core.ruler.push('page', (state) => {
  const slugger = new Slugger()
  for (const [index, token] of state.tokens.entries()) {
    const inside = state.tokens[index + 1]?.children
    if (token.type === 'heading_open' && inside) {
      const title = inside
        .flatMap(({ type, content }) => (/^(text|code_inline)$/.test(type) ? content : []))
        .join('')
      const id = slugger.slug(title)
      token.attrSet('id', id)
      const link = html`<a class="anchor" href="#${id}" aria-label="Link to ${title}"></a>`
      inside.push(Object.assign(new state.Token('html_inline', '', 0), { content: link.markup }))
    }
    // The page allows no inline style, which is how a table's columns would be aligned.
    const alignment = token.attrGet('style')
    if (alignment) token.attrs = [['class', String(alignment).replace('text-align:', '')]]
    for (const each of [token, ...(token.children ?? [])]) {
      if (/^(fence|code_)/.test(each.type)) each.content = showDirectionControls(each.content)
      // markdown-it strikes text only between two tildes on each side.
      if (each.type === 'text' && each.content.search(STRUCK) !== -1 && !token.content.includes('\\~'))
        Object.assign(each, {
          type: 'html_inline',
          content: escapeHtml(each.content).replace(STRUCK, '<s>$1</s>'),
        })
    }
  }
})

export function renderMarkdown(text: string): string {
  const source = text.replace(/^\ufeff/, '').replace(FRONT_MATTER, '````yaml\n$1````\n')
  return sanitise(markdown.render(source).replace(RAW_TEXT_TAG, '&lt;'))
}
