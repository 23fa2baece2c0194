import { printable } from '../../../common/errors.js'
import { formatSize } from '../../../common/format.js'
import { note, print } from '../../output.js'
import { printItems, type BrowseOptions, type Item } from './browse.js'

/** Each column's heading, its width, which is negative if it is aligned right, and its cell. */
type Column = [heading: string, width: number, cell: (item: Item) => string]

/** The start of an id is enough to tell authors apart in a table. */
const ID_LENGTH = 16

/** The marks come last, so that the columns stay where scripts expect them. A first line never has two spaces in a row. */
function lastCellOf({ firstLine, pinned, author, revision }: Item): string {
  const marks = [pinned && 'pinned', author && 'signed', revision > 1 && `revised:${revision}`].filter(
    Boolean,
  )
  return (firstLine ?? '') + (marks.length > 0 ? `  [${marks.join(',')}]` : '')
}

function columnsFor({ author, followed, held }: BrowseOptions): Column[] {
  const isOwn = author === undefined && !followed && !held
  return [
    ['UID', 26, ({ uid }) => uid],
    ['CREATED', 20, ({ created }) => created],
    ['SIZE', -10, ({ bytes }) => formatSize(bytes)],
    isOwn
      ? ['COPIES', -6, ({ copies }) => String(copies)]
      : [
          'AUTHOR',
          ID_LENGTH,
          (item) => item.authorName ?? (item.author ? `${item.author.slice(0, ID_LENGTH - 1)}…` : '-'),
        ],
    ['EXPIRES', 20, ({ expires }) => expires ?? 'never'],
    ['NAME', 20, ({ name }) => printable(name ?? '')],
    ['FIRST LINE', 0, lastCellOf],
  ]
}

function explainNone({ author, name, since, followed, held }: BrowseOptions): string {
  if (name !== undefined || since !== undefined) return 'No snippet passes these filters.'
  if (author !== undefined)
    return followed || held
      ? 'This node keeps nothing by that author.'
      : 'No signed snippet of that author was found. Check the id, and that "pass-tech peers" shows their federation.'
  if (held) return 'This node holds no snippets.'
  return followed
    ? 'This node keeps nothing for followed authors. "pass-tech following" shows whom it follows.'
    : 'This node has no snippets of its own. "pass-tech add" makes one.'
}

export async function list(options: BrowseOptions): Promise<void> {
  const columns = columnsFor(options)
  const row = (textOf: (column: Column) => string): string =>
    columns
      .map((column) =>
        column[1] < 0 ? textOf(column).padStart(-column[1]) : textOf(column).padEnd(column[1]),
      )
      .join('  ')
      .trimEnd()
  const count = await printItems(options, undefined, (page, isFirst) => {
    if (isFirst) print(row(([heading]) => heading))
    print(page.map((item) => row(([, , cell]) => cell(item))).join('\n'))
  })
  if (count === 0 && !options.json) note(explainNone(options))
}
