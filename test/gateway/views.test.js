import assert from 'node:assert/strict'
import { serve } from '../helpers/http.js'
import { all, linesOf, marked, plain, rowsOf, viewOn } from '../helpers/markup.js'
import { run } from '../helpers/processes.js'
import { shared } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

describe('the view of a text', () => {
  const the = shared(() => serve())
  const view = (...args) => viewOn(the, ...args)

  describe('from a terminal', () => {
    it('is what the terminal would leave', async () => {
      const screens = {
        '\x1b[31mfailed\x1b(B\x1b[m twice': ['failed twice'],
        '\x1b]0;a title\x07\x1b[32mready\x1b[0m': ['ready'],
        '\x1b]2;a title\x1b\\\x1bP+q544e\x1b\\\x1b[?25lready\x1b[?25h': ['ready'],
        '\x1b[1mget\x1b[0m\n 10%\r 50%\r100%\ndone': ['get', '100%', 'done'],
        'get\n 10%\r 50%\r100%\n': ['get', '100%'],
        'a long line\r\x1b[Kshort\r\n': ['short'],
        'a: waiting\nb: waiting\n\x1b[2A\x1b[2Ka: done\n\x1b[1B': ['a: done', 'b: waiting'],
        'before\n\x1b[H\x1b[2J\x1b[3Jafter': ['before', 'after'],
        '\x1b[31mone\x1b[0m\rtwo\rthree': ['one', 'two', 'three'],
        'Jan,10%\rFeb,20%\r': ['Jan,10%', 'Feb,20%'],
        '\x1b[1ma \x1b]0;cut\nrest': ['a 0;cut', 'rest'],
        'one\rtwo\rthree': ['one', 'two', 'three'],
        [`\x1b[1m${'wide 日本 '.repeat(99)}end`]: [`${'wide 日本 '.repeat(99)}end`],
      }
      for (const [text, lines] of Object.entries(screens)) assert.deepEqual(linesOf(await view(text)), lines)
      assert.deepEqual(marked(await view('\x1b[31mfailed\x1b(B\x1b[m twice'), 'ansi-red'), ['failed'])
      assert.deepEqual(marked(await view('\x1b[38:2::0:200:0mok\x1b[39m then'), 'ansi-green'), ['ok'])
    })

    it('shows what tput, ls and man write', async function () {
      const script = `${needTool(this, 'tput')} setaf 1; printf red; tput sgr0; echo; ls -d --hyperlink=always --color=always /usr`
      const { stdout } = await run(['sh', '-c', script], { env: { TERM: 'xterm-256color' } })
      const page = await view(`${stdout}N\bNA\bAM\bME\bE _\bf_\bi_\bl_\be\n`)
      assert.deepEqual(linesOf(page), ['red', '/usr', 'NAME file'])
      assert.deepEqual(
        [marked(page, 'red'), marked(page, 'bold').at(-1), marked(page, 'underline').at(-1)],
        [['red'], 'NAME', 'file'],
      )
      assert.doesNotMatch(page, /file:/)
    })
  })

  describe('in Markdown', () => {
    it('has what GitHub adds to it', async () => {
      const page = await view(
        '# A title\n# A title\n\n- [x] done\n- [ ] open\n\n1. [X] too\n\n> [!WARNING]\n> Hot\n\nA claim[^1] ~~not~~ <kbd>Esc</kbd>\n\n[^1]: Its source\n\n```py\ndef f(): pass\n```\n\n<details><summary>More</summary>\n\n*Inside*\n\n</details>',
        'a.md',
      )
      assert.deepEqual(all(page, /<input type="checkbox" disabled aria-label="([^"]*)"/g), [
        'Done',
        'To do',
        'Done',
      ])
      assert.deepEqual(all(page, /<h1 id="([^"]*)"/g), ['user-content-a-title', 'user-content-a-title-1'])
      assert.deepEqual(marked(page, 'hljs-keyword'), ['def', 'pass'])
      for (const part of [
        /alert-warning[^]*Warning<\/strong>Hot/,
        /<s>not<\/s> <kbd>Esc/,
        /<summary>More[^]*<em>Inside/,
      ])
        assert.match(page, part)
      for (const target of all(page, /href="#([^"]*)"/g)) assert.ok(page.includes(`id="${target}"`), target)
    })

    it('links and strikes as GitHub does, and loses nothing after the name of a tag', async () => {
      const page = await view(
        'See www.a.test/b. ~one~ in ~/a or ~/b, a <script> or <Style>\n\n# Next',
        'a.md',
      )
      assert.deepEqual(
        [all(page, /<a href="(http[^"]*)/g), all(page, /<s>(.*?)<\/s>/g)],
        [['http://www.a.test/b'], ['one']],
      )
      assert.match(plain(page), /a <script> or <Style>\nNext/)
    })

    it('keeps no HTML that runs, loads, or poses as a part of the page', async () => {
      const page = await view(
        [
          '<script>a()</script><style>p{}</style><iframe src="//x.test"></iframe><object data="//x.test"></object>',
          '<svg onload="a()"><image href="//x.test"/></svg><video poster="//x.test"></video><link href="//x.test">',
          '<form action="//x.test"><input type="image" src="//x.test"><button>Go</button></form><meta http-equiv="refresh">',
          '<a href=" jav&#x09;ascript:a()" ping="//x.test">a</a> <img src="javascript:a()" srcset="//x.test"> <base href="//x.test">',
          '<p id="message" class="card primary" style="background:url(//x.test)" onclick="a()" popover>b</p></article></div>',
          '<table background="//x.test"><tr><td>c</table><math><mtext><mglyph><style><img src=x onerror=a()>',
        ].join('\n\n'),
        'a.md',
      )
      const [prose] = all(page, /class="prose">(.*)<\/article>/gs)
      assert.deepEqual([...new Set(all(prose, /<\/?(\w+)/g))].sort(), ['a', 'p', 'span', 'table', 'td', 'tr'])
      assert.doesNotMatch(prose.match(/<[^>]*>/g).join(), /x\.test|a\(\)|id="message"|primary|popover/)
    })
  })

  it('is a table for CSV and TSV as spreadsheets save them, with a switch to the source', async () => {
    const files = [
      ['a.csv', 'name,count\n"a, b",2'],
      ['a.CSV', '\ufeff"name","count"\r\n"a, b","2"\r\n,\r\n'],
      ['a.csv', 'name;count\ra, b;2\r'],
      ['a.csv', 'sep=|\nname|count\na, b|2'],
      ['a.csv', 'Stock list,\n\nname,count\n"a, b",2'],
      ['a.csv', 'name, count\n"a, b", 2'],
      ['a.csv', 'name,count\n"\x1b[31ma, b\x1b[0m",2'],
      ['a.tsv', 'name\tcount\na, b\t2\n'],
    ]
    for (const [name, text] of files) {
      const rows = rowsOf(await view(text, name)).map((row) => row.map((cell) => cell.trim()))
      assert.deepEqual(
        rows,
        [
          ['name', 'count'],
          ['a, b', '2'],
        ],
        text,
      )
    }
    assert.deepEqual(rowsOf(await view('a,b\n"say ""<i>""\nagain"\n', 'a.csv'))[1], ['say "<i>"\nagain', ''])
    assert.deepEqual(rowsOf(await view('a\tb\n"5 inch\t6"\n7"\t8', 'a.tsv')).at(-1), ['7"', '8'])
    assert.deepEqual(linesOf(await view(files[0][1], 'a.csv', '?lang=csv&source')), [
      'name,count',
      '"a, b",2',
    ])
    assert.deepEqual(rowsOf(await view('name\na\nb; c\nd', 'a.csv')), [['name'], ['a'], ['b; c'], ['d']])
    assert.deepEqual(rowsOf(await view('id,\n1,a', 'a.csv')), [
      ['id', ''],
      ['1', 'a'],
    ])
    assert.match(await view('a,b\n"never closed,2', 'a.csv'), /it is no table/)
  })

  it('is plain if its colours nest so deep that the page would be huge', async () => {
    assert.match(await view(`${'/* '.repeat(2000)}${'\n'.repeat(9000)}x`, 'a.rs'), /shown plain/)
  })

  it('formats JSON that is on one line, and changes only its white space', async () => {
    const json = '{"b":12345678901234567890,"1":[ ],"b":"\\",{"}'
    assert.deepEqual(linesOf(await view(json)), [
      '{',
      '  "b": 12345678901234567890,',
      '  "1": [],',
      '  "b": "\\",{"',
      '}',
    ])
    assert.deepEqual(linesOf(await view(json, '', '?lang=json')), [json])
  })

  it('colours the rows of what diff and git diff write', async () => {
    const hunk = '@@ -1,2 +1,2 @@\n--- a comment\n kept\n+added\n'
    const patches = [
      [
        `diff --git a/a.sql b/a.sql\nindex 1..2 100644\n--- a/a.sql\n+++ b/a.sql\n${hunk}`,
        ['--- a comment'],
        ['+added'],
      ],
      [
        `Subject: [PATCH] A\n\n- a list\n---\ndiff --git a/a b/a\n--- a/a\n+++ b/a\n${hunk}-- \n2.39.5\n`,
        ['--- a comment'],
        ['+added'],
      ],
      ['1c1\n< old\n---\n> new\n', ['< old'], ['> new'], 'a.diff'],
    ]
    for (const [text, deleted, added, name] of patches) {
      const page = await view(text, name)
      assert.deepEqual([marked(page, 'deletion'), marked(page, 'addition')], [deleted, added])
    }
  })

  it('finds the language of code that has no name, and leaves prose and logs plain', async () => {
    const texts = [
      [
        'python',
        'import sys\n\ndef total(path):\n    with open(path) as lines:\n        return sum(int(line) for line in lines)\n\nif __name__ == "__main__":\n    print(total(sys.argv[1]))\n',
      ],
      [
        'go',
        'package main\n\nimport "fmt"\n\nfunc main() {\n\tfor i := 0; i < 3; i++ {\n\t\tfmt.Println(i)\n\t}\n}\n',
      ],
      [
        'rust',
        'use std::io;\n\nfn main() -> io::Result<()> {\n    let mut line = String::new();\n    io::stdin().read_line(&mut line)?;\n    println!("{}", line.trim());\n    Ok(())\n}\n',
      ],
      [
        'sql',
        'SELECT name, count(*) AS total\nFROM orders\nJOIN customers ON customers.id = orders.customer_id\nWHERE total > 0\nGROUP BY name\nORDER BY total DESC;\n',
      ],
      ['bash', '#!/usr/bin/env bash\nls\n'],
      [
        'text',
        'We will meet at noon, if the train is on time.\nBring the keys, and let the others know where we are.\n',
      ],
      [
        'text',
        'Wir treffen uns um zwölf Uhr am Bahnhof.\nBitte bring die Schlüssel mit, und sag den anderen Bescheid.\n',
      ],
      [
        'text',
        '2030-01-02 10:00:01 INFO server: listening on port=80\n2030-01-02 10:00:02 ERROR db: connect(host="a") failed\n',
      ],
      [
        'text',
        '[    0.000000] Linux version 6.1.0 (gcc 12.2.0)\n[    0.004121] BIOS-e820: [mem 0x0000-0x9fbff] usable\n',
      ],
      [
        'text',
        'Traceback (most recent call last):\n  File "a.py", line 3, in <module>\n    print(total(path))\nValueError: invalid literal\n',
      ],
      ['text', 'hello world, again and again\n'],
    ]
    for (const [language, text] of texts)
      assert.equal(/value="([^"]+)" selected/.exec(await view(text))[1], language, text)
  })
})
