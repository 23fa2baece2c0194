import assert from 'node:assert/strict'
import axe from 'axe-core'
import { launch, openTab } from '../helpers/browser.js'
import { range } from '../helpers/checks.js'
import { serve } from '../helpers/http.js'
import { startNetwork, UNKNOWN_UID } from '../helpers/nodes.js'
import { shared } from '../helpers/scope.js'

const MARKDOWN =
  '## A\n[b](c) `d`[^1]\n\n- [x] e\n\n> [!TIP]\n> f\n\n| g |\n|-|\n| 1 |\n\n```js\nlet h = 1\n```\n\n[^1]: i'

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

  it('keeps a draft until it is published or cleared', async () => {
    const page = await open(the.url)
    const draft = async (tab = page) => {
      await tab.goto(`${the.url}/healthz`)
      await tab.goto(the.url)
      return Promise.all(['textarea', '[name=name]', '[name=expires]'].map((field) => tab.inputValue(field)))
    }
    await page.fill('[name=name]', 'a.txt')
    await page.selectOption('[name=expires]', '1h')
    await page.fill('textarea', '\nhalf é')
    assert.deepEqual(await draft(), ['\nhalf é', 'a.txt', '1h'])
    await page.goto(`${the.url}/?from=${(await the.post('another')).uid}`)
    await page.fill('textarea', 'another, edited')
    assert.deepEqual(await draft(await page.context().newPage()), ['\nhalf é', 'a.txt', '1h'])
    await draft()
    await publish(page, 'whole')
    assert.deepEqual(await draft(), ['', '', 'never'])
    await page.fill('textarea', 'unwanted')
    page.once('dialog', (dialog) => dialog.accept())
    await page.click('#clear')
    assert.deepEqual(await draft(), ['', '', 'never'])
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

  it('asks for the write token', async () => {
    const page = await open((await serve({ writeToken: 'secret' })).url)
    await page.fill('textarea', 'guarded')
    await page.click('button:text("Publish")')
    await page.waitForSelector('#message:has-text("Give the write token")')
    await page.keyboard.type('wrong\n')
    await page.waitForSelector('#message:has-text("not the write token")')
    await page.fill('#token', 'secret')
    await publish(page, 'guarded')
  })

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

  for (const [colorScheme, width] of [
    ['light', 1280],
    ['dark', 375],
  ]) {
    it(`has nothing for an accessibility check to find, in ${colorScheme} at ${width} pixels`, async () => {
      const page = await open(the.url, { colorScheme, viewport: { width, height: 800 } })
      const check = async () => {
        await page.evaluate(axe.source)
        const { violations } = await page.evaluate('axe.run()')
        assert.deepEqual(
          violations.map(({ id, nodes }) => `${id} ${nodes[0].html}`),
          [],
          page.url(),
        )
        assert.ok(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'), page.url())
      }
      await check()
      await publish(page, 'published')
      await check()
      await page.goto(`${the.url}/${UNKNOWN_UID}`)
      await check()
      const texts = [
        ['# a\nfrom b import c\nprint("d", 1)', 'a.py'],
        [MARKDOWN, 'a.md'],
        [`,b\n1,${'wide '.repeat(50)}`, 'a.csv'],
        ['{"a":[1,null]}'],
        ['--- a\n+++ b\n@@ -1 +1 @@\n-old\n+new'],
        [
          range(8)
            .map((n) => `\x1b[3${n}mx\x1b[0;4${n}my\x1b[0m`)
            .join(''),
        ],
      ]
      for (const text of texts) {
        await show(page, ...text)
        await page.evaluate('location.hash = "L1"')
        await check()
      }
    })
  }
})
