import assert from 'node:assert/strict'
import { appendFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { formatUid } from '../../dist/snippet/uid.js'
import { drop, dropPaths, launch, openEditor, openTab, publish, ready, refusal } from '../helpers/browser.js'
import { range, until } from '../helpers/checks.js'
import { serve } from '../helpers/http.js'
import { startNetwork } from '../helpers/nodes.js'
import { ROOT, run } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'
import { makeTree } from '../helpers/trees.js'

const PNG = Buffer.from('89504e470d0a1a0a0000000d49484452000000010000000108060000001f15c489', 'hex')

describe('the editor, in Chromium', () => {
  const the = shared(async (suite) => ({ browser: await launch(suite), ...(await serve()) }))
  const open = async (url = the.url, options) => openEditor((await openTab(the.browser, options)).page, url)
  const otherTab = async (page, url = the.url) => openEditor(await page.context().newPage(), url)
  const reload = (page) => page.reload().then(() => ready(page))
  const count = async (node = the.node) => (await node.status()).snippets.own
  const titles = (page, list) => page.locator(`${list} li > a`).allTextContents()
  const filesOf = async (uid) =>
    Object.fromEntries((await the.node.get(uid)).files.map(({ path, text }) => [path, text]))

  it('keeps the draft of each tab, also of a snippet that is gone, and lists them all', async () => {
    const source = await the.post('original')
    const first = await open()
    const [second, third] = [await otherTab(first), await otherTab(first, `${the.url}/?from=${source.uid}`)]
    await first.fill('textarea', 'one')
    await second.fill('textarea', 'two')
    await third.fill('textarea', 'three')
    await reload(first)
    assert.equal(await first.inputValue('textarea'), 'one')
    await the.node.withdraw(source.uid)
    await publish(first)
    for (const page of [second, third]) await page.close({ runBeforeUnload: true })
    await openEditor(first, the.url)
    await until(async () => (await titles(first, '#drafts')).join() === 'three,two')
    await first.click('#drafts >> text=three')
    await first.waitForSelector('text=Your draft is back')
    assert.equal(await first.inputValue('textarea'), 'three')
  })

  it('undoes nothing of one file or draft in another', async () => {
    const page = await open()
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key)
    }
    const typeAndDelete = async () => {
      await page.locator('textarea').pressSequentially('private')
      await press('Control+a', 'Backspace')
    }
    await page.locator('textarea').pressSequentially('one')
    await page.click('#add')
    await typeAndDelete()
    await page.click('#files >> text=text.txt')
    await page.focus('textarea')
    await press('Control+z')
    assert.equal(await page.inputValue('textarea'), 'one')
    await typeAndDelete()
    await page.click('#new')
    await page.waitForSelector('#files', { state: 'hidden' })
    await press('Control+z', 'Control+z')
    assert.equal(await page.inputValue('textarea'), '')
    await typeAndDelete()
    await press('Control+z')
    assert.equal(await page.inputValue('textarea'), 'private')
  })

  it('indents selected lines with Tab, and lists no draft that was cleared', async () => {
    const page = await open()
    await page.fill('textarea', 'a\n<b>\n&lt; \nd')
    await page.locator('textarea').evaluate((area) => area.setSelectionRange(3, 12))
    for (const key of ['Tab', 'Tab']) await page.keyboard.press(key)
    assert.equal(await page.inputValue('textarea'), 'a\n\t\t<b>\n\t\t&lt; \nd')
    await page.keyboard.press('Control+z')
    assert.equal(await page.inputValue('textarea'), 'a\n\t<b>\n\t&lt; \nd')
    await page.click('#new')
    await until(async () => (await titles(page, '#drafts')).join() === 'a')
    await page.fill('textarea', 'secret')
    await reload(page)
    page.once('dialog', (dialog) => dialog.accept())
    await page.click('#clear')
    await page.waitForURL(`${the.url}/`)
    await until(async () => (await titles(page, '#drafts')).join() === 'a')
  })

  it('says that an opened file has not replaced what was typed, and lists as gone what it has seen gone', async () => {
    const page = await open()
    await page.fill('[name=name]', 'conf.ini')
    await page.fill('textarea', 'typed')
    await page.setInputFiles('#file', {
      name: 'conf.ini',
      mimeType: 'text/plain',
      buffer: Buffer.from('read'),
    })
    await page.waitForSelector('text=What you typed in conf.ini is kept')
    const uid = await publish(page)
    await the.node.withdraw(uid)
    await page.reload()
    await page.waitForSelector('text=Your snippet is gone')
    await page.goto(`${the.url}/mine`)
    await page.waitForSelector('#published-list >> text=· gone')
  })

  it('keeps both texts when two tabs change one draft, and publishes an unchanged one once', async () => {
    const first = await open()
    await first.fill('textarea', 'start')
    await reload(first)
    const second = await otherTab(first, first.url())
    await first.fill('textarea', 'left')
    await second.fill('textarea', 'right')
    await Promise.all([first, second].map(reload))
    assert.deepEqual(
      [await first.inputValue('textarea'), await second.inputValue('textarea')],
      ['left', 'right'],
    )
    await openEditor(second, first.url())
    assert.equal(await publish(first), await publish(second))
  })

  it('takes over the draft and the tokens that the first release stored', async () => {
    const { uid, token } = await the.post('old')
    const page = await open()
    await page.evaluate(
      (recent) => {
        globalThis.localStorage.setItem('pass-tech.draft /', '["half é","a.txt","1h"]')
        globalThis.localStorage.setItem('pass-tech.recent', JSON.stringify([recent]))
      },
      { uid, token, title: 'old', published: 1 },
    )
    await reload(page)
    assert.deepEqual(
      await Promise.all(['textarea', '[name=name]', '[name=expires]'].map((field) => page.inputValue(field))),
      ['half é', 'a.txt', '1h'],
    )
    await page.click('#recent >> text=old')
    page.once('dialog', (dialog) => dialog.accept())
    await page.click('#withdraw')
    await page.waitForSelector('#advice:has-text("No other node has confirmed")')
    assert.equal(await page.innerText('h1'), 'Withdrawn from this node')
  })

  it('shows a large file as a file, which no key replaces and a reload keeps', async () => {
    const log = 'a line of the log\r\n'.repeat(270_000)
    const file = join(temporaryFolder(), 'big.log')
    writeFileSync(file, log)
    const page = await open()
    await dropPaths(page, [file])
    appendFileSync(file, 'it has grown')
    for (const key of ['Tab', 'x', 'Backspace']) await page.keyboard.press(key)
    page.on('dialog', (dialog) => dialog.accept())
    await until(async () => (await titles(await otherTab(page), '#drafts')).length > 0)
    await reload(page)
    assert.match(await page.innerText('#closed'), /big\.log has 4\.9 MiB/)
    const { name, text } = await the.node.read(await publish(page))
    assert.ok(name === 'big.log' && text === log)
  })

  it('lets no key replace a large table or a large line either', async function () {
    const query = 'select value, hex(zeroblob(30)) from generate_series(1, 20000)'
    const { stdout: table } = await run([needTool(this, 'sqlite3'), '-csv', ':memory:', query])
    const page = await open()
    const files = { 'dump.csv': table, 'min.json': JSON.stringify(table) }
    for (const [name, text] of Object.entries(files)) {
      await drop(page, { [name]: text })
      for (const key of ['Delete', 'Control+v', 'x']) await page.keyboard.press(key)
      assert.match(await page.innerText('#closed'), /too much to edit/)
    }
    assert.ok(JSON.stringify(await filesOf(await publish(page))) === JSON.stringify(files))
  })

  it('says how many nodes confirmed a withdrawal, also when the only peer is off', async () => {
    const { nodes } = await startNetwork(2)
    const { url } = await serve({ node: nodes[0] })
    const page = await open(url)
    page.on('dialog', (dialog) => dialog.accept())
    for (const isOff of [false, true]) {
      await openEditor(page, url)
      await page.fill('textarea', 'regretted')
      await publish(page)
      if (isOff) await nodes[1].stop()
      await page.click('#withdraw')
      await page.waitForSelector(
        `#advice:has-text("${isOff ? 'No other node has' : '1 other node'} confirmed")`,
      )
    }
    const { page: stranger } = await openTab(the.browser)
    await stranger.goto(page.url())
    assert.doesNotMatch(await stranger.innerText('main'), /confirmed/)
  })

  it('refuses at once what is not text, or is empty, and keeps what was typed beside what is', async function () {
    const database = join(temporaryFolder(), 'a.db')
    await run([needTool(this, 'sqlite3'), database, 'create table notes (text)'])
    const page = await open()
    await page.fill('textarea', 'typed')
    for (const [files, words] of [
      [{ 'a.png': PNG }, /a\.png is not text/],
      [{ 'a.gz': Buffer.from('1f8b0800000000000003', 'hex') }, /not text/],
      [{ 'a.db': readFileSync(database) }, /not text/],
      [{ 'b.png': readFileSync(join(ROOT, 'docs/screenshot.png')) }, /not text/],
      [{ 'a.txt': '' }, /a\.txt is empty/],
    ]) {
      await drop(page, files)
      assert.match(await page.innerText('#message'), words)
    }
    await drop(page, { 'text.txt': 'dropped', 'b.txt': '' })
    assert.deepEqual(await filesOf(await publish(page)), {
      'text.txt': 'typed',
      'b.txt': '',
      'text-2.txt': 'dropped',
    })
  })

  it("keeps a file's line ends and mark through a reload and an edit, and asks for an encoding that it cannot know", async () => {
    const page = await open()
    await drop(page, {
      'a.csv': '\ufeffone\r\ntwo\r\n',
      'b.txt': Buffer.from('caf\xe9 \x80', 'latin1'),
      'c.txt': Buffer.from('\ufeffwide\r', 'utf16le'),
    })
    await reload(page)
    await page.focus('textarea')
    await page.keyboard.press('Control+End')
    await page.keyboard.type('three\n')
    assert.match(await refusal(page), /b\.txt is not UTF-8\. Choose its encoding/)
    await page.click('#files >> text=b.txt')
    await page.selectOption('#encoding', 'windows-1252')
    assert.deepEqual(await filesOf(await publish(page)), {
      'a.csv': '\ufeffone\r\ntwo\r\nthree\r\n',
      'b.txt': 'café €',
      'c.txt': 'wide\r',
    })
  })

  it('opens a folder as "add" does, and sends no secret unless told to', async () => {
    const folder = join(temporaryFolder(), 'repro')
    const tree = {
      '.gitignore': '*.log\nout/\n',
      '.git/config': 'x',
      '.env': 'KEY=1',
      'a.log': 'x',
      'out/x': 'x',
      'logo.png': PNG,
      'src/.gitignore': '!keep.log',
      'src/keep.log': 'kept',
      'old.txt': 'x',
    }
    for (const [path, content] of Object.entries(tree)) {
      mkdirSync(dirname(join(folder, path)), { recursive: true })
      writeFileSync(join(folder, path), content)
    }
    const { page, requested } = await openTab(the.browser)
    await dropPaths(await openEditor(page, the.url), [folder])
    assert.match(
      await page.innerText('#message'),
      /Left out: \.git\/ .*a\.log .*logo\.png \(not text\), out\/ .*secret: \.env/,
    )
    await page.click('#files >> text=old.txt')
    await page.click('#remove')
    await page.click('#add')
    await page.keyboard.type('docs/new.md')
    await page.fill('textarea', 'new')
    assert.match(await refusal(page), /looks like a secret: \.env/)
    assert.ok(!requested.some((url) => url.endsWith('/publish')))
    await page.check('#question input')
    const uid = await publish(page)
    assert.deepEqual(
      [await page.innerText('h1'), Object.keys(await filesOf(uid))],
      ['repro', ['.env', '.gitignore', 'src/.gitignore', 'src/keep.log', 'docs/new.md']],
    )
  })

  it('publishes once while it is slow or its answer is lost, and keeps what is typed meanwhile', async () => {
    const page = await open()
    const before = await count()
    const held = Promise.withResolvers()
    await page.route('**/publish', (route) =>
      route.request().method() === 'POST' ? held.resolve(route) : route.continue(),
    )
    await page.fill('textarea', 'first')
    await page.keyboard.press('Control+Enter')
    const route = await held.promise
    await page.keyboard.type(' and more')
    await page.keyboard.press('Control+Enter')
    await route.fetch()
    await route.abort()
    await page.waitForSelector('text=may or may not be published')
    await page.unrouteAll()
    await reload(page)
    const asked = page.waitForEvent('dialog').then((dialog) => dialog.dismiss().then(() => dialog.message()))
    await page.click('#clear')
    assert.match(await asked, /may be public already/)
    await page.click('#publish')
    const uid = await page.getAttribute('#message a', 'href')
    assert.deepEqual(
      [await the.node.ref(uid), await page.inputValue('textarea'), await count()],
      ['first', 'first and more', before + 1],
    )
    await publish(page)
    assert.equal(await the.node.ref(`${uid}:2`), 'first and more')
  })

  it('leaves out what git ignores, also when the contents of a repository are dropped', async () => {
    const root = makeTree({
      '.git/info/exclude': 'private.txt',
      '.gitignore': 'local.json',
      'pkg/local.json': '{}',
      'pkg/a': '1',
      'private.txt': '2',
    })
    const page = await open()
    await dropPaths(
      page,
      readdirSync(root).map((name) => join(root, name)),
    )
    assert.deepEqual(Object.keys(await filesOf(await publish(page))), ['.gitignore', 'pkg/a'])
  })

  it('publishes as a new snippet, if told to, the revision of one that is gone', async () => {
    const page = await open()
    await page.fill('textarea', '1')
    const uid = await publish(page)
    await openEditor(page, `${the.url}/?edit=${uid}`)
    await page.fill('textarea', '2')
    await the.node.withdraw(uid)
    assert.match(await refusal(page), /is gone/)
    await page.check('#question input')
    assert.equal(await the.node.ref(await publish(page)), '2')
  })

  it('opens at the file that was being read', async () => {
    const path = 'b/c+d #1.txt'
    const uid = formatUid(
      await the.node.add([
        { path: 'a.txt', text: 'one' },
        { path, text: 'two' },
      ]),
    )
    const { page } = await openTab(the.browser)
    await page.goto(`${the.url}/${uid}?file=${encodeURIComponent(path)}`)
    await page.click('text=Edit as new')
    await ready(page)
    assert.deepEqual([await page.inputValue('#path'), await page.inputValue('textarea')], [path, 'two'])
  })

  it('publishes a revision with the key that it kept, and shows one that came first', async () => {
    const page = await open()
    await page.fill('textarea', 'one\n')
    const uid = await publish(page)
    const editKey = await page.innerText('#edit-key')
    await page.click('#edit')
    await ready(page)
    await page.fill('textarea', 'mine\n')
    await page.fill('[name=message]', 'why')
    await the.node.update(uid, 'theirs\n', { editKey })
    assert.match(await refusal(page), /newest revision is now 2/)
    assert.deepEqual(
      [await page.innerText('#rival .hljs-addition'), await page.inputValue('textarea')],
      ['+theirs', 'mine\n'],
    )
    await page.check('#question input')
    await publish(page)
    assert.deepEqual(
      [await the.node.ref(`${uid}:3`), (await the.node.history(uid))[0].message],
      ['mine\n', 'why'],
    )
    const { page: stranger } = await openTab(the.browser)
    await stranger.goto(page.url())
    assert.deepEqual(
      [await stranger.isVisible('#edit'), await stranger.isVisible('text=Edit as new')],
      [false, true],
    )
  })

  it('gives a copy no longer a life than its original, and publishes only by Publish or its shortcut', async () => {
    const original = await the.node.read((await the.post('brief', '?expires=10m')).uid)
    const page = await open(`${the.url}/?from=${formatUid(original.uid)}`)
    for (const [field, key] of [
      ['[name=name]', 'Enter'],
      ['[name=expires]', 'Enter'],
      ['[name=link]', 'Control+Enter'],
    ])
      await page.press(field, key)
    assert.equal(await page.getAttribute('#editor', 'data-state'), 'editing')
    assert.equal((await the.node.read(await publish(page))).expires, original.expires)
  })

  it('has Publish and its errors in view beside many snippets, which can all be found and moved to another browser', async () => {
    const page = await open(the.url, { viewport: { width: 1366, height: 650 } })
    await page.fill('[name=name]', 'notes.txt')
    await page.fill('textarea', 'text 0')
    const uid = await publish(page)
    await page.evaluate(
      (uids) => {
        const { localStorage } = globalThis
        const [first] = JSON.parse(localStorage.getItem('pass-tech.recent'))
        const others = uids.map((each, at) => ({ ...first, uid: each, excerpt: `text ${at + 1}` }))
        localStorage.setItem('pass-tech.recent', JSON.stringify([...others, first]))
      },
      range(8).map((at) => formatUid(new Uint8Array(16).fill(at))),
    )
    await openEditor(page, the.url)
    assert.match(await refusal(page), /nothing to publish/)
    for (const [width, height] of [
      [1366, 650],
      [1024, 600],
      [390, 760],
    ]) {
      await page.setViewportSize({ width, height })
      const bottoms = await page.$$eval('#publish, #message, #warning', (all) =>
        all.map((each) => each.getBoundingClientRect().bottom + globalThis.scrollY),
      )
      assert.ok(bottoms.length === 3 && Math.max(...bottoms) <= height, `${bottoms} at ${width} by ${height}`)
    }
    await page.fill('textarea', 'unfinished')
    await page.click('text=See all')
    await page.waitForSelector('#drafts-list >> text=unfinished')
    assert.equal(new Set(await page.locator('#published-list li').allTextContents()).size, 9)
    const [saved] = await Promise.all([page.waitForEvent('download'), page.click('#save')])

    const { page: other } = await openTab(the.browser)
    await other.goto(`${the.url}/mine`)
    await other.setInputFiles('#file', {
      name: 'a.json',
      mimeType: 'application/json',
      buffer: Buffer.from('{"published":[1]}'),
    })
    await other.waitForSelector('text=Nothing was changed')
    await other.setInputFiles('#file', await saved.path())
    await other.waitForSelector('text=Added 9 snippets and 1 draft')
    await other.fill('#filter', `TEXT ${uid}`)
    await other.click('#published-list a')
    await other.waitForSelector('#edit')
  })

  it('asks once for the write token, and counts no preview as a write', async () => {
    const { url } = await serve({ node: the.node, writeToken: 'secret', rateLimit: 3, proxies: ['loopback'] })
    const page = await open(url)
    await page.fill('textarea', '*guarded*')
    assert.match(await refusal(page), /Give the write token/)
    await page.keyboard.type('wrong')
    assert.match(await refusal(page), /Correct it in the field/)
    await page.fill('#token', 'secret')
    for (const label of range(7).map((at) => (at % 2 ? 'Edit' : 'Preview')))
      await page.click(`#show-preview:text-is("${label}")`)
    await publish(page)
    await openEditor(page, url)
    await page.fill('textarea', 'again')
    assert.equal(await the.node.ref(await publish(page)), 'again')
  })

  it('gives a refused form back filled, and publishes nothing on a reload, without scripts', async () => {
    const { url, node } = await serve({ quota: 20_000 })
    const { page } = await openTab(the.browser, { javaScriptEnabled: false })
    const long = `\n${'é'.repeat(30_000)}`
    await page.goto(url)
    await page.fill('textarea', long)
    await page.fill('[name=name]', 'a.txt')
    await page.press('[name=name]', 'Enter')
    await page.selectOption('[name=expires]', '1h')
    await page.click('#publish')
    assert.match(await page.innerText('#message'), /quota|room|full/)
    assert.ok(
      (await page.inputValue('textarea')) === long && (await page.inputValue('[name=expires]')) === '1h',
    )
    await page.fill('textarea', 'short')
    const file = join(temporaryFolder(), 'b.txt')
    writeFileSync(file, 'b\r\n')
    await page.setInputFiles('[name=upload]', file)
    await page.click('#publish')
    const editKey = await page.innerText('#edit-key')
    await page.reload()
    assert.deepEqual([await page.innerText('#edit-key'), await count(node)], [editKey, 1])

    await page.click('text=Open it')
    const uid = page.url().slice(-26)
    await page.click('#edit')
    await page.check('[name=remove][value="0"]')
    await page.fill('[aria-label="b.txt"]', 'b\nc\n')
    await page.fill('[name=key]', editKey)
    await page.click('#publish')
    await page.waitForSelector('h1:text("Published")')
    assert.deepEqual((await node.get(`${uid}:2`)).files, [
      { path: 'b.txt', text: 'b\r\nc\r\n', executable: false },
    ])
  })
})
