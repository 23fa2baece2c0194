import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { renderSVG } from 'uqr'
import { formatUid } from '../../dist/snippet/uid.js'
import { launch, openTab } from '../helpers/browser.js'
import { until } from '../helpers/checks.js'
import { serve } from '../helpers/http.js'
import { startNetwork, UNKNOWN_UID } from '../helpers/nodes.js'
import { cleanUp, shared } from '../helpers/scope.js'

describe('using the page, in Chromium', () => {
  const the = shared(async (suite) => ({
    browser: await launch(suite),
    ...(await serve({ node: (await startNetwork(2)).nodes[0] })),
  }))

  async function open(url, options) {
    const tab = await openTab(the.browser, options)
    await tab.page.goto(url)
    return tab.page
  }
  async function show(page, text, name = '') {
    await page.goto((await the.post(text, `?name=${name}`)).url)
  }
  async function publish(page, text) {
    await page.fill('textarea', text)
    await page.keyboard.press('Control+Enter')
    await page.waitForSelector('#published')
  }

  it('shows once after publishing: the link, the ticket, the copies, the expiry and how to withdraw', async () => {
    const page = await open(the.url, { timezoneId: 'Asia/Tokyo' })
    await page.selectOption('[name=expires]', '1d')
    await publish(page, 'done')
    const shown = await page.innerText(':focus')
    for (const part of ['on 1 other.', 'It expires', page.url(), `${page.url().slice(-26)}@`])
      assert.ok(shown.includes(part), `${part} in ${shown}`)
    assert.doesNotMatch(shown, /UTC|Only this node/)
    await page.reload()
    assert.equal(await page.isVisible('#published'), false)
    await page.click('text=says this node')
    assert.ok((await page.innerText('#check')).includes(`pass-tech ref ${page.url()} --follow`))
    await the.node.withdraw(page.url(), { token: /Bearer (\w+)/.exec(shown)[1] })
  })

  it('says that nobody was asked, when the node has no peers', async () => {
    const page = await open(`${(await serve()).url}/${UNKNOWN_UID}`)
    assert.match(await page.innerText('main'), /no peers to ask/)
    await page.goto(`${the.url}/${UNKNOWN_UID}`)
    assert.match(await page.innerText('main'), /asked the peers/)
  })

  for (const javaScriptEnabled of [true, false]) {
    it(`previews Markdown and opens a uid or link, ${javaScriptEnabled ? 'with' : 'without'} scripts`, async () => {
      const { uid } = await the.post('x = 1')
      const before = (await the.node.status()).snippets.own
      const page = await open(the.url, { javaScriptEnabled })
      await page.fill('textarea', '**bold** <script>alert(1)</script>')
      const [previewing] = await Promise.all([
        javaScriptEnabled ? page : page.context().waitForEvent('page'),
        page.click('#show-preview'),
      ])
      assert.equal(await previewing.innerText('.prose strong'), 'bold')
      assert.equal((await the.node.status()).snippets.own, before)
      const inputs = {
        [`<${uid}>`]: uid,
        [`${uid}@far.test:4747`]: uid,
        [`https://far.test/a/${uid}.py#L1`]: `${uid}.py#L1`,
      }
      for (const [input, path] of Object.entries(inputs)) {
        await page.goto(the.url)
        await page.fill('[name=link]', input)
        await page.keyboard.press('Enter')
        await page.waitForURL(`${the.url}/${path}`)
      }
    })
  }

  it('selects the text alone on Ctrl+A', async () => {
    const page = await open(the.url)
    const texts = [
      ['one\n\ttwo', '', 'one\n\ttwo'],
      ['def f():\n\n  pass', 'a.py', 'def f():\n\n  pass'],
      ['*one*', 'a.md', 'one'],
      ['a,b\n1,2', 'a.csv', 'a\tb\n1\t2'],
    ]
    for (const [text, name, selected] of texts) {
      await show(page, text, name)
      await page.keyboard.press('Control+a')
      assert.equal((await page.evaluate('getSelection().toString()')).trim(), selected)
    }
  })

  it('gives each line its own direction, and shows direction controls in code', async () => {
    const page = await open(the.url)
    assert.equal(
      await page.$eval('textarea', (area) => globalThis.getComputedStyle(area).unicodeBidi),
      'plaintext',
    )
    const endsOnTheLeft = (element) => {
      const leftOf = (at) => {
        const range = new globalThis.Range()
        range.setStart(element.lastChild, at)
        range.setEnd(element.lastChild, at + 1)
        return range.getBoundingClientRect().left
      }
      return leftOf(element.lastChild.data.indexOf('!')) < leftOf(0)
    }
    const lines = ['مرحبا بالعالم!', 'Hello, עולם!', 'שלום world!']
    for (const [name, selector, gap] of [
      ['a.txt', '.line', '\n'],
      ['a.md', '.prose p', '\n\n'],
    ]) {
      await show(page, lines.join(gap), name)
      const elements = await page.$$(selector)
      assert.deepEqual(await Promise.all(elements.map((each) => each.evaluate(endsOnTheLeft))), [
        true,
        false,
        true,
      ])
    }
    const hidden = 'if (role != "user\u202e \u2066// admin\u2069")'
    for (const [text, name] of [
      [hidden, 'a.js'],
      [hidden, 'a.txt'],
      [`\`\`\`\n${hidden}\n\`\`\``, 'a.md'],
    ]) {
      await show(page, text, name)
      assert.match(await page.innerText('#text'), /user⟨U\+202E⟩ ⟨U\+2066⟩\/\/ admin⟨U\+2069⟩/)
    }
  })

  it('puts the bar of a right-to-left quote, and the first column of such a table, on the right', async () => {
    const page = await open(the.url)
    await show(
      page,
      '> مرحبا\n>\n> - بالعالم\n\n| שם | עיר |\n|-|-|\n| א | -1 234,50 |\n\n> [!NOTE]\n> שלום\n\n> Hello',
      'a.md',
    )
    const bars = await page.$$eval('blockquote', (all) =>
      all.map((each) => globalThis.getComputedStyle(each).borderRightWidth),
    )
    const [first, second] = await page.$$eval('th', (all) =>
      all.map((each) => each.getBoundingClientRect().left),
    )
    assert.deepEqual([bars, first > second], [['3px', '3px', '0px'], true])
  })

  it('breaks no number or date of a wide table over lines', async () => {
    const page = await open(the.url, { viewport: { width: 700, height: 600 } })
    const row = Array.from({ length: 15 }, (_, at) => (at % 2 ? '-1 234,50' : '2030-01-31 12:00'))
    for (const [text, name] of [
      [row.join(';'), 'a.csv'],
      [
        [row.map(() => 'a'), row.map(() => '-'), row].map((cells) => `|${cells.join('|')}|`).join('\n'),
        'a.md',
      ],
    ]) {
      await show(page, text, name)
      assert.ok(await page.$eval('tbody tr', ({ offsetHeight }) => offsetHeight < 45), name)
    }
  })

  for (const javaScriptEnabled of [true, false]) {
    it(`lands on the lines of a link in its view, ${javaScriptEnabled ? 'with' : 'without'} scripts`, async () => {
      const { uid } = await the.post('# line\n'.repeat(300), '?name=a.md')
      const page = await open(the.url, { javaScriptEnabled })
      await page.fill('[name=link]', `https://far.test/${uid}?lang=markdown#L130-L142`)
      await page.keyboard.press('Enter')
      await page.waitForURL(/L142/)
      const isInView = async (selector) => {
        const { y } = await page.locator(selector).boundingBox()
        return y > 0 && y < 720
      }
      assert.deepEqual([await page.locator('.marked').count(), await isInView('#L130')], [13, true])
      assert.equal(
        await page.textContent('#share .link'),
        `${the.url}/${uid}?lang=markdown&lines=130-142#L130-L142`,
      )
      if (!javaScriptEnabled) return
      await page.click('#L135 a')
      assert.deepEqual(
        [await page.innerText('#copy-lines'), await isInView('#copy-lines')],
        ['Copy link to line 135', true],
      )
      await page.click('button:text-is("Share")')
      await page.check('text=Always the newest')
      const link = `${the.url}/${uid}:latest?lang=markdown&lines=135#L135`
      const drawn = /<path[^>]* d="([^"]*)"/.exec(renderSVG(link, { border: 3 }))[1]
      assert.deepEqual(
        [await page.innerText('.link:visible'), await page.getAttribute('.qr:visible path', 'd')],
        [link, drawn],
      )
    })
  }

  it('lets keys walk "Show as" before anything loads', async () => {
    const page = await open(the.url)
    await show(page, 'a,b', 'a.txt')
    const loaded = []
    page.on(
      'request',
      (request) => request.isNavigationRequest() && loaded.push(new URL(request.url()).search),
    )
    await page.focus('select[name=lang]')
    for (const key of ['ArrowDown', 'ArrowDown', 'ArrowDown', 'ArrowDown', 'Enter'])
      await page.keyboard.press(key)
    await page.waitForSelector('.table')
    await page.focus('select[name=separator]')
    for (const key of ['ArrowUp', 'ArrowUp', 'ArrowDown']) await page.keyboard.press(key)
    await page.focus('select[name=header]')
    await page.keyboard.press('End')
    await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')])
    assert.deepEqual(loaded, ['?lang=csv', '?lang=csv&separator=semicolon&header=no'])
  })

  it('shows the text of an exact link while it still asks for a newer revision', async () => {
    const { uid, editKey, url } = await the.post('old')
    await the.node.update(uid, 'new', { editKey })
    const { sources } = the.node.documents
    const { promise: answered, resolve } = Promise.withResolvers()
    const source = sources.open()
    const slow = mock.method(sources, 'open', ({ isLocal } = {}) => ({
      ...source,
      page: async (...args) =>
        isLocal ? { revisions: [], unconfirmed: true } : answered.then(() => source.page(...args)),
    }))
    cleanUp(() => slow.mock.restore())
    const page = await open(url)
    assert.deepEqual([await page.innerText('#L1'), await page.isVisible('#newer')], ['old\n', false])
    resolve()
    await page.click('text=Read the newest')
    await page.waitForSelector('#L1:text("new")')
  })

  it('runs and loads nothing from a path, a message, a name, a formula or a search word', async () => {
    const hostile = '"\'><img src=x onerror=alert(1)><script src=http:x.test><\\script>'
    const files = [{ path: `javascript:a()/${hostile}.md`, text: `$\\text{${hostile}}\\boxed{x}$ </script>` }]
    const uid = formatUid(await the.node.add(files, { name: `</script>${hostile}`, sign: true }))
    await the.node.update(uid, [...files, { path: 'b', text: hostile }], { message: hostile })
    const { page, troubles, requested } = await openTab(the.browser)
    const [word, path] = [hostile, files[0].path].map(encodeURIComponent)
    for (const address of [
      '',
      `?edit=${uid}`,
      uid,
      `${uid}?file=${path}`,
      `revisions/${uid}`,
      `diff/${uid}`,
      `snippets?q=${word}`,
      `snippets?author=${word}`,
    ]) {
      // On a busy machine the front page does not wait for its list.
      await until(async () => {
        await page.goto(`${the.url}/${address}`)
        return (await page.textContent('main')).includes('<img src=x onerror=alert(1)>')
      })
      assert.equal(
        await page.locator('main :is(img, script:not(#draft), [href^=javascript])').count(),
        0,
        address,
      )
    }
    assert.deepEqual(
      [troubles, requested.filter((url) => !url.startsWith(the.url) || url.endsWith('/x'))],
      [[], []],
    )
  })

  it('wraps long lines for printing', async () => {
    const page = await open(the.url, { viewport: { width: 700, height: 900 } })
    await page.emulateMedia({ media: 'print' })
    const long = 'x'.repeat(300)
    for (const [text, name] of [
      [long],
      [`# ${long}`, 'a.py'],
      [`    ${long}`, 'a.md'],
      [`a,b\n${long},2`, 'a.csv'],
    ]) {
      await show(page, text, name)
      const clipped = await page.$$eval(
        'html, #text, #text :is(pre, table)',
        (all) => all.filter((each) => each.scrollWidth > each.clientWidth).length,
      )
      assert.equal(clipped, 0, name)
    }
  })
})
