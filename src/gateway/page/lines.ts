/**
 * A text as numbered lines, in blocks that the browser lays out only when they are in sight. Past the first
 * lines a block is sent as bare text, and the page's script numbers it when it comes near.
 */
import { stripVTControlCharacters } from 'node:util'
import { escapeHtml, html, Html } from './html.js'

/** text.css assumes this many lines in a block that it has not laid out yet. */
const BLOCK_LINES = 200
export const NUMBERED_LINES = 10_000
/** Browsers lay out no page taller than some 30 million pixels. */
const MAX_LINES = 1_000_000
/** A longer line is laid out in parts. */
const PART = 16_384

const LINE_END = /\r\n?|\n/g

function* linesOf(text: string): Generator<string> {
  let start = 0
  for (const { index, 0: end } of text.matchAll(LINE_END)) {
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

/** Control characters are shown as their pictures, since a browser would hide them. */
function visible(markup: string): string {
  return markup.replace(/[^\P{Cc}\t\n\x7f-\x9f]/gu, (control) =>
    String.fromCharCode(0x2400 + control.charCodeAt(0)),
  )
}

function numbered(number: number, markup: string): string {
  return `<div class="line" id="L${number}"><a href="#L${number}" data-n="${number}" tabindex="-1" aria-hidden="true"></a>${markup}\n</div>`
}

function inParts(line: string): string {
  const parts = line.match(new RegExp(`.{1,${PART}}`, 'gsu')) ?? []
  return parts.map((part) => `<span class="part">${escapeHtml(part)}</span>`).join('')
}

function* inBlocks(
  lines: Iterable<string>,
  render: (lines: string[], first: number) => string,
): Generator<Html> {
  let first = 1
  let block: string[] = []
  const close = (): Html =>
    new Html(
      `<div class="block${block.length < BLOCK_LINES ? '' : ' full'}" data-first="${first}">${visible(render(block, first))}</div>`,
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

export function plainLines(text: string, dropEscapes: boolean): Generator<Html> {
  return inBlocks(linesOf(text), (given, first) => {
    const lines = dropEscapes
      ? given.map((line) => (line.length > PART ? line : stripVTControlCharacters(line)))
      : given
    if (first > NUMBERED_LINES && lines.every(({ length }) => length <= PART))
      return escapeHtml(`${lines.join('\n')}\n`)
    return lines
      .map((line, index) => numbered(first + index, line.length > PART ? inParts(line) : escapeHtml(line)))
      .join('')
  })
}

/** For markup whose only tags are spans. One that crosses a line end is closed there, and opened again. */
export function markedLines(markup: string): Generator<Html> {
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
  return inBlocks(lines, (block, first) =>
    block.map((line, index) => numbered(first + index, balance(line))).join(''),
  )
}
