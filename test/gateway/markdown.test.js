import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { slug } from 'github-slugger'
import { renderMarkdown } from '../../dist/gateway/render/markdown/markdown.js'
import { all, plain } from '../helpers/markup.js'
import { ROOT } from '../helpers/processes.js'

const MODULES = join(ROOT, 'node_modules')
const linksOf = (markup) => all(markup, /<a (?!class="anchor")[^>]*?href="([^"]*)"/g).map(plain)
const idsOf = (markup) => new Set(all(markup, /<[^>]* id="([^"]*)"/g).map(plain))
const readmeOf = (name) => readFileSync(join(MODULES, name, 'README.md'), 'utf8')

describe('rendered Markdown', () => {
  it('lands on its own headings, however a link spells them', () => {
    const links = {
      '## makeRe': 'makeRe',
      '<h2>Sponsors</h2>': 'sponsors',
      '<h3 align="center" id="own">Two <b>words</b></h3>': 'two-words',
      '## Größe & Maß': 'gr%C3%B6%C3%9Fe--ma%C3%9F',
      '## :rocket: Start': 'rocket-start',
      '## 🚀 Start': '-start',
      '## `.parse(input)`': 'user-content-parseinput',
      '<a name="Old_Name"></a>': 'Old_Name',
    }
    for (const [target, fragment] of Object.entries(links)) {
      const markup = renderMarkdown(`[x](#${fragment})\n\n${target}`)
      assert.ok(idsOf(markup).has(linksOf(markup)[0].slice(1)), markup)
    }
  })

  it('lands every link that has a target in the READMEs of node_modules', () => {
    const packages = readdirSync(MODULES).flatMap((name) =>
      name.startsWith('@')
        ? readdirSync(join(MODULES, name)).map((inner) => join(name, inner))
        : name.startsWith('.')
          ? []
          : name,
    )
    let landed = 0
    for (const folder of packages.map((name) => join(MODULES, name))) {
      const name = readdirSync(folder).find((file) => /^readme\.md$/i.test(file))
      const text = name ? readFileSync(join(folder, name), 'utf8').replace(/\r\n/g, '\n') : ''
      if (!/(\(|"|: )#\w/.test(text)) continue
      // The targets are read off the source, by other means than the renderer's.
      const prose = text.replace(/^ *```[^]*?^ *```|<!--[^]*?-->/gm, '')
      const headings = [
        ...all(prose, /^#+ +(.*)/gm),
        ...all(prose, /^(\S.*)\n[-=]{3,}$/gm),
        ...all(prose, /<h\d[^>]*>(.*?)<\/h\d>/g),
      ]
      const targets = new Set([
        ...headings.map((title) => slug(title.replace(/\]\([^)]*\)|<\/?\w+[^>]*>/g, '').trim())),
        ...all(prose, /<a [^>]*(?:name|id)="([^"]*)"/g).map((id) => id.toLowerCase()),
      ])
      const markup = renderMarkdown(text)
      const ids = idsOf(markup)
      for (const id of linksOf(markup)
        .filter((href) => /^#./.test(href))
        .map((href) => href.slice(1))) {
        if (ids.has(id)) landed++
        else
          assert.ok(
            !targets.has(decodeURIComponent(id).replace('user-content-', '').toLowerCase()),
            `${folder}: ${id}`,
          )
      }
    }
    assert.ok(landed > 1000, `Only ${landed} links were tried`)
  })

  it('links to a file that the snippet has, and to no other', () => {
    const place = {
      path: 'docs/a.md',
      paths: ['LICENSE', 'docs/a.md', 'docs/b c.md', 'src/x.js', 'src/README.md'],
    }
    const targets = {
      '../LICENSE': ['?file=LICENSE'],
      '/LICENSE?raw=true': ['?file=LICENSE'],
      './b%20c.md#Part': ['?file=docs/b%20c.md#user-content-part'],
      '../src/x.js#L2-L3': ['?file=src/x.js&lines=2-3#L2-L3'],
      '../src/': ['?file=src/README.md'],
      LICENSE: [],
      '../../LICENSE': [],
    }
    for (const [href, links] of Object.entries(targets))
      assert.deepEqual(linksOf(renderMarkdown(`[x](${href})`, place)), links, href)
    for (const text of ['[licence](LICENSE) ![logo](logo.png)', readmeOf('picomatch'), readmeOf('fastify')])
      assert.deepEqual(
        linksOf(renderMarkdown(text)).filter((href) => !/^(#|https?:|mailto:|\/\/)/.test(href)),
        [],
      )
    const readme = { path: 'README.md', paths: ['README.md', 'LICENSE'] }
    for (const name of ['picomatch', 'fastify'])
      assert.ok(linksOf(renderMarkdown(readmeOf(name), readme)).includes('?file=LICENSE'), name)
  })

  it('shows emoji codes, but not in code, in a time or as smileys', () => {
    assert.equal(
      plain(renderMarkdown(':white_check_mark: :+1: :warning: `:x:` :nonesuch: 10:30:45 :) 8-)')),
      '✅ 👍 ⚠️ :x: :nonesuch: 10:30:45 :) 8-)\n',
    )
    for (const value of ['2001:db8:100:1234::1', 'root:x:0:0:root', 'h:m:s', 'fd00:100::1'])
      assert.equal(plain(renderMarkdown(value)), `${value}\n`)
  })

  it('sets formulas, and leaves prices and variables as text', () => {
    const formulas = {
      '$\\hat{x}_{1} + \\hat{y}_{2}$': /<math>.*<msub><mover><mi>x.*<msub><mover><mi>y/,
      '$$\na\n- b_1 * c_2 *\n$$': /<math display="block".*<mo>−<\/mo><msub><mi>b/,
      '```math\n\\frac{1}{2}\n```': /<math display="block".*<mfrac><mn>1<\/mn><mn>2/,
      '| $`a<b`$ |\n|-|': /<th><math>.*<mo>&lt;<\/mo>/,
      '## $x^2$': /id="user-content-x2".*<msup>/,
      '$\\nonesuch{<b>}$': /<code [^>]*>\$\\nonesuch\{&lt;b&gt;\}\$<\/code>/,
    }
    for (const [text, pattern] of Object.entries(formulas)) assert.match(renderMarkdown(text), pattern)
    for (const text of [
      '$5 and $6',
      'from $5-$6, or US$7',
      'set $HOME and $PATH',
      'copy $a/$b',
      '${A}/${B} $(CC)$(FLAGS)',
    ])
      assert.equal(plain(renderMarkdown(text)), `${text}\n`)
  })

  it('has no formula that links, loads or styles the page', () => {
    const hostile = [
      '\\href{javascript:a()}{x}',
      '\\includegraphics{//x.test/a.png}',
      '\\class{signed}{x}',
      '\\style{position:fixed}{x}',
      '\\text{<img src=x onerror=a()>}',
      '\\color{url(//x.test)}x',
      'x\\label{message}\\ref{message}',
      '\\def\\a{\\a\\a}\\a',
    ]
    for (const tex of hostile) {
      const tags = renderMarkdown(`$${tex}$ ![$${tex}$](http://a.test "$${tex}$")`).match(/<[^>]*>/g)
      assert.doesNotMatch(
        tags.filter((tag) => !tag.startsWith('<a class="image"')).join(),
        /href|src|<img|signed|fixed|url|message| style/,
        tex,
      )
    }
  })

  it('shows front matter as code, and the body after it', () => {
    for (const [open, matter, close] of [
      ['---', '# draft\ntitle: x', '---'],
      ['---', 'title: x', '...'],
      ['--- ', '\n"a b": |\n  ````', '--- '],
      ['+++', 'title = "x"', '+++'],
    ]) {
      const markup = renderMarkdown(`${open}\n${matter}\n${close}\n*body*`)
      assert.deepEqual(
        [all(markup, /<pre[^>]*>(.*)<\/pre>/gs).map(plain), all(markup, /<em>(.*)<\/em>/g)],
        [[`${matter}\n`], ['body']],
      )
    }
    assert.match(renderMarkdown('---\nA heading\n---\n'), /<hr[^]*<h2/)
  })

  it('ends a bare address where the GFM specification does', () => {
    const addresses = {
      'www.example.com/a_(b)': 'http://www.example.com/a_(b)',
      '(www.example.com/q=(a+b)))': 'http://www.example.com/q=(a+b)',
      'www.example.com/q=(a))+ok': 'http://www.example.com/q=(a))+ok',
      'See https://example.com/wiki/A_(b).': 'https://example.com/wiki/A_(b)',
      'www.example.com/?q=a&hl;': 'http://www.example.com/?q=a',
      '**http://localhost:4748/a**, then': 'http://localhost:4748/a',
      'www.example.com/he<lp': 'http://www.example.com/he',
      'www.a_b.c_d': undefined,
    }
    for (const [text, href] of Object.entries(addresses))
      assert.equal(linksOf(renderMarkdown(text))[0], href, text)
  })
})
