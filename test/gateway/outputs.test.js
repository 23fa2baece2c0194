import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { range } from '../helpers/checks.js'
import { serve } from '../helpers/http.js'
import { all, choicesOf, linesOf, marked, plain, viewOn } from '../helpers/markup.js'
import { ROOT, run } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const HISTORY = `git init -q -b main . && git config user.name a && git config user.email a@a.test
printf 'kept\\n-- old\\nend\\n' > a.sql && git add . && git commit -qm first
printf 'kept\\n++ new\\nend\\n' > a.sql && git commit -qam second -m '- a note' -m '+ another'
git checkout -qb other HEAD~ && printf 'kept\\ntheirs\\nend\\n' > a.sql && git commit -qam third && git checkout -q main`

describe('what other programs write', () => {
  const the = shared(async (suite) => {
    const cwd = temporaryFolder()
    needTool(suite, 'git')
    const sh = async (script) =>
      (await run(['sh', '-c', script], { cwd, env: { GIT_CONFIG_GLOBAL: '/dev/null' } })).stdout
    await sh(HISTORY)
    return { cwd, sh, ...(await serve()) }
  })
  const view = (...args) => viewOn(the, ...args)
  const changesOf = (page) => [marked(page, 'hljs-deletion'), marked(page, 'hljs-addition')]
  const sqlite = async (test, ...args) => (await run([needTool(test, 'sqlite3'), ...args])).stdout

  it("is a patch whose lines are classed by each hunk's counts, also in a Markdown fence", async () => {
    const first = ['+kept', '+-- old', '+end']
    const patches = {
      'git format-patch -2 --stdout': [['--- old'], [...first, '+++ new']],
      'git log -p --reverse': [['--- old'], [...first, '+++ new']],
      'git diff -U0 HEAD~': [['--- old'], ['+++ new']],
      'git merge -q other >&2; git diff; git merge --abort': [
        [],
        ['++<<<<<<< HEAD', ' +++ new', '++=======', '+ theirs', '++>>>>>>> other'],
      ],
      "git merge -q other >&2; printf 'kept\\nboth\\nend\\n' > a.sql; git diff; git reset -q --hard": [
        ['- ++ new', ' -theirs'],
        ['++both'],
      ],
    }
    for (const [command, changes] of Object.entries(patches)) {
      const patch = await the.sh(command)
      assert.deepEqual(changesOf(await view(patch)), changes, patch)
      assert.deepEqual(changesOf(await view(`\`\`\`diff\n${patch}\`\`\``, 'a.md')), changes, patch)
    }
  })

  it('is a patch with wrong counts, for which the page says how it was read and offers the other way', async () => {
    const patch = '--- a\n+++ b\n@@ -1 +1 @@\n-old\n+new\n+typed in\n'
    const [page, other] = [await view(patch), await view(patch, '', '?hunks=counts')]
    assert.deepEqual(
      [choicesOf(page), changesOf(page)[1]],
      [
        ['diff', 'marks'],
        ['+new', '+typed in'],
      ],
    )
    assert.deepEqual([choicesOf(other), changesOf(other)[1]], [['diff', 'counts'], ['+new']])
  })

  it('is JSON Lines, in the colours of JSON', async function () {
    const rows = await sqlite(this, ':memory:', "select json_object('a', value) from generate_series(1, 2)")
    const log = await the.sh(`git log --format='{"a":"%s"}'`)
    for (const [text, name] of [
      ['{"a":1}\n{"a":2}', 'a.jsonl'],
      [rows, 'a.ndjson'],
      [log, ''],
    ])
      assert.deepEqual(marked(await view(text, name), 'hljs-attr'), ['"a"', '"a"'], text)
    assert.deepEqual(linesOf(await view(rows, '', '?lang=formatted')), [
      '{',
      '  "a": 1',
      '}',
      '{',
      '  "a": 2',
      '}',
    ])
  })

  it('is a notebook, with its cells and their text output', async () => {
    const outputs = [
      { output_type: 'stream', text: [' 10%\r100%\n', '```<b>\n'] },
      {
        output_type: 'execute_result',
        data: { 'text/plain': '2', 'text/html': '<script>a()</script>', 'image/png': 'A'.repeat(700_000) },
      },
      { output_type: 'error', ename: 'E', evalue: 'v', traceback: ['\x1b[31mKeyError\x1b[0m', 'line 1'] },
    ]
    const cells = [
      { cell_type: 'markdown', source: ['# Title\n', '$x$\n```'] },
      { cell_type: 'code', source: 'import os', outputs },
      null,
    ]
    const page = await view(JSON.stringify({ cells, nbformat: 4 }), 'a.ipynb')
    assert.deepEqual(all(page, /<samp>(.*?)\n<\/samp>/gs).map(plain), [
      '100%\n```<b>',
      '2',
      '(An output of type image/png is not shown.)',
      'KeyError\nline 1',
    ])
    assert.deepEqual(
      [marked(page, 'hljs-keyword'), /<h1 [^]*<math/.test(page), page.includes('<script')],
      [['import'], true, false],
    )
    const prose = [
      { cell_type: 'markdown', source: 'So\n\\begin{align}a&=b\\\\c&=d\\end{align}' },
      { cell_type: 'code', outputs: [{ data: { 'text/markdown': '**43**', 'text/plain': '<object>' } }] },
    ]
    assert.match(await view(JSON.stringify({ cells: prose }), 'a.ipynb'), /<mtable[^]*<strong>43</)
    assert.match(await view('{"cells":', 'a.ipynb'), /not a notebook/)
  })

  it('is terminal output, in which wide characters take two cells', async () => {
    for (const wide of ['🚀', '✅', '日', '🫠'])
      assert.deepEqual(linesOf(await view(`\x1b[32mbuild\x1b[0m ${wide}\x1b[2DOK`)), ['build OK'], wide)
  })

  it('is code with its escapes shown if its name says so, and otherwise terminal output', async () => {
    for (const [name, start] of [
      ['colours.sh', ''],
      ['colours.py', ''],
      ['', '#!/bin/sh\n'],
    ])
      assert.equal(linesOf(await view(`${start}RED="\x1b[31m"`, name)).at(-1), 'RED="␛[31m"', name)
    const coloured = await the.sh('git diff --color=always HEAD~')
    for (const name of ['a.diff', 'build.log', 'run.17'])
      assert.equal(choicesOf(await view(coloured, name))[0], 'ansi', name)
  })

  it("is nginx's by its name or its blocks, and plain if git or a compiler wrote it", async () => {
    const server = 'server {\n  listen 80;\n  root /srv;\n}\n'
    for (const [text, name] of [
      ['worker_processes 1;', 'nginx.conf'],
      [server, 'default.conf'],
      [server, ''],
    ])
      assert.equal(choicesOf(await view(text, name))[0], 'nginx', name)
    writeFileSync(join(the.cwd, 'a.ts'), 'const a: number = (\nfunction f( {\n')
    const texts = [
      await the.sh('git log --stat'),
      await the.sh('git log --graph --all'),
      await the.sh('git log --oneline --abbrev=20'),
      await the.sh(`${process.execPath} ${ROOT}/node_modules/typescript/bin/tsc --noEmit --noLib a.ts`),
      "a.c: In function 'main':\na.c:3:5: error: expected ';' before 'return'\n    3 |     return 0;\n      |     ^~~~~~\n",
      'error[E0308]: mismatched types\n --> src/main.rs:2:18\n  |\n2 |     let a: i32 = "x";\n  |            ---   ^^^ expected `i32`\n',
    ]
    for (const text of texts) assert.equal(choicesOf(await view(text))[0], 'text', text)
  })

  it('is minified JSON, which is formatted at 600 kB, and in part if it is far larger', async function () {
    const rows = (
      await sqlite(
        this,
        ':memory:',
        "select json_group_array(json_object('id', value, 'tag', 'é')) from generate_series(1, 30000)",
      )
    ).trim()
    for (const name of ['a.json', '']) {
      const page = plain(await view(rows, name))
      assert.ok(rows.length > 600_000 && page.includes('  {\n    "id": 30000,\n    "tag": "é"\n  }\n]'), name)
    }
    const page = await view(
      JSON.stringify(range(40_000).map((id) => ({ id, note: 'x'.repeat(80) }))),
      'a.json',
    )
    assert.deepEqual(
      [linesOf(page).slice(0, 3), page.includes('Only the start')],
      [['[', '  {', '    "id": 0,'], true],
    )
  })
})
