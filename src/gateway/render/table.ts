/** CSV and TSV, as spreadsheets and databases write them. */
import { parse, type Options } from 'csv-parse/sync'
import { stripEscapes } from '../../common/escapes.js'
import { html, type Html } from '../page/html.js'

const MAX_CELLS = 100_000
/** Of two that fit equally well, the earlier is taken: where a semicolon parts cells, a comma is a decimal mark. */
const DELIMITERS = ['\t', ';', ',', '|']
const SAMPLE_ROWS = 100
/** Excel's line for the delimiter. */
const DECLARATION = /^"?sep=(.)"?\n/i
const NUMBER = /^\s*[-+−(]?[$€£]?\d[\d.,' \u00a0\u202f]*(e[-+]?\d+)?\s?[%$€£)]?\s*$/i

/** By the standard if that works, and else as those write it who pad their cells, or who escape no quotes. */
function rowsOf(text: string, delimiter: string, to?: number): string[][] | undefined {
  const dialects: Options[] =
    delimiter === '\t'
      ? [{}, { quote: false }]
      : [{}, { trim: true }, { escape: '\\' }, { relax_quotes: true }]
  for (const dialect of dialects) {
    try {
      return parse(text, {
        delimiter,
        to,
        record_delimiter: '\n',
        relax_column_count: true,
        skip_empty_lines: true,
        ...dialect,
      })
    } catch {
      continue
    }
  }
  return undefined
}

/** How many of the first rows have the most usual number of cells, if that is more than one. */
function fitOf(text: string, delimiter: string): number {
  const counts = new Map<number, number>()
  const rows = rowsOf(text, delimiter, SAMPLE_ROWS) ?? []
  for (const { length } of rows) if (length > 1) counts.set(length, (counts.get(length) ?? 0) + 1)
  const fit = Math.max(0, ...counts.values())
  // In a single column, a cell here and there may have the mark.
  return 2 * fit >= rows.length ? fit : 0
}

function delimiterOf(text: string): string {
  const fits = DELIMITERS.map((delimiter) => fitOf(text, delimiter))
  const best = Math.max(...fits)
  return (best > 0 && DELIMITERS[fits.indexOf(best)]) || ','
}

const filledIn = (row: string[]): string[] => row.filter((cell) => cell.trim() !== '')

/** Null if the text is no table, and undefined if it is too large a one. */
export function renderTable(given: string, isTabbed: boolean): string | null | undefined {
  const source = stripEscapes(given).replace(/^\ufeff/, '')
  const text = source.replace(DECLARATION, '')
  const delimiter =
    DECLARATION.exec(source)?.[1] ?? (isTabbed && text.includes('\t') ? '\t' : delimiterOf(text))
  const rows = rowsOf(text, delimiter)?.filter((row) => filledIn(row).length > 0)
  if (!rows?.length) return null
  const width = rows.reduce((most, row) => Math.max(most, row.length), 0)
  if (width * rows.length > MAX_CELLS) return undefined

  // Rows of one cell above a wider one are a title, unless that begins with a number.
  // A row that begins with an empty cell is a header with no corner.
  const isHeader = (row: string[]): boolean => filledIn(row).length > 1 || row[0] === ''
  const headerAt = Math.max(0, rows.findIndex(isHeader))
  const titles = rows.splice(0, NUMBER.test(rows[headerAt]?.[0] ?? '') ? 0 : headerAt)
  const [header = [], ...body] = rows
  const rowOf = (row: string[], cellOf: (cell: string) => Html): Html =>
    html`<tr>${Array.from({ length: width }, (_, column) => cellOf(row[column] ?? ''))}</tr>\n`
  const headerCell = (cell: string): Html =>
    cell.trim() ? html`<th scope="col">${cell}</th>` : html`<td></td>`
  const bodyCell = (cell: string): Html => html`<td${NUMBER.test(cell) && html` class="right"`}>${cell}</td>`
  const caption = titles.length > 0 && html`<caption>${titles.flatMap(filledIn).join('\n')}</caption>`
  return html`<table>${caption}<thead>${rowOf(header, headerCell)}</thead><tbody>${body.map((row) => rowOf(row, bodyCell))}</tbody></table>`
    .markup
}
