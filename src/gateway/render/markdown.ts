import hljs from 'highlight.js'
import MarkdownIt from 'markdown-it'
import { html } from '../page/html.js'

const REL = 'nofollow noreferrer ugc'

/** HTML in the text stays text. */
const markdown = new MarkdownIt({
  html: false,
  linkify: true,
  highlight: (code, language) =>
    hljs.getLanguage(language) ? hljs.highlight(code, { language, ignoreIllegals: true }).value : '',
})
markdown.validateLink = (url) => !/^[^/?#]*:/.test(url) || /^(https?|mailto):/i.test(url)

// An image becomes a link, so that opening a snippet tells no other server about it.
markdown.renderer.rules.image = (tokens, index) => {
  const image = tokens[index]
  return html`<a class="image" href="${image?.attrGet('src')}" rel="${REL}">Image: ${image?.content || 'open it'}</a>`
    .markup
}

markdown.core.ruler.push('page', ({ tokens }) => {
  for (const token of tokens.flatMap((each) => [each, ...(each.children ?? [])])) {
    if (token.type === 'link_open') token.attrSet('rel', REL)
    // The page allows no inline style, which is how a table's columns would be aligned.
    const alignment = token.attrGet('style')
    if (alignment) token.attrs = [['class', String(alignment).replace('text-align:', '')]]
  }
})

export function renderMarkdown(text: string): string {
  // What scrolls sideways must be reachable by keyboard.
  return markdown.render(text.replace(/^\ufeff/, '')).replace(/<(pre|table)>/g, '<$1 tabindex="0">')
}
