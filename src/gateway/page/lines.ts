/**
 * A text as numbered lines, in blocks that the browser lays out only when they are in sight. Past the first
 * lines a block is sent as bare text, and the page's script numbers it when it comes near.
 */
import { stripEscapes } from '../../common/escapes.js'
import { hashOf, type LineRange } from './address.js'
import { escapeHtml, html, Html } from './html.js'

/** text.css assumes this many lines in a block that it has not laid out yet. */
const BLOCK_LINES = 200
export const NUMBERED_LINES = 10_000
/** Browsers lay out no page taller than some 30 million pixels. */
const MAX_LINES = 1_000_000
/** A longer line is laid out in parts. */
const PART = 16_384

const LINE_END = /\r\n?|\n/g

const PROGRESS = /\d ?%|--:--:--/
/** So much of a text is searched for a progress bar. */
const HEAD = 128 * 1024

/** Whether a line is drawn again and again. A progress bar keeps its words, where a list of percentages does not. */
export function hasProgressLine(text: string): boolean {
  const head = text.slice(0, HEAD)
  // eslint-disable-next-line no-control-regex
  if (/\r\x1b\[[012]?K|\x1b\[[012]?K\r(?!\n)/.test(head)) return true
  const wordsOf = (drawn = ''): string | undefined =>
    PROGRESS.test(drawn) ? (drawn.match(/\p{L}{3,}/gu)?.join() ?? '') : undefined
  return head.split('\n').some((line) => {
    const words = line.includes('\r') ? line.split('\r').map(wordsOf) : []
    return words.some((each, index) => each !== undefined && each === words[index + 1])
  })
}

/** To a terminal CR is no line end. It is taken for one in a text that has no other, unless that redraws a line. */
export function withTerminalLineEnds(text: string): string {
  return text.includes('\n') || hasProgressLine(text) ? text : text.replaceAll('\r', '\n')
}

/**
 * Terminal output, in the lines that `grep -n` and a search count. Unless its source is wanted, it was too large to be played,
 * and each line is as it was last drawn, with no colours.
 */
function* terminalLines(text: string, isSource: boolean): Generator<string> {
  for (const line of linesOf(withTerminalLineEnds(text), /\r?\n/g))
    yield isSource ? line : (stripEscapes(line).split('\r').findLast(Boolean) ?? '')
}

function* linesOf(text: string, lineEnd = LINE_END): Generator<string> {
  let start = 0
  for (const { index, 0: end } of text.matchAll(lineEnd)) {
    yield text.slice(start, index)
    start = index + end.length
  }
  if (start < text.length || start === 0) yield text.slice(start)
}

export function hasLongLine(text: string): boolean {
  for (let at = 0; at + PART < text.length;) {
    const window = text.slice(at, at + PART + 1)
    const end = Math.max(window.lastIndexOf('\n'), window.lastIndexOf('\r'))
    if (end === -1) return true
    at += end + 1
  }
  return false
}

const DIRECTION_CONTROL = /[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/g
const RIGHT_TO_LEFT = /[\u05d0-\u05f2\u0620-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/

/** These can make code read otherwise than it runs. */
export function showDirectionControls(text: string): string {
  return text.replace(
    DIRECTION_CONTROL,
    (mark) => `⟨U+${mark.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}⟩`,
  )
}

/** Control characters are shown as their pictures, since a browser would hide them. */
export function showControls(markup: string): string {
  return markup.replace(/[^\P{Cc}\t\n\x7f-\x9f]/gu, (control) =>
    String.fromCharCode(0x2400 + control.charCodeAt(0)),
  )
}

/** Outside code, direction controls are left to do their work in the lines that have right-to-left letters. */
function visible(markup: string, isCode: boolean): string {
  if (markup.search(DIRECTION_CONTROL) === -1) return showControls(markup)
  const lines = markup
    .split('\n')
    .map((line) => (!isCode && RIGHT_TO_LEFT.test(line) ? line : showDirectionControls(line)))
  return showControls(lines.join('\n'))
}

interface Options {
  isCode: boolean
  isTerminal?: boolean
  showSource?: boolean | undefined
  /** The lines to mark. */
  range?: LineRange | undefined
}

function numbered(number: number, markup: string, range: LineRange | undefined): string {
  const [from = 0, to = 0] = range ?? []
  // A browser without scripts lands on these.
  const targets =
    range && number === from
      ? `<span id="marked"></span>${from < to ? `<span id="${hashOf(range).slice(1)}"></span>` : ''}`
      : ''
  return `<div class="line${number >= from && number <= to ? ' marked' : ''}" id="L${number}"><a href="#L${number}" data-n="${number}" tabindex="-1" aria-hidden="true">${targets}</a>${markup}\n</div>`
}

function inParts(line: string): string {
  const parts = line.match(new RegExp(`.{1,${PART}}`, 'gsu')) ?? []
  return parts.map((part) => `<span class="part">${escapeHtml(part)}</span>`).join('')
}

function* inBlocks(
  lines: Iterable<string>,
  isCode: boolean,
  render: (lines: string[], first: number) => string,
): Generator<Html> {
  let first = 1
  let block: string[] = []
  const close = (): Html =>
    new Html(
      `<div class="block${block.length < BLOCK_LINES ? '' : ' full'}" data-first="${first}">${visible(render(block, first), isCode)}</div>`,
    )
  for (const line of lines) {
    if (first > MAX_LINES) {
      yield html`<p class="remark">The page shows a million lines. Raw and Download have them all.</p>`
      return
    }
    if (block.push(line) < BLOCK_LINES) continue
    yield close()
    first += BLOCK_LINES
    block = []
  }
  if (block.length > 0) yield close()
}

export function plainLines(
  text: string,
  { isTerminal, showSource = false, isCode, range }: Options,
): Generator<Html> {
  const [from = 0, to = 0] = range ?? []
  return inBlocks(isTerminal ? terminalLines(text, showSource) : linesOf(text), isCode, (lines, first) => {
    const isMarked = first + BLOCK_LINES > from && first <= Math.min(to, from + NUMBERED_LINES)
    if (first > NUMBERED_LINES && !isMarked && lines.every(({ length }) => length <= PART))
      return escapeHtml(`${lines.join('\n')}\n`)
    return lines
      .map((line, index) =>
        numbered(first + index, line.length > PART ? inParts(line) : escapeHtml(line), range),
      )
      .join('')
  })
}

/** For markup whose only tags are spans. One that crosses a line end is closed there, and opened again. */
export function markedLines(markup: string, { isCode, range }: Options): Generator<Html> {
  const open: string[] = []
  const balance = (line: string): string => {
    const carried = open.join('')
    for (const [tag] of line.matchAll(/<[^>]+>/g)) {
      if (tag === '</span>') open.pop()
      else open.push(tag)
    }
    return carried + line + '</span>'.repeat(open.length)
  }
  // Closing tags may follow the last line end, and must not count as a line.
  const lines = linesOf(markup.replace(/\n(<\/span>)+$/, '\n'))
  return inBlocks(lines, isCode, (block, first) =>
    block.map((line, index) => numbered(first + index, balance(line), range)).join(''),
  )
}
