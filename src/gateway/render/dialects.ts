/** Finds how a table's cells are parted and quoted. Spreadsheets and databases each have their own way. */
import { CsvError, parse, type Options } from 'csv-parse/sync'
import { kindOf } from './cells.js'
import { READINGS, type Reading } from './view.js'

export interface Dialect {
  delimiter: string
  quotes: NonNullable<Reading['quotes']>
}

export const DELIMITERS = { tab: '\t', semicolon: ';', comma: ',', bar: '|' }
const SAMPLE_ROWS = 100

/** Each is tried in turn. The standard comes first, then the way of those who pad their cells. */
const OPTIONS: Record<Dialect['quotes'], Options[]> = {
  doubled: [{}, { trim: true }],
  backslash: [{}],
  loose: [{ relax_quotes: true }],
  kept: [{ quote: false }],
}

/** Undefined if the text cannot be read so. With `isCut` it is the start of a longer one, and may end within quotes. */
export function rowsOf(
  text: string,
  { delimiter, quotes }: Dialect,
  to: number,
  isCut: boolean,
): string[][] | undefined {
  // The parser's own `escape` would drop every backslash, also those of a Windows path.
  const source =
    quotes === 'backslash' ? text.replace(/\\[\\"]/g, (pair) => (pair === '\\"' ? '""' : pair)) : text
  for (const options of OPTIONS[quotes]) {
    if (options.trim && delimiter === '\t') continue
    const rows: string[][] = []
    const keep = (row: string[]): null => {
      rows.push(row)
      return null
    }
    try {
      parse(source, {
        delimiter,
        record_delimiter: '\n',
        relax_column_count: true,
        on_record: keep,
        to,
        ...options,
      })
      return rows
    } catch (error) {
      if (isCut && rows.length > 0 && error instanceof CsvError && error.code === 'CSV_QUOTE_NOT_CLOSED')
        return rows
    }
  }
  return undefined
}

/** The share of the rows that have the most usual number of cells, if that is more than one. */
function fitOf(rows: string[][]): number {
  const counts = new Map<number, number>()
  for (const { length } of rows) if (length > 1) counts.set(length, (counts.get(length) ?? 0) + 1)
  const fit = Math.max(0, ...counts.values()) / rows.length
  // In a single column, a cell here and there may have the mark.
  return fit >= 0.5 ? fit : 0
}

/** Whether quotes stand where no program would put them, in rows that were read with their quotes kept. */
function hasQuotesOfItsOwn(rows: string[][]): boolean {
  const cells = rows.flat()
  const bare = cells.filter((cell) => !cell.includes('"') && kindOf(cell) === 'text')
  const [hasBare, hasBareSpace] = [bare.length > 0, bare.some((cell) => cell.includes(' '))]
  const isNeedless = (cell: string): boolean =>
    /^"[^",]*"$/.test(cell) && (cell.includes(' ') ? hasBareSpace : hasBare)
  return cells.some((cell) => isNeedless(cell) || (cell.startsWith('"') && !/.+"$/.test(cell)))
}

/** Higher is better, and an earlier figure outranks all later ones. */
function scoreOf({ delimiter, quotes }: Dialect, rows: string[][], isTabbed: boolean): number[] {
  const fit = fitOf(rows)
  const isTab = delimiter === '\t'
  const kept = quotes === 'kept' && hasQuotesOfItsOwn(rows) ? 4 : isTab ? 2 : 0
  const strictness = { doubled: 3, backslash: 2, loose: 1, kept }[quotes]
  // A mark that always has a space after it is more likely a sentence's.
  const isPunctuation = rows.every((row) => row.slice(1).every((cell) => cell.startsWith(' ')))
  const hasDecimalMarks = rows.some((row) => /\d\0\d/.test(row.join('\0')))
  const isSound = quotes !== 'loose' && fit > 0
  return [
    Number(isTab && isTabbed),
    Number(isSound && fit > 0.8),
    fit,
    strictness,
    Number(fit > 0 ? !isPunctuation : delimiter === ','),
    Number(isTab || (delimiter === ',' && !hasDecimalMarks)),
  ]
}

/**
 * The dialects in which the first rows can be read, best first. Of two that fit equally well, the earlier delimiter is taken.
 * A comma yields to a semicolon only where it may be a decimal mark.
 */
export function dialectsOf(
  text: string,
  { delimiter, quotes }: Partial<Dialect>,
  { isTabbed, isCut }: Record<'isTabbed' | 'isCut', boolean>,
): Dialect[] {
  const present = Object.values(DELIMITERS).filter(
    (each) => each === (isTabbed ? '\t' : ',') || text.includes(each),
  )
  return (delimiter === undefined ? present : [delimiter])
    .flatMap((each) =>
      READINGS.quotes
        // Only databases write quotes as they are, and they part cells with tabs or bars.
        .filter((way) => (quotes ? way === quotes : way !== 'kept' || /[\t|]/.test(each)))
        .map((way) => ({ delimiter: each, quotes: way })),
    )
    .flatMap((dialect) => {
      const rows = rowsOf(text, dialect, SAMPLE_ROWS, isCut)?.filter((row) => row.join('').trim() !== '')
      return rows?.length ? { dialect, score: scoreOf(dialect, rows, isTabbed) } : []
    })
    .sort((a, b) => b.score.map((figure, at) => figure - (a.score[at] ?? 0)).find(Boolean) ?? 0)
    .map(({ dialect }) => dialect)
}
