import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { range } from '../helpers/checks.js'
import { serve } from '../helpers/http.js'
import { all, choicesOf, rowsOf, viewOn } from '../helpers/markup.js'
import { run } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const AGENT = 'Mozilla/5.0 (X11; Linux)'
const HITS = range(3).map((at) => [String(at + 1), `host-${at}`, AGENT, '200'])
const SONGS = [
  ['1', '"Heroes"', '12'],
  ['2', '"Unfinished', '7'],
  ['3', 'Single 12"', '9'],
]
const PATHS = [
  ['x', 'D:\\a\\b', 'say "hi"'],
  ['y', 'C:\\dir\\', '\\\\host\\share, "n"'],
]
const SPARSE = [
  ['Ann', '', ''],
  ['Bob', '555', 'b@x'],
  ['Cy', '556', 'c@x'],
]

describe('a table', () => {
  const the = shared(() => serve())
  const view = (text, name = 'a.csv', query = '') => viewOn(the, text, name, query)

  async function fromSqlite(test, rows, ...flags) {
    const values = rows.map((row) => `(${row.map((cell) => (cell === '' ? 'null' : `'${cell}'`)).join()})`)
    return (
      await run([needTool(test, 'sqlite3'), '-noheader', ...flags, ':memory:', `values ${values.join()}`])
    ).stdout
  }

  /** Each cell is made a string, so that the spreadsheet changes none. */
  async function fromSpreadsheet(test, rows, options) {
    const [source, saved] = ['in.gnumeric', 'out.txt'].map((name) => join(temporaryFolder(), name))
    const cells = rows.flatMap((row, y) =>
      row.map((cell, x) => cell && `<g:Cell Row="${y}" Col="${x}" ValueType="60">${cell}</g:Cell>`),
    )
    const sheet = `<g:SheetNameIndex><g:SheetName>S</g:SheetName></g:SheetNameIndex><g:Sheets><g:Sheet><g:Name>S</g:Name><g:Cells>${cells.join('')}</g:Cells></g:Sheet></g:Sheets>`
    writeFileSync(
      source,
      `<?xml version="1.0"?><g:Workbook xmlns:g="http://www.gnumeric.org/v10.dtd">${sheet}</g:Workbook>`,
    )
    await run([needTool(test, 'ssconvert'), '-T', 'Gnumeric_stf:stf_assistant', '-O', options, source, saved])
    return readFileSync(saved, 'utf8')
  }

  it('keeps a separator that is inside quotes, and lets the reader choose another, or a header', async () => {
    const text = range(3)
      .map((at) => `${at},10.0.0.1,"${AGENT}",200\n`)
      .join('')
    const page = await view(text)
    assert.deepEqual(
      [rowsOf(page)[0], choicesOf(page)],
      [
        ['0', '10.0.0.1', AGENT, '200'],
        ['csv', 'comma', 'doubled', 'no'],
      ],
    )
    const other = await view(text, 'a.csv', '?separator=semicolon&header=yes')
    assert.deepEqual(all(other, /<th [^>]*>([^<]*)/g).length, 2)
    assert.deepEqual(rowsOf(await view(text.replaceAll('"', '')))[0], ['0', '10.0.0.1', AGENT, '200'])
    assert.deepEqual(rowsOf(await view('1,5;2,5\n3,5;4,5'))[0], ['1,5', '2,5'])
  })

  it('keeps single columns whole, with their empty values, and lists within a cell', async () => {
    assert.deepEqual(rowsOf(await view('name\nSmith, J\nLee, K\n', 'a.tsv')).flat(), [
      'name',
      'Smith, J',
      'Lee, K',
    ])
    assert.deepEqual(rowsOf(await view('v\n1\n\n3\n')).flat(), ['v', '1', '', '3'])
    assert.deepEqual(rowsOf(await view('A-1,red;green\nB-2,blue;pink\n'))[1], ['B-2', 'blue;pink'])
  })

  it('shows a mark that would turn a value around', async () => {
    assert.deepEqual(rowsOf(await view('user,amount\nbob,\u202e0001\n'))[1], ['bob', '⟨U+202E⟩0001'])
  })

  it('takes quotes for text where a database wrote them so, and says which reading it chose', async () => {
    const text = SONGS.map((row) => row.join('\t')).join('\n')
    const page = await view(text, 'a.tsv')
    assert.deepEqual([rowsOf(page), choicesOf(page)], [SONGS, ['tsv', 'tab', 'kept', 'no']])
    assert.equal(rowsOf(await view(text, 'a.tsv', '?quotes=doubled')).length, 2)
  })

  it('loses no backslash', async () => {
    assert.deepEqual(rowsOf(await view('x,"D:\\a\\b","say \\"hi\\""')), [PATHS[0]])
  })

  it('takes a sparse first row for a row', async () => {
    const page = await view('Ann,,\nBob,555,b@x')
    assert.deepEqual([rowsOf(page), /<th|<caption/.test(page)], [SPARSE.slice(0, 2), false])
  })

  it('finds a header over numbers, over words and of years', async () => {
    for (const text of ['id,\n1,a', 'name,city\nAnn,Oslo', ',2022,2023\nOslo,7,8'])
      assert.equal(choicesOf(await view(text)).at(-1), 'yes', text)
  })

  for (const [kind, rows] of Object.entries({
    separators: HITS,
    quotes: SONGS,
    backslashes: PATHS,
    gaps: SPARSE,
  })) {
    it(`has the cells that sqlite3 and a spreadsheet were given, with ${kind}`, async function () {
      const saved = await Promise.all([
        fromSqlite(this, rows, '-csv'),
        fromSqlite(this, rows, '-tabs'),
        fromSqlite(this, rows, '-list'),
        fromSpreadsheet(this, rows, 'separator=; eol=windows'),
        fromSpreadsheet(this, rows, 'separator="\t"'),
      ])
      for (const text of saved) assert.deepEqual(rowsOf(await view(text)), rows, text)
    })
  }

  it('marks numbers and dates, which are not broken over lines', async function () {
    const row = ['-1 234,50', '2030-01-31 12:00:00', '31.01.2030', '1,234.50 €', '31 Jan 2030', 'two words']
    for (const text of [
      await fromSqlite(this, [row], '-csv'),
      await fromSpreadsheet(this, [row], 'separator=;'),
    ])
      assert.deepEqual(all(await view(text), /<td(?: class="(\w+)")?>/g), [
        'number',
        'date',
        'date',
        'number',
        'date',
        undefined,
      ])
  })

  it('is shown at 600 kB, and in part if it is far larger', async function () {
    const query = (count) =>
      `select value as id, 'name ' || value as name, hex(zeroblob(20)) as note from generate_series(1, ${count})`
    for (const [count, shown] of [
      [11_000, 11_001],
      [100_000, undefined],
    ]) {
      const { stdout } = await run([needTool(this, 'sqlite3'), '-csv', '-header', ':memory:', query(count)])
      const page = await view(stdout)
      const rows = rowsOf(page)
      assert.ok(stdout.length > 600_000 && rows.length === (shown ?? rows.length) && rows.length > 11_000)
      assert.deepEqual(rows.at(-1), [String(rows.length - 1), `name ${rows.length - 1}`, '0'.repeat(40)])
      assert.equal(page.includes('Only the start'), !shown)
    }
  })
})
