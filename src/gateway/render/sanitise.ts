/** The HTML that a rendered text may have. Nothing in it runs, loads, or can be taken for a part of the page. */
import sanitizeHtml, { type Attributes, type Tag } from 'sanitize-html'

const REL = 'nofollow noreferrer ugc'
/** Keeps a text's ids apart from the page's own. */
const ID_PREFIX = 'user-content-'

const BLOCKS = 'h1 h2 h3 h4 h5 h6 p ul ol dl blockquote details div figcaption'.split(' ')
const OTHERS =
  'a abbr b bdi br caption cite code dd del dfn dt em figure hr i input ins kbd li mark pre q rp rt ruby s samp section small span strong sub summary sup table tbody td tfoot th thead tr var wbr'.split(
    ' ',
  )
const CLASSES = [/^(hljs|alert|footnote)[\w-]*$/, 'anchor', 'image', 'task', 'left', 'center', 'right']

function withOwnAttributes(tagName: string, given: Attributes): Attributes {
  const { id = tagName === 'a' ? given.name : undefined, align, href } = given
  return {
    ...given,
    ...(id && { id: ID_PREFIX + id }),
    ...(align && { class: align.toLowerCase() }),
    ...(BLOCKS.includes(tagName) && !given.dir && { dir: 'auto' }),
    ...(href !== undefined &&
      (href.startsWith('#') ? { href: `#${ID_PREFIX}${href.slice(1)}` } : { rel: REL })),
    // What scrolls sideways must be reachable by keyboard.
    ...((tagName === 'pre' || tagName === 'table') && { tabindex: '0' }),
  }
}

export function sanitise(markup: string): string {
  let openLinks = 0
  // An image becomes a link, so that opening a snippet tells no other server about it.
  const image = (_: string, { src = '', alt }: Attributes): Tag => ({
    tagName: openLinks > 0 ? 'span' : 'a',
    attribs: { class: 'image', href: src },
    text: `Image: ${alt || 'open it'}`,
  })
  const box = (_: string, { type, checked }: Attributes): Tag => {
    // sanitize-html would give the name of a tag that is dropped to a later closing tag, so this one is kept empty.
    if (type !== 'checkbox') return { tagName: 'span', attribs: {} }
    const state: Attributes =
      checked === undefined ? { 'aria-label': 'To do' } : { 'aria-label': 'Done', checked: '' }
    return { tagName: 'input', attribs: { type, disabled: '', ...state } }
  }
  return sanitizeHtml(markup, {
    allowedTags: [...BLOCKS, ...OTHERS],
    allowedAttributes: {
      '*': ['id', 'title', 'lang', 'dir'],
      a: ['href', 'rel', 'aria-label'],
      details: ['open'],
      input: ['type', 'checked', 'disabled', 'aria-label'],
      ol: ['start'],
      pre: ['tabindex'],
      table: ['tabindex'],
      td: ['colspan', 'rowspan'],
      th: ['colspan', 'rowspan'],
    },
    allowedClasses: { '*': CLASSES },
    allowedSchemes: ['http', 'https', 'mailto'],
    onOpenTag: (name) => void (openLinks += Number(name === 'a')),
    onCloseTag: (name) => void (openLinks -= Number(name === 'a')),
    transformTags: {
      img: image,
      input: box,
      '*': (tagName, attribs) => ({ tagName, attribs: withOwnAttributes(tagName, attribs) }),
    },
  })
}
