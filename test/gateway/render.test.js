import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { send, serve } from '../helpers/http.js'
import { pageAt } from '../helpers/markup.js'
import { shared } from '../helpers/scope.js'

describe('highlighting', () => {
  const the = shared(() => serve())
  const languageOf = async (url) => /value="([^"]+)" selected/.exec(await pageAt(url))[1]

  it('goes by a choice, then the extension, then the name', async () => {
    const { url } = await the.post('x = 1', '?name=a.PY')
    const urls = [
      url,
      `${url}.rs`,
      `${url}.rs?lang=lua`,
      `${url}.unknown`,
      `${url}.txt`,
      `${url}?lang=constructor`,
    ]
    assert.deepEqual(await Promise.all(urls.map(languageOf)), [
      'python',
      'rust',
      'lua',
      'python',
      'text',
      'python',
    ])
    assert.equal(await languageOf((await the.post('all:', '?name=Makefile')).url), 'makefile')
  })

  it('carries a colour across line ends of any kind', async () => {
    const page = await pageAt((await the.post('/* a\r\nb\rc */\n', '?name=a.c')).url)
    assert.deepEqual(page.match(/(?<=<span class="hljs-comment">)[^<]*(?=<\/span>\n<\/div>)/g), [
      '/* a',
      'b',
      'c */',
    ])
    assert.doesNotMatch(page, /id="L4"/)
  })

  it('gives up on a text that takes too long, while the gateway answers, and works again after', async () => {
    const usual = await serve({ maxRenderTime: undefined })
    const { url } = await usual.post(`${'a '.repeat(8000)}\n`.repeat(30), '?name=slow.cs')
    const slow = pageAt(url)
    assert.equal(await Promise.race([slow, send(`${usual.url}/healthz`).then(({ text }) => text)]), 'ok\n')
    assert.match(await slow, /shown plain/)
    assert.match(await pageAt((await usual.post('def f(): pass', '?name=a.py')).url), /hljs-keyword/)
  })

  it('renders on a later visit what once ran out of time, and rests a text that does so twice', async () => {
    const { timeout } = AbortSignal
    const hurried = async (url) => {
      const clock = mock.method(AbortSignal, 'timeout', (ms) =>
        ms === 30_000 ? AbortSignal.abort() : timeout(ms),
      )
      return pageAt(url).finally(() => clock.mock.restore())
    }
    const [once, twice] = [await the.post('def f(): pass', '?name=a.py'), await the.post('# A', '?name=a.md')]
    assert.match(await hurried(once.url), /shown plain/)
    assert.match(await pageAt(once.url), /hljs-keyword/)
    const table = await the.post('a,b\n1,2', '?name=a.csv')
    assert.match(await hurried(table.url), /shown plain/)
    assert.match(await pageAt(table.url), /<table>/)
    await hurried(twice.url)
    await hurried(twice.url)
    assert.match(await pageAt(twice.url), /shown plain/)
    const later = performance.now() + 10_001
    const clock = mock.method(performance, 'now', () => later)
    assert.match(await pageAt(twice.url).finally(() => clock.mock.restore()), /<h1 id="user-content-a"/)
  })

  it('shows a large terminal log plain, without its escapes', async () => {
    const page = await pageAt((await the.post('\x1b[31mfailed\x1b[0m\n'.repeat(50_000))).url)
    assert.match(page, /shown plain/)
    assert.equal(page.slice(page.indexOf('<body>')).match(/failed\n/g).length, 50_000)
  })
})
