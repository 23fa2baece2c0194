import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import { send, serve } from '../helpers/http.js'
import { run } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const BROWSER = {
  accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8',
  'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0',
}
const LARGE = seeded('downloads').text(200_000)

describe('a download', () => {
  const the = shared(async () => {
    const gateway = await serve()
    return {
      ...gateway,
      digits: await gateway.post('0123456789'),
      large: await gateway.post(LARGE, '?name=a'),
    }
  })
  const raw = ({ uid }, headers) => send(`${the.url}/raw/${uid}`, { headers })

  it('gives a range as RFC 9110 defines it', async () => {
    const answers = {
      'bytes=2-4': [206, '234', 'bytes 2-4/10'],
      'bytes=7-': [206, '789', 'bytes 7-9/10'],
      'bytes=-2': [206, '89', 'bytes 8-9/10'],
      'bytes=-20': [206, '0123456789', 'bytes 0-9/10'],
      'Bytes=9-99': [206, '9', 'bytes 9-9/10'],
      'bytes=4-2': [200, '0123456789', undefined],
      'bytes=0-1,4-5': [200, '0123456789', undefined],
      'lines=1-2': [200, '0123456789', undefined],
    }
    for (const [range, expected] of Object.entries(answers)) {
      const { status, text, headers } = await raw(the.digits, { range })
      assert.deepEqual([status, text, headers['content-range']], expected, range)
    }
    const { headers } = await raw({ uid: `${the.digits.uid}:latest` }, { range: 'bytes=2-4' })
    assert.match(headers['access-control-expose-headers'], /Content-Range.*Revision/)
    for (const range of ['bytes=10-', 'bytes=-0']) {
      const { status, headers } = await raw(the.digits, { range })
      assert.deepEqual([status, headers['content-range']], [416, 'bytes */10'])
    }
    const statusIf = async (tag) => (await raw(the.digits, { range: 'bytes=2-4', 'if-range': tag })).status
    assert.deepEqual([await statusIf(`"${the.digits.uid}"`), await statusIf('"other"')], [206, 200])
  })

  it('counts a range in bytes, and so lets curl resume a large text', async function () {
    const bytes = Buffer.from(LARGE)
    const part = await raw(the.large, { range: 'bytes=70001-150000', 'accept-encoding': 'gzip' })
    assert.ok(part.bytes.equals(bytes.subarray(70_001, 150_001)))
    const file = join(temporaryFolder(), 'partial')
    writeFileSync(file, bytes.subarray(0, 12_345))
    const { status } = await run([needTool(this, 'curl'), '-fsS', '-C', '-', '-o', file, the.large.url])
    assert.deepEqual([status, readFileSync(file).equals(bytes)], [0, true])
  })

  it('is the text for a program that lists HTML, and the page for a browser', async () => {
    const clients = [
      ['text/plain', 'text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2', 'Java/17.0.2'],
      ['text/plain', 'text/html;q=0, */*', BROWSER['user-agent']],
      ['text/plain', 'text/plain, text/html;q=0.5', 'HTTPie/3.2.2'],
      ['text/plain', '*/*', 'Mozilla/5.0 (Windows NT 10.0) WindowsPowerShell/5.1'],
      ['text/html', BROWSER.accept, BROWSER['user-agent']],
      ['text/html', 'text/html, text/plain, text/sgml, */*;q=0.01', 'Lynx/2.9.0'],
      ['text/html', 'TEXT/HTML', 'curl/8.5.0'],
    ]
    for (const [type, accept, agent] of clients) {
      const { headers } = await send(the.digits.url, { headers: { accept, 'user-agent': agent } })
      assert.equal(headers['content-type'], `${type}; charset=utf-8`, accept)
      assert.match(headers.vary, /Accept, User-Agent/)
    }
  })

  it('follows a link as it gets passed on', async () => {
    const { url, uid } = the.digits
    const links = [
      `${url}/?utm_source=chat`,
      `${url}.txt/`,
      `${url}?fbclid=a&fbclid=b`,
      `${url}.`,
      `${url})`,
      `${url}%3E`,
    ]
    for (const link of [...links, `${the.url}/raw/${uid}/?ref=mail`])
      assert.equal((await send(link)).text, '0123456789', link)
    const { status, headers } = await send(links[0], { headers: BROWSER })
    assert.deepEqual([status, new URL(headers.location, links[0]).href], [308, `${url}?utm_source=chat`])
  })

  it("gives a chat's link preview the name and the first lines, escaped", async () => {
    const { url } = await the.post(
      '\n\x1b[31m"><script>\x1b[0m one\ntwo & three',
      `?name=${encodeURIComponent('"><b>.txt')}`,
    )
    const agents = [
      'Slackbot-LinkExpanding 1.0',
      'Mozilla/5.0 (compatible; Discordbot/2.0)',
      'TelegramBot (like TwitterBot)',
      'WhatsApp/2.23.20.0',
    ]
    for (const agent of agents) {
      const { text } = await send(url, { headers: { accept: '*/*', 'user-agent': agent } })
      const tag = (name) => new RegExp(`property="og:${name}" content="([^"]*)"`).exec(text)[1]
      assert.deepEqual(
        [tag('title'), tag('description'), tag('url')],
        ['&quot;&gt;&lt;b&gt;.txt', '&quot;&gt;&lt;script&gt; one\ntwo &amp; three', url],
      )
    }
    assert.equal((await raw(the.digits, { 'user-agent': agents[0] })).text, '0123456789')
  })

  it('is compressed if it is a page or large, and the client takes that', async () => {
    const middling = await the.post(LARGE.slice(0, 10_000))
    for (const [coding, unpack] of Object.entries({ gzip: gunzipSync, br: brotliDecompressSync })) {
      const headers = { 'accept-encoding': coding }
      for (const added of [the.large, middling]) {
        const packed = await raw(added, headers)
        assert.ok(unpack(packed.bytes).equals((await raw(added)).bytes))
        assert.equal((await raw(added, { ...headers, 'if-none-match': packed.headers.etag })).status, 304)
      }
      const page = await send(the.digits.url, { headers: { ...BROWSER, ...headers } })
      assert.match(unpack(page.bytes).toString(), /0123456789/)
      assert.equal((await raw(the.digits, headers)).text, '0123456789')
    }
    assert.ok((await raw(the.large, { 'accept-encoding': 'gzip;q=0, zstd' })).text === LARGE)
  })
})
