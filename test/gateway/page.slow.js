import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { launch, openTab } from '../helpers/browser.js'
import { range, until } from '../helpers/checks.js'
import { send, serve } from '../helpers/http.js'
import { freePort, hostPortOf, startNetwork } from '../helpers/nodes.js'
import { ROOT, start, startDaemon } from '../helpers/processes.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const UID_PAGE = /\/[a-z2-7]{26}$/
const HOSTILE = '</textarea></pre></title><script>alert(1)</script><img src=x onerror=alert(1)>&amp;"\''

describe('the page, in Chromium', () => {
  const the = shared(async (suite) => {
    const browser = await launch(suite)
    const { nodes } = await startNetwork(2)
    return {
      browser,
      a: await serve({ node: nodes[0] }),
      b: await serve({ node: nodes[1], publicUrl: 'http://plain.test' }),
    }
  })
  const tab = (options) => openTab(the.browser, options)
  const uidIn = (page) => page.url().slice(-26)
  const lines = (page, selector = '.line') => page.locator(selector).allTextContents()

  /** Publishes on one node, and opens the snippet on the other. */
  async function view(text, query, { hash = '', ...options } = {}) {
    const opened = await tab(options)
    const { uid } = await the.a.post(text, query)
    await opened.page.goto(`${the.b.url}/${uid}${hash}`)
    return { ...opened, uid }
  }

  it('publishes typed text with tabs and LF, shows it on another node, lists it and withdraws it', async () => {
    const { page, troubles, requested } = await tab()
    await page.goto(the.a.url)
    assert.match(await page.textContent('#warning'), /public.*copied to other nodes/)
    assert.equal(await page.textContent('.command'), `pass-tech daemon --peer ${hostPortOf(the.a.node)}`)
    await page.fill('[name=name]', 'one.py')
    await page.selectOption('[name=expires]', '1h')
    await page.focus('textarea')
    for (const key of ['Enter', 'Tab', 'x', '=', '1', 'Escape', 'Tab']) await page.keyboard.press(key)
    assert.equal(await page.textContent(':focus'), 'Publish')
    await page.keyboard.press('Control+Enter')
    await page.waitForURL(UID_PAGE)
    const uid = uidIn(page)
    assert.equal(await the.b.node.ref(uid), '\n\tx=1')

    await page.goto(`${the.b.url}/${uid}`)
    assert.deepEqual([await lines(page), await lines(page, '#L2 .hljs-number')], [['\n', '\tx=1\n'], ['1']])
    assert.match(await page.textContent('.facts'), /Verified[^]*Expires/)
    assert.equal(await page.isVisible('#withdraw'), false)
    await page.click('text=Edit as new')
    assert.deepEqual(
      [await page.inputValue('textarea'), await page.inputValue('[name=name]')],
      ['\n\tx=1', 'one.py'],
    )

    await page.goto(the.a.url)
    await page.click('#recent >> text=one.py')
    page.once('dialog', (dialog) => dialog.accept())
    await page.click('#withdraw')
    await page.waitForSelector('h1:text("gone")')
    await assert.rejects(the.b.node.ref(uid), { code: 'GONE' })
    assert.deepEqual([troubles, requested.filter((url) => !url.startsWith('http://127.0.0.1:'))], [[], []])
  })

  for (const host of ['127.0.0.1', 'plain.test']) {
    it(`copies the exact text on ${host}`, async () => {
      const text = "\n\\1 `${x}` '\\n'\x01\t<b>é"
      const { page, uid } = await view(text, '', { permissions: ['clipboard-read', 'clipboard-write'] })
      await page.evaluate(() => navigator.clipboard.writeText('before'))
      await page.goto(`${the.b.url.replace('127.0.0.1', host)}/${uid}`)
      assert.equal(await page.evaluate('isSecureContext'), host === '127.0.0.1')
      await page.click('#copy')
      await page.waitForSelector('text=Copied')
      await page.goto(the.b.url)
      assert.equal(await page.evaluate(() => navigator.clipboard.readText()), text)
    })
  }

  it('links to a line and a range, by mouse and by keyboard', async () => {
    const { page } = await view(
      range(300)
        .map((index) => `line ${index + 1}`)
        .join('\r\n'),
      '',
      { hash: '#L250-L251' },
    )
    assert.deepEqual(await lines(page, '.marked'), ['line 250\n', 'line 251\n'])
    assert.ok(await page.evaluate('scrollY > 1000'))
    await page.click('#L4 a')
    await page.click('#L2 a', { modifiers: ['Shift'] })
    assert.deepEqual(
      [await page.evaluate('location.hash'), (await lines(page, '.marked')).length],
      ['#L2-L4', 3],
    )
    await page.fill('#lines', '7')
    await page.keyboard.press('Enter')
    assert.deepEqual(
      [await page.evaluate('location.hash'), await lines(page, '.marked')],
      ['#L7', ['line 7\n']],
    )
  })

  it('shows terminal colours, wraps on request, and has a QR code', async () => {
    const { page, uid } = await view(
      `\x1b[31mfailed\x1b[0m <b> \x1b[38;5;46mok\x1b[0m ${'word '.repeat(200)}`,
    )
    assert.deepEqual([await lines(page, '.ansi-red'), await lines(page, '.ansi-green')], [['failed'], ['ok']])
    assert.deepEqual(await lines(page, '.line span'), ['failed', 'ok'])
    const overflows = () => page.$eval('#text', (text) => text.scrollWidth > text.clientWidth)
    assert.equal(await overflows(), true)
    await page.check('#wrap')
    assert.equal(await overflows(), false)
    await page.click('button:text-is("Share")')
    assert.ok(await page.isVisible('.qr svg'))
    assert.match(await page.textContent('#share'), /This ticket reads the text on any machine/)
    assert.equal(await page.textContent('#share .ticket'), `${uid}@http://plain.test`)
  })

  it('keeps hostile text and names as text, in every view', async () => {
    const { page, uid, troubles } = await view(HOSTILE, `?name=${encodeURIComponent(HOSTILE)}`)
    for (const lang of [
      'text',
      'xml',
      'ansi',
      'diff',
      'formatted',
      'csv&source',
      encodeURIComponent(HOSTILE),
    ]) {
      await page.goto(`${the.b.url}/${uid}?lang=${lang}`)
      assert.deepEqual(
        [
          await lines(page),
          await page.textContent('h1'),
          await page.locator('main :is(script, img)').count(),
        ],
        [[`${HOSTILE}\n`], HOSTILE, 0],
      )
    }
    await page.click('text=Edit as new')
    assert.deepEqual(
      [await page.inputValue('textarea'), await page.inputValue('[name=name]')],
      [HOSTILE, HOSTILE],
    )
    await page.goto(`${the.b.url}/${encodeURIComponent(HOSTILE)}`)
    assert.deepEqual([await page.locator('main :is(script, img)').count(), troubles], [0, []])
  })

  it('renders Markdown that runs nothing and loads nothing', async () => {
    const text = `# Title\n\n${HOSTILE}\n\n[a](javascript:alert(1)) [b](data:text/html,x) ![c](http://tracker.test/p.png)\n\n| n |\n|--:|\n| 1 |\n\n\`\`\`"><img src=x>\n<i>\n\`\`\``
    const { page, troubles, requested } = await view(text, '?name=README.md')
    assert.deepEqual(await lines(page, '.prose :is(h1, td.right, pre)'), ['Title', '1', '<i>\n'])
    assert.deepEqual(
      await page.$$eval(
        '.prose :is(a.image[href^=http], [href^=javascript], [href^=data], img, script)',
        (all) => all.map(({ href }) => href),
      ),
      ['http://tracker.test/p.png'],
    )
    assert.deepEqual([troubles, requested.filter((url) => !url.startsWith(the.b.url))], [[], []])
    await page.selectOption('[name=lang]', 'markdown')
    assert.equal(await page.textContent('#L1'), '# Title\n')
  })

  it('publishes and reads with no scripts', async () => {
    const { page } = await tab({ javaScriptEnabled: false })
    await page.goto(the.a.url)
    await page.fill('textarea', '\nx = 1\né')
    await page.click('button:text("Publish")')
    assert.match(await page.textContent('main'), /Bearer [0-9a-f]{32}/)
    await page.click('text=Open it')
    assert.equal(await the.b.node.ref(uidIn(page)), '\nx = 1\né')
    await page.goto(`${the.b.url}/${uidIn(page)}`)
    await page.selectOption('[name=lang]', 'python')
    await page.click('button:text("Show")')
    assert.deepEqual([await lines(page, '#L2 .hljs-number'), await page.isVisible('#copy')], [['1'], false])
  })

  it("cannot be made to publish, or to show the node's status, by another site", async () => {
    const { page } = await tab({ bypassCSP: true })
    await page.goto(the.b.url.replace('127.0.0.1', 'plain.test'))
    const before = (await the.a.node.status()).snippets.own
    const read = await page.evaluate(async (url) => {
      await fetch(url, { method: 'POST', mode: 'no-cors', body: 'planted' })
      return fetch(url, { headers: { accept: 'text/html' } }).then(
        () => true,
        () => false,
      )
    }, the.a.url)
    assert.deepEqual([read, (await the.a.node.status()).snippets.own], [false, before])
    assert.equal((await page.goto(the.a.url.replace('127.0.0.1', 'rebound.test'))).status(), 403)
  })

  it('opens a 10 MiB log, and scrolls to its end and to a line far down', async () => {
    const count = (10 * 2 ** 20) / 64
    const log = range(count)
      .map((index) => `${`entry ${index + 1} `.padEnd(63, '.')}\n`)
      .join('')
    const { page } = await view(log, '?name=big.log', { hash: '#L100000' })
    assert.match(await page.textContent('.marked'), /^entry 100000 /)
    await page.evaluate('scrollTo(0, 1e9)')
    assert.match(await page.textContent(`#L${count}`), new RegExp(`^entry ${count} `))
  })

  it('opens 1 MB of JSON on one line, whole, and scrolls to its end', async () => {
    const json = JSON.stringify(range(40_000).map((id) => ({ id, tag: 'é🙂' })))
    const { page } = await view(json, '?name=big.json', { hash: '?lang=json' })
    assert.ok((await page.textContent('#L1')) === `${json}\n`)
    await page.locator('.part').last().scrollIntoViewIfNeeded()
    assert.ok(await page.evaluate('scrollY > 50000'))
  })

  it('works behind nginx under /paste/, with the shipped configuration', async function () {
    const nginx = needTool(this, 'nginx')
    const [folder, port] = [temporaryFolder(), await freePort()]
    const link = `http://plain.test:${port}/paste`
    const daemon = await startDaemon(['--public-url', link, '--trust-proxy', 'loopback'])
    const shipped = readFileSync(join(ROOT, 'config/nginx.conf'), 'utf8').replace(
      'http://127.0.0.1:4748',
      daemon.http,
    )
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((name) => `${name}_temp_path ${folder};`)
      .join(' ')
    const server = `server { listen 127.0.0.1:${port}; ${shipped} }`
    writeFileSync(
      join(folder, 'nginx.conf'),
      `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off; ${paths} ${server} }`,
    )
    const running = start([nginx, '-e', 'stderr', '-c', join(folder, 'nginx.conf')])
    cleanUp(() => running.stop())
    const direct = link.replace('plain.test', '127.0.0.1')
    await until(() => send(`${direct}/healthz`).catch(() => false))

    for (const path of [
      'metrics',
      'paste/metrics',
      '%6detrics',
      '/metrics',
      'metrics%3Fa',
      'metrics%23a',
      'metrics;a',
    ])
      assert.doesNotMatch((await send(`${direct}/${path}`)).text, /pass_tech_/, path)

    const { page, requested } = await tab()
    const failed = []
    page.on('response', (response) => response.status() >= 400 && failed.push(response.url()))
    await page.goto(link)
    await page.fill('textarea', 'proxied')
    await page.keyboard.press('Control+Enter')
    await page.waitForURL(UID_PAGE)
    assert.equal(await page.textContent('#share .link'), page.url())
    await page.click('text=Raw')
    assert.equal(await page.textContent('pre'), 'proxied')
    await page.goto(`${link}/no/such/page`)
    const strays = (urls) => urls.filter((url) => !url.endsWith('/favicon.ico'))
    assert.deepEqual(
      [strays(failed), strays(requested).filter((url) => !url.startsWith(link))],
      [[`${link}/no/such/page`], []],
    )

    for (const [method, ending] of [
      ['POST', '/'],
      ['POST', ''],
      ['PUT', '?name=a.txt'],
    ]) {
      const { text } = await send(direct + ending, { method, body: 'x'.repeat(2 ** 21) })
      assert.ok(text.startsWith(`${link}/`), text)
      assert.equal((await daemon.json(['list', '--limit', '1']))[0].name, ending.split('=')[1] ?? null)
    }
    assert.ok((await daemon.json(['add'], { input: 'by command' })).url.startsWith(`${link}/`))
  })
})
