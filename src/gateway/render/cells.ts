/** What a table's cell seems to hold. */

const KINDS = [
  ['year', /^(19|20)\d\d$/],
  [
    'date',
    /^(\d{4}-\d\d(-\d\d)?|\d{1,4}([./-])\d\d?\3\d{2,4}|\d\d? \p{L}{3,9}\.? \d{4}|\p{L}{3,9}\.? \d\d?, \d{4})([T ]\d\d?:\d\d[\d:.+Z -]*([AP]M|UTC)?)?$|^\d\d?:\d\d[\d:.]*( [AP]M)?$/u,
  ],
  ['number', /^[-+−(]?[$€£]? ?[-−]?\.?\d[\d.,'’ \u00a0\u202f]*(e[-+]?\d+)?\s?[%$€£)]?$/i],
  ['address', /^[^\s@]+@[^\s@]+$|^https?:\/\/\S+$/],
] as const
/** No number or date is longer. */
const MAX_VALUE = 100

export type CellKind = (typeof KINDS)[number][0] | 'text' | 'empty'

export function kindOf(cell = ''): CellKind {
  const value = cell.trim()
  if (value.length > MAX_VALUE) return 'text'
  return value === '' ? 'empty' : (KINDS.find(([, pattern]) => pattern.test(value))?.[0] ?? 'text')
}

/** The class that keeps a number or a date on one line, if the cell is one. */
export function classOf(cell: string): 'number' | 'date' | undefined {
  const kind = kindOf(cell)
  return kind === 'year' || kind === 'number' ? 'number' : kind === 'date' ? kind : undefined
}
