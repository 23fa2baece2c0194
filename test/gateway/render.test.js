import assert from 'node:assert/strict'
import { send, serve } from '../helpers/http.js'
import { shared } from '../helpers/scope.js'

describe('highlighting', () => {
  const the = shared(() => serve())
  const pageOf = async (url) => (await send(url, { headers: { accept: 'text/html' } })).text
  const languageOf = async (url) => /value="([^"]+)" selected/.exec(await pageOf(url))[1]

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
    const page = await pageOf((await the.post('/* a\r\nb\rc */\n', '?name=a.c')).url)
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
    const slow = pageOf(url)
    assert.equal(await Promise.race([slow, send(`${usual.url}/healthz`).then(({ text }) => text)]), 'ok\n')
    assert.match(await slow, /shown plain/)
    assert.match(await pageOf((await usual.post('def f(): pass', '?name=a.py')).url), /hljs-keyword/)
  })

  it('shows a large terminal log plain, without its escapes', async () => {
    const page = await pageOf((await the.post('\x1b[31mfailed\x1b[0m\n'.repeat(50_000))).url)
    assert.match(page, /shown plain/)
    assert.equal(page.slice(page.indexOf('<body>')).match(/failed\n/g).length, 50_000)
  })
})
