/** TeX between dollar signs, as MathML. Browsers lay that out themselves, so nothing is loaded for it. */
import { randomUUID } from 'node:crypto'
import type { MarkdownIt, StateBlock, StateInline } from 'markdown-it'
import sanitizeHtml from 'sanitize-html'
import temml from 'temml'
import { escapeHtml, html } from '../../page/html.js'

/** As in Pandoc, a formula has no space inside its dollars and no digit or bracket after them, so that prices and shell variables stay text. */
const INLINE = /\$\$((?:\\[^]|[^\\$])+)\$\$|\$`([^`]+)`\$|\$(?![\s$])((?:\\[^]|[^\\$`])+)(?<!\s)\$(?![\w{(])/y

const TAGS =
  'math menclose merror mfrac mi mmultiscripts mn mo mover mpadded mphantom mprescripts mroot mrow ms mspace msqrt mstyle msub msubsup msup mtable mtd mtext mtr munder munderover none span'
const ATTRIBUTES =
  'accent accentunder columnalign columnspan data-style depth display displaystyle fence form height largeop linebreak linethickness lspace mathbackground mathsize mathvariant maxsize minsize movablelimits notation rowspan rspace scriptlevel separator stretchy symmetric voffset width'
const CLASSES =
  /^(tml-|chr-|wbk-|ff-|math(cal|scr)$|(up|down)strike$|sout$|menclose$|longdiv|phasor|actuarial|circle-pad|textcircle)/
const SAFE_STYLE =
  /^(color|background-color|width|font-(weight|style)|text-align|math-\w+|(border|padding)[a-z-]*):[\w #.%-]+$/

/** The page's policy allows no inline style, so its script applies these few. */
const FILTER: sanitizeHtml.IOptions = {
  allowedTags: TAGS.split(' '),
  allowedAttributes: { '*': ATTRIBUTES.split(' ') },
  allowedClasses: { '*': [CLASSES] },
  transformTags: {
    '*': (tagName, { style = '', ...attribs }) => {
      const safe = style.split(';').filter((rule) => SAFE_STYLE.test(rule.trim()))
      return { tagName, attribs: { ...attribs, ...(safe.length > 0 && { 'data-style': safe.join(';') }) } }
    },
  },
}

/** A text's own HTML may have no MathML. So a formula goes through the sanitiser as a word that no text can guess. */
const MARK = randomUUID()
const PLACEHOLDER = new RegExp(`<[^>]*>|${MARK}([bi])([\\da-f]*);`, 'g')

export const placeholderOf = (tex: string, isBlock: boolean): string =>
  `${MARK}${isBlock ? 'b' : 'i'}${Buffer.from(tex).toString('hex')};`

const texOf = (hex: string): string => Buffer.from(hex, 'hex').toString()

/** With each formula as it was written, for where markup cannot stand. */
export const withTex = (text: string): string =>
  text.replace(new RegExp(`${MARK}[bi]([\\da-f]*);`, 'g'), (_, hex: string) => escapeHtml(texOf(hex)))

function typeset(tex: string, displayMode: boolean): string {
  try {
    const math = sanitizeHtml(
      temml.renderToString(tex, { displayMode, throwOnError: true, maxSize: [20, 200] }),
      FILTER,
    )
    return displayMode ? `<span class="formula" tabindex="0">${math}</span>` : math
  } catch {
    const dollars = displayMode ? '$$' : '$'
    return html`<code title="This could not be read as a formula">${dollars}${tex}${dollars}</code>`.markup
  }
}

export const withFormulas = (markup: string): string =>
  markup.replace(PLACEHOLDER, (tag, kind?: string, hex?: string) =>
    hex === undefined ? withTex(tag) : typeset(texOf(hex), kind === 'b'),
  )

function inline(state: StateInline, silent: boolean): boolean {
  if (state.src[state.pos] !== '$' || /\w/.test(state.src[state.pos - 1] ?? '')) return false
  INLINE.lastIndex = state.pos
  const [whole, block, quoted, plain] = INLINE.exec(state.src) ?? []
  if (!whole || state.pos + whole.length > state.posMax) return false
  if (!silent)
    state.push('html_inline', '', 0).content = placeholderOf(
      block ?? quoted ?? plain ?? '',
      block !== undefined,
    )
  state.pos += whole.length
  return true
}

/** A line of a formula may look like a list or a heading, so a block is taken before those are. */
function block(state: StateBlock, first: number, end: number, silent: boolean): boolean {
  const lineAt = (line: number): string =>
    state.src.slice((state.bMarks[line] ?? 0) + (state.tShift[line] ?? 0), state.eMarks[line])
  if (!lineAt(first).startsWith('$$')) return false
  const lines = [lineAt(first).slice(2)]
  while (!lines.at(-1)?.includes('$$')) {
    const next = first + lines.length
    if (next >= end || state.isEmpty(next)) return false
    lines.push(lineAt(next))
  }
  const [tex = '', ...rest] = lines.join('\n').split('$$')
  if (rest.length > 1 || rest[0]?.trim()) return false
  if (silent) return true
  state.push('html_block', '', 0).content = `<p>${placeholderOf(tex, true)}</p>\n`
  state.line = first + lines.length
  return true
}

export function maths(markdown: MarkdownIt): void {
  markdown.inline.ruler.after('escape', 'maths', inline)
  markdown.block.ruler.after('fence', 'maths', block, {
    alt: ['paragraph', 'reference', 'blockquote', 'list'],
  })
}
