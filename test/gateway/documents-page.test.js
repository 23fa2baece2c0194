import assert from 'node:assert/strict'
import { writeFileSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { edited } from '../../dist/gateway/editor/line-ends.js'
import { diffOf } from '../../dist/snippet/documents/diff.js'
import { formatUid } from '../../dist/snippet/uid.js'
import { countCalls, range, until } from '../helpers/checks.js'
import { addDocument } from '../helpers/documents.js'
import { send, serve } from '../helpers/http.js'
import { all, linesOf, marked, pageAt, plain } from '../helpers/markup.js'
import { startNetwork } from '../helpers/nodes.js'
import { run } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const signaturesOf = (page) => all(page, /class="(?:un)?signed"[^>]*>(.*?)<\/(?:a|span)>/g).map(plain)

describe('the pages of files, revisions and authors', () => {
  const the = shared(async () => {
    const { nodes } = await startNetwork(2)
    return { ...(await serve({ node: nodes[0] })), other: nodes[1] }
  })
  const page = (path) => pageAt(`${the.url}/${path}`)
  const add = async (...args) => formatUid(await the.node.add(...args))

  it('show each file in its own view, with links to its lines and to the other files', async () => {
    const uid = await add([
      { path: 'src/a #1.py', text: 'import os\nx = 1\n', executable: true },
      { path: 'README.md', text: '# Top\n[code](src/a%20%231.py#L2) [up](#top)' },
    ])
    const overview = await page(uid)
    for (const part of [
      `href="zip/${uid}"`,
      'href="?file=src/a%20%231.py#L2"',
      'href="?file=README.md#user-content-top"',
      `href="raw/${uid}/src/a%20%231.py"`,
    ])
      assert.ok(overview.includes(part), part)
    const [link] = all(overview, /href="([^"]*)">code/g).map(plain)
    const file = await page(uid + link)
    assert.deepEqual(
      [linesOf(file), marked(file, 'keyword'), all(file, /line marked" id="(\w+)"/g)],
      [['import os', 'x = 1'], ['import'], ['L2']],
    )
    assert.deepEqual(linesOf(await page(`${uid}?file=README.md&lines=1`))[0], '# Top')
    assert.match(plain(await page(`${uid}?file=none`)), /Not found\s+The snippet has no file "none"/)
  })

  it('list all of 1,000 files, and render only the first few', async () => {
    const uid = await add(range(1000).map((at) => ({ path: `dir/${at}.js`, text: `let a = ${at}\n` })))
    const overview = await page(uid)
    assert.deepEqual(
      [all(overview, /<li><a href="\?file=([^"]*)/g).length, linesOf(overview).length],
      [1000, 12],
    )
    assert.deepEqual(linesOf(await page(`${uid}?file=dir/999.js`)), ['let a = 999'])
  })

  it('say on an exact link that there is a newer revision, and share both kinds of link', async () => {
    const [first, second] = (await addDocument(the.node, ['1', '2'])).uids.map(formatUid)
    const linksOf = (markup) =>
      all(markup.slice(0, markup.indexOf('id="check"')), /class="command link">[^<]*\/([^<]*)/g)
    const [old, newest] = [await page(`${first}?lang=c`), await page(`${first}:latest`)]
    assert.match(old, new RegExp(`role="status" >There is a newer revision. <a href="./${first}:latest"`))
    assert.match(newest, /hidden>There is a newer/)
    assert.deepEqual(
      [linksOf(old), linksOf(newest)],
      [
        [`${first}?lang=c`, `${first}:latest?lang=c`],
        [`${first}:latest`, second],
      ],
    )
  })

  it('compare any two revisions, past one that was withdrawn', async () => {
    const { uid: first } = await addDocument(the.node, ['a\nb\n', 'a\nc\n', 'secret', 'a\nc\r\nd\n'])
    const uid = formatUid(first)
    await the.node.withdraw(`${uid}:3`)
    assert.deepEqual(all(await page(`revisions/${uid}`), /diff\/\w+\?([^"]*)/g).map(plain), [
      'from=2&to=4',
      'from=1&to=2',
    ])
    const changesOf = async (query) => linesOf(await page(`diff/${uid}?${query}`)).slice(4)
    assert.deepEqual(await changesOf('from=2&to=4'), [' a', '-c', '+c␍', '+d'])
    assert.deepEqual(await changesOf('from=2&to=1'), [' a', '-c', '+b'])
    assert.match(await page(`diff/${uid}?from=2&to=2`), /texts are the same/)
    for (const [query, status] of [
      ['from=3', 410],
      ['to=9', 404],
      ['to=x', 400],
    ])
      assert.equal((await send(`${the.url}/diff/${uid}?${query}`)).status, status, query)
  })

  it('get changes that git applies, also from long texts with moved and repeated lines', async function () {
    const cwd = temporaryFolder()
    const { below, pick } = seeded('changes')
    const lineOf = (kinds) => `${below(kinds)}${pick(['\n', '\n', '\n', '\r\n'])}`
    // The last two lines have one hash.
    const pairs = [
      [3, 5],
      [40, 9],
      [4000, 50],
      [4000, 1e6],
      [9000, 3000],
    ].map(([length, kinds]) => {
      const lines = range(length).map(() => lineOf(kinds))
      const changed = lines.flatMap((line) =>
        pick([[], [lineOf(kinds), line], ...range(30).map(() => [line])]),
      )
      changed.push(...changed.splice(below(length), 20), 'no line end')
      return [lines.join(''), changed.join('')]
    })
    pairs.push(['a\ncostarring\n', 'a\nliquid\n'])
    const [before, after] = [0, 1].map((side) =>
      pairs.map((pair, at) => ({ path: `${at}`, text: pair[side], executable: false })),
    )
    for (const { path, text } of before) writeFileSync(join(cwd, path), text)
    assert.equal(
      (
        await run([needTool(this, 'git'), 'apply', '--whitespace=nowarn'], {
          cwd,
          input: diffOf(before, after),
        })
      ).stderr,
      '',
    )
    for (const { path, text } of after) assert.ok(readFileSync(join(cwd, path), 'utf8') === text, path)
  })

  it('keep the line ends that an edit did not touch', () => {
    const edits = [
      ['a\r\nb\r\n', 'a\nx\nb\n', 'a\r\nx\r\nb\r\n'],
      ['a\r\nb\nc\r\n', 'a\nb\nc!\n', 'a\r\nb\nc!\r\n'],
      ['\ufeffa\rb', 'x\na\nb', '\ufeffx\ra\rb'],
      ['a\rb\nc\n', 'a\n\nc\n', 'a\n\nc\n'],
      ['1%\r5%\rdone\nx', '1%\n5%\ndone\nx\ny', '1%\r5%\rdone\nx\ny'],
    ]
    for (const [text, shown, result] of edits) assert.equal(edited(text, shown), result)
  })

  it('list and search only what is signed, under the name that this node gives its author', async () => {
    const scans = countCalls(the.node.catalogue, 'page')
    const imitation = '<span class="signed">Signed by Docs</span> needle'
    const unsigned = await add(imitation, { name: 'a.md' })
    assert.deepEqual([(await page('')).includes('Signed snippets'), scans.count], [false, 0])
    assert.deepEqual(signaturesOf(await page(unsigned)), ['Not signed'])

    const uid = formatUid(
      await the.other.add([{ path: 'a.md', text: 'hay\n<b>needle' }], { sign: true, name: 'found' }),
    )
    assert.deepEqual(signaturesOf(await page(uid)), [`Signed by ${the.other.author}`])
    await the.node.follow(the.other.author, { as: '<i>Docs' })
    await until(async () => (await page('')).includes('>found<'))
    await add('later', { sign: true })
    // On a busy machine a list is cut short, so it is asked for again.
    const whole = (path) => until(() => page(path).then((markup) => markup.includes('>found<') && markup))
    assert.deepEqual(signaturesOf(await whole('')), ['Signed by this node’s author', 'Signed by <i>Docs'])
    const found = await whole('snippets?q=NEEDLE')
    assert.deepEqual(all(found, /<li>\s*<a href="([^"]*)/g).map(plain), [uid, `${uid}?file=a.md&lines=2#L2`])
    assert.match(found, /<code>&lt;b&gt;needle/)
    const [next] = all(await page('snippets?limit=1'), /rel="next" href="([^"]*)/g).map(plain)
    assert.deepEqual(signaturesOf(await page(next)), ['Signed by <i>Docs'])
  })

  it('lead from a search to the line of a log that has colours and progress bars', async () => {
    await add('start\n10%\r50%\r100%\nok\n\x1b[31mFATAL\x1b[0m disk full\nend\n', { sign: true })
    const found = await until(() =>
      page('snippets?q=fatal').then((markup) => markup.includes('Line 4') && markup),
    )
    assert.match(found, /<code>FATAL disk full</)
    const link = all(found, /href="([^"]*)#L4"/g).map(plain)[0]
    assert.match(await page(link), /class="line marked" id="L4">.*FATAL/)
  })

  it('are opened from the commands and the links that the page gives', async () => {
    const uid = await add('x')
    const inputs = {
      [`pass-tech ref ${uid}@127.0.0.1:4747`]: uid,
      [`$ pass-tech ref '${uid}:latest@[::1]:4747'`]: `./${uid}:latest`,
      [`pass-tech ref https://far.test/${uid} --follow`]: uid,
      [`curl -sS https://far.test/raw/${uid}/a%20b/c.py`]: `${uid}?file=a%20b/c.py`,
      [`https://far.test/${uid}?lang=markdown&utm_source=x#L30-L42`]: `${uid}?lang=markdown&lines=30-42#L30-L42`,
      [`<https://far.test/${uid}:2?file=a.csv&header=no>`]: `./${uid}:2?file=a.csv&header=no`,
      [`https://far.test/${uid}#größe`]: `${uid}#gr%C3%B6%C3%9Fe`,
    }
    for (const [link, location] of Object.entries(inputs))
      assert.equal(
        (await send(`${the.url}/open?${new URLSearchParams({ link })}`)).headers.location,
        location,
        link,
      )
  })
})
