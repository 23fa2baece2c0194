/** One text, in the view that was chosen for it. */
import type { View } from '../../render/view.js'
import type { LineRange } from '../address.js'
import { escapeHtml, html, Html } from '../html.js'
import { hasLongLine, markedLines, plainLines, showControls } from '../lines.js'
import { toolbar } from './toolbar.js'

const REMARKS: Partial<Record<NonNullable<View['remark']>, string>> = {
  'too large': 'This text is shown plain, because colouring or laying it out would take too long.',
  busy: 'This text is shown plain, because the node is busy. Reload the page to try again.',
  'in part': 'Only the start of this text is laid out. Source and Raw have all of it.',
  'no colours': 'This text is formatted, but is too long to be coloured.',
  'no table':
    'This text is shown plain, because it is no table: it is blank, or a quote in it is never closed.',
  'no JSON': 'This text is not formatted, because it is not valid JSON.',
  'no notebook': 'This text is shown plain, because it is not a notebook of Jupyter’s format 4.',
}
const LAYOUTS: Record<string, 'table' | 'prose'> = {
  csv: 'table',
  tsv: 'table',
  rendered: 'prose',
  notebook: 'prose',
}

export interface Sheet {
  /** Undefined for a snippet's whole text. */
  path: string | undefined
  text: string
  view: View
  showSource?: boolean
  range?: LineRange | undefined
}

const viewOf = ({ view, showSource }: Sheet): View => (showSource ? { language: view.language } : view)
const layoutOf = ({ language, markup }: View): string | undefined =>
  markup === undefined ? undefined : LAYOUTS[language]

function* body(sheet: Sheet, id: Html | undefined): Generator<Html> {
  const view = viewOf(sheet)
  const { language, markup, remark, text = sheet.text } = view
  if (remark) yield html`<p class="remark">${REMARKS[remark]}</p>`
  const region = html`${id} role="region" aria-label="${sheet.path ?? 'The text'}" tabindex="0"`
  const layout = layoutOf(view)
  if (layout) {
    const inside = new Html(showControls(markup ?? ''))
    yield layout === 'table'
      ? html`<div class="table" ${region}>${inside}</div>`
      : html`<article ${id} class="prose">${inside}</article>`
    return
  }
  const isCode = !LAYOUTS[language] && !['text', 'ansi', 'markdown'].includes(language)
  const options = {
    isCode,
    range: sheet.range,
    isTerminal: language === 'ansi',
    showSource: sheet.showSource,
  }
  yield html`<div class="text${isCode && ' code'}${language === 'diff' && ' diff'}" ${region} translate="no">`
  yield* markup === undefined ? plainLines(text, options) : markedLines(markup, options)
  yield html`</div>`
}

export function* sheet(shown: Sheet, header?: Html): Generator<Html> {
  const view = viewOf(shown)
  const { language, markup, reading, text = shown.text } = view
  const { path: file, showSource = false, range } = shown
  const state = { hasLines: !layoutOf(view), mustWrap: markup === undefined && hasLongLine(text) }
  yield html`<div class="card sheet">${header}${toolbar({ file, language, reading, showSource, range, ...state })}`
  yield* body(shown, html`id="text"`)
  yield html`</div>`
}

/** One of several texts on a page. Their ids would clash, so its links to lines and headings lead to its own page. */
export function* sheetAmongOthers(shown: Sheet, header: Html, page: string): Generator<Html> {
  const relink = (tag: string): string =>
    tag.replace(/ id="[^"]*"/, '').replace(' href="#', () => ` href="${escapeHtml(page)}#`)
  yield html`<div class="card sheet">${header}`
  if (shown.view.reading)
    yield html`<p class="remark"><a href="${page}">This file's own page</a> says how it was read, and offers other ways.</p>`
  for (const { markup } of body(shown, undefined)) yield new Html(markup.replace(/<[^>]*>/g, relink))
  yield html`</div>`
}
