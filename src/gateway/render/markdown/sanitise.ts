/** The HTML that a rendered text may have. Nothing in it runs, loads, or can be taken for a part of the page. */
import sanitizeHtml, { type Attributes, type Tag } from 'sanitize-html'
import type { Place } from '../view.js'
import { ID_PREFIX, targetOf } from './links.js'

const REL = 'nofollow noreferrer ugc'

/** Each takes its direction from its first letter. A browser skips what has a direction of its own, so nothing within gets one. */
const CONTAINERS = 'ul ol dl blockquote table'.split(' ')
const BLOCKS = [...CONTAINERS, ...'h1 h2 h3 h4 h5 h6 p details div figcaption'.split(' ')]
const OTHERS =
  'a abbr b bdi br caption cite code dd del dfn dt em figure hr i input ins kbd li mark pre q rp rt ruby s samp section small span strong sub summary sup tbody td tfoot th thead tr var wbr'.split(
    ' ',
  )
const CLASSES = [/^(hljs|alert|footnote)[\w-]*$/, /^(image|emoji|task|output|left|center|right|number|date)$/]

export function sanitise(markup: string, place: Place | undefined): string {
  let [openLinks, openContainers] = [0, 0]
  const count = (name: string, step: number): void => {
    if (name === 'a') openLinks += step
    if (CONTAINERS.includes(name)) openContainers += step
  }
  const withOwnAttributes = (tagName: string, { href: link, ...given }: Attributes): Tag => {
    const { id = tagName === 'a' ? given.name : undefined, align } = given
    const href = link === undefined ? undefined : targetOf(link, place)
    const isOutermost = openContainers === Number(CONTAINERS.includes(tagName))
    const attribs = {
      ...given,
      ...(id && { id: ID_PREFIX + id.replace(new RegExp(`^${ID_PREFIX}`), '') }),
      ...(align && { class: align.toLowerCase() }),
      ...(BLOCKS.includes(tagName) && isOutermost && !given.dir && { dir: 'auto' }),
      ...(href !== undefined && { href }),
      ...(href !== undefined && !/^[#?]/.test(href) && { rel: REL }),
      ...(href === undefined && link && { title: 'This leads to a file that the snippet does not have' }),
      // What scrolls sideways must be reachable by keyboard.
      ...((tagName === 'pre' || tagName === 'table') && { tabindex: '0' }),
    }
    return { tagName, attribs }
  }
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
      a: ['href', 'rel'],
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
    onOpenTag: (name) => count(name, 1),
    onCloseTag: (name) => count(name, -1),
    transformTags: {
      img: image,
      input: box,
      '*': withOwnAttributes,
    },
  })
}
