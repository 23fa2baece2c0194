/** CSV and TSV as a table. The view says how it was read, since one text can often be read in two ways. */
import { showDirectionControls } from '../page/lines.js'
import { stripEscapes } from '../../common/escapes.js'
import { html, type Html } from '../page/html.js'
import { classOf, kindOf } from './cells.js'
import { DELIMITERS, dialectsOf, rowsOf } from './dialects.js'
import { READINGS, type Reading, type View } from './view.js'

/** Of a larger table, the first rows are shown. */
const [MAX_CELLS, MAX_ROWS, MAX_CHARACTERS] = [100_000, 20_000, 1024 * 1024]
/** The rows below a header that it is compared with. */
const SAMPLE_ROWS = 20
/** Excel's line for the delimiter. */
const DECLARATION = /^"?sep=(.)"?\n/i

const filledIn = (row: string[]): string[] => row.filter((cell) => cell.trim() !== '')
const isFilled = (row: string[] = []): boolean => filledIn(row).length > 0

/** What the first row's cells say: a number over numbers is data, and a word over numbers is a heading. */
function evidenceOf([first = [], ...body]: string[][]): { isData: boolean; isHeader: boolean } {
  const columns = first.map((cell, column) => {
    const below = body.map((row) => kindOf(row[column])).filter((kind) => kind !== 'empty')
    const kind = kindOf(cell)
    return {
      isData: kind !== 'text' && kind !== 'empty' && (below.length === 0 || below.includes(kind)),
      isHeader: kind === 'text' && below.length > 0 && !below.includes('text'),
    }
  })
  return { isData: columns.some(({ isData }) => isData), isHeader: columns.some(({ isHeader }) => isHeader) }
}

function hasHeader(rows: string[][]): boolean {
  const { isData, isHeader } = evidenceOf(rows.slice(0, SAMPLE_ROWS))
  // A header may lack its corner, but seldom another cell.
  return isHeader || (!isData && (rows[0] ?? []).slice(1).every((cell) => cell.trim() !== ''))
}

/** How many rows are a title. Rows of one cell are one only above a header, and with a sign that they are no sparse data. */
function countTitles(rows: string[][]): number {
  const at = rows.findIndex((row) => filledIn(row).length > 1 || (row[0] === '' && isFilled(row)))
  const below = rows.slice(at, at + SAMPLE_ROWS).filter(isFilled)
  if (at < 1 || below.length < 2) return 0
  const isApart = !isFilled(rows[at - 1]) || rows[at - 1]?.length === 1
  const { isData, isHeader } = evidenceOf(below)
  return !isData && (isApart || isHeader) ? at : 0
}

const headerCell = (cell: string): Html =>
  cell.trim() ? html`<th scope="col">${cell}</th>` : html`<td></td>`

function bodyCell(cell: string): Html {
  const name = classOf(cell)
  return name ? html`<td class="${name}">${cell}</td>` : html`<td>${cell}</td>`
}

function layOut(
  all: string[][],
  asked: Reading['header'],
): { markup: string; header: 'yes' | 'no'; isCut: boolean } {
  const titles = all.splice(0, asked === 'no' ? 0 : countTitles(all)).flatMap(filledIn)
  const filled = all.filter(isFilled)
  const width = filled.reduce((most, row) => Math.max(most, row.length), 0)
  // In a single column, an empty line is an empty value.
  const kept = width === 1 ? all.slice(all.findIndex(isFilled), all.findLastIndex(isFilled) + 1) : filled
  const rows = kept.slice(0, Math.max(1, MAX_CELLS / width))
  const isCut = rows.length < kept.length || width > MAX_CELLS
  const header = asked ?? (titles.length > 0 || hasHeader(rows) ? 'yes' : 'no')
  const rowOf = (row: string[], cellOf: (cell: string) => Html): Html =>
    html`<tr>${Array.from({ length: Math.min(width, MAX_CELLS) }, (_, column) => cellOf(row[column] ?? ''))}</tr>\n`
  const caption = titles.length > 0 && html`<caption>${titles.join('\n')}</caption>`
  const head = header === 'yes' && html`<thead>${rowOf(rows.shift() ?? [], headerCell)}</thead>`
  const { markup } =
    html`<table>${caption}${head}<tbody>${rows.map((row) => rowOf(row, bodyCell))}</tbody></table>`
  return { markup, header, isCut }
}

export function renderTable(given: string, language: 'csv' | 'tsv', asked: Reading): View {
  const isCut = given.length > MAX_CHARACTERS
  const start = isCut ? given.slice(0, given.lastIndexOf('\n', MAX_CHARACTERS) + 1) : given
  if (start === '' && isCut) return { language, remark: 'too large' }
  const source = showDirectionControls(stripEscapes(start)).replace(/^\ufeff/, '')
  const text = source.replace(DECLARATION, '')
  const delimiter = asked.separator ? DELIMITERS[asked.separator] : DECLARATION.exec(source)?.[1]
  const dialects = dialectsOf(
    text,
    { delimiter, quotes: asked.quotes },
    { isTabbed: language === 'tsv', isCut },
  )
  // A quote that goes wrong far down is no reason to cut the columns elsewhere.
  for (const dialect of dialects.filter((each) => each.delimiter === dialects[0]?.delimiter)) {
    const rows = rowsOf(text, dialect, MAX_ROWS + 1, isCut)
    if (!rows) continue
    const table = layOut(rows.slice(0, MAX_ROWS), asked.header)
    const separator = READINGS.separator.find((name) => DELIMITERS[name] === dialect.delimiter)
    const reading = {
      separator,
      quotes: text.includes('"') ? dialect.quotes : undefined,
      header: table.header,
    }
    const isPart = isCut || table.isCut || rows.length > MAX_ROWS
    return { language, markup: table.markup, reading, remark: isPart ? 'in part' : undefined }
  }
  return {
    language,
    remark: 'no table',
    reading: { separator: asked.separator, quotes: asked.quotes ?? 'doubled' },
  }
}
