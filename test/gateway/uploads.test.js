import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { request } from 'node:http'
import { join } from 'node:path'
import { text as textOf } from 'node:stream/consumers'
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib'
import { range } from '../helpers/checks.js'
import { multipart, requestsServed, send, serve } from '../helpers/http.js'
import { run, startDaemon } from '../helpers/processes.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

/** An upload that has sent its first bytes, and waits. */
function begin(url, first, options) {
  const outgoing = request(url, { method: 'POST', agent: false, ...options })
  cleanUp(() => outgoing.destroy())
  outgoing.on('error', () => undefined).write(first)
  const answer = once(outgoing, 'response').then(
    async ([response]) => ({ status: response.statusCode, text: await textOf(response) }),
    (error) => ({ status: error.code }),
  )
  return { outgoing, answer }
}

describe('an upload', () => {
  const the = shared(() => serve())
  const stored = async (answer) => {
    const { status, text } = await answer
    assert.equal(status, 201, text)
    return the.node.read(text.trim())
  }
  const own = async ({ node } = the) => (await node.status()).snippets.own

  describe('that pauses', () => {
    it('is not ended by the timer for idle connections, whatever its kind and size', async () => {
      const served = requestsServed()
      const cases = [
        ['/', 'build ', 'build done'],
        ['/', 'x'.repeat(200_000), `${'x'.repeat(200_000)}done`, { method: 'PUT' }],
        ['/form', 'text=build+', 'build done'],
      ]
      for (const [path, first, whole, options] of cases) {
        const { outgoing, answer } = begin(the.url + path, first, options)
        await served.until(({ socket }) => socket.bytesRead > first.length && socket.timeout === 0)
        outgoing.end('done')
        assert.ok((await stored(answer)).text === whole)
      }
    })

    it('gets 408 and the cause when it passes the limit, and stores nothing', async () => {
      const brief = await serve({ maxPause: 200 })
      const starts = [
        ['build '],
        ['x'.repeat(200_000)],
        ['build ', { headers: { 'content-length': 100 } }],
        [gzipSync('build'), { headers: { 'content-encoding': 'gzip' } }],
      ]
      for (const start of starts) {
        const { status, text } = await begin(brief.url, ...start).answer
        assert.equal(status, 408)
        assert.match(text, /paused for over.*nothing was stored/)
      }
      assert.equal(await own(brief), 0)
    })

    it("gives way to other hosts' uploads when its own host has too many", async () => {
      const { url, node } = await serve()
      const served = requestsServed()
      const patient = begin(url, 'build ', { localAddress: '127.0.0.2' })
      await served.until(({ socket }) => socket.timeout === 0)
      const idle = range(1030).map(() => begin(url, 'idle', { localAddress: '127.0.0.3' }))
      const dropped = await Promise.race(idle.map(({ answer }) => answer))
      assert.deepEqual([dropped.status, /too many others/.test(dropped.text)], [408, true])
      assert.equal((await send(url, { method: 'POST', body: 'another' })).status, 201)
      patient.outgoing.end('done')
      assert.equal(await node.ref((await patient.answer).text.trim()), 'build done')
      for (const { outgoing } of idle) outgoing.destroy()
    })
  })

  describe('by PUT', () => {
    it('takes its name from the path, as curl sends it', async function () {
      const curl = async (input, ...args) => {
        const { stdout } = await run([needTool(this, 'curl'), '-sS', ...args], { input })
        const { name, text } = await the.node.read(stdout.trim())
        return [name, text]
      }
      for (const name of ['notes.txt', 'two words é.md', '100%.csv', 'form']) {
        const file = join(temporaryFolder(), name)
        writeFileSync(file, 'a=1&b=2\r\n')
        assert.deepEqual(await curl('', '-T', file, `${the.url}/`), [name, 'a=1&b=2\r\n'])
      }
      assert.deepEqual(await curl('piped', '-T', '-', the.url), [null, 'piped'])
      assert.deepEqual(await curl('piped', '-T', '-', `${the.url}/a.log?name=b.log`), ['b.log', 'piped'])
    })

    it('meets every guard on writes', async () => {
      const statusOf = async ({ url }, headers) =>
        (await send(`${url}/a.txt`, { method: 'PUT', body: 'text', headers })).status
      const limited = await serve({ rateLimit: 1, proxies: ['loopback'] })
      assert.deepEqual(
        [
          await statusOf(the, { origin: 'http://other.test' }),
          await statusOf(the, { host: 'rebound.test' }),
          await statusOf(the, { 'content-range': 'bytes 5-8/9' }),
          await statusOf(await serve({ readOnly: true })),
          await statusOf(await serve({ writeToken: 'secret' })),
          await statusOf(await serve({ quota: 1 })),
          await statusOf(limited),
          await statusOf(limited),
        ],
        [403, 403, 400, 403, 401, 507, 201, 429],
      )
    })
  })

  it('is named as RFC 6266 and real clients write a file name', async () => {
    const names = {
      [`filename="=?utf-8?B?w6kudHh0?="; filename*=utf-8''%C3%A9.txt`]: 'é.txt',
      [`filename*=UTF-8''%e2%82%ac%20rates; filename="EURO rates"`]: '€ rates',
      [`filename*=iso-8859-1'en'%A3%20rates`]: '£ rates',
      [`filename*0*=utf-8''%C3%A9t; filename*1*=%C3%A9.txt`]: 'été.txt',
      'filename="=?ISO-8859-1?Q?caf=E9_noir.txt?="': 'café noir.txt',
      'FILENAME = plain.txt': 'plain.txt',
      'filename="a;b=c.txt"': 'a;b=c.txt',
      'filename="say \\"hi\\".txt"': 'say "hi".txt',
      'filename="say %22hi%22 50%25.txt"': 'say "hi" 50%25.txt',
      'filename="C:\\Users\\me\\日本.txt"': '日本.txt',
      [`filename="plain.txt"; filename*=unknown''%FF`]: 'plain.txt',
    }
    for (const [parameters, name] of Object.entries(names))
      assert.equal((await stored(send(the.url, multipart([`name=file; ${parameters}`, 'text'])))).name, name)
    const headers = { 'content-disposition': "attachment; filename*=utf-8''%C3%A9.txt" }
    assert.equal((await stored(send(the.url, { method: 'POST', headers, body: 'text' }))).name, 'é.txt')
  })

  it("is refused if a field or header nearly limits the text's life, while other fields are ignored", async () => {
    const post = (fields, headers) =>
      send(`${the.url}/form`, { method: 'POST', body: `text=brief&${fields}`, headers })
    const before = await own()
    const answers = [
      ...['expire=1h', 'Expires=1h', 'expiry_days=1', 'epxires=1h', 'ttl=600', 'burn_after_reading=1'].map(
        (each) => post(each),
      ),
      post('api_paste_expire_date=10M'),
      post('expires=1h&expires=never'),
      send(`${the.url}/form?expires=never`, { method: 'POST', body: 'text=brief&expires=1h' }),
      post('', { 'max-days': '1' }),
      send(the.url, multipart(['name=text', 'brief'], ['name=expire', '1h'])),
      send(`${the.url}/?expire=1h`, { method: 'POST', body: 'brief' }),
    ]
    for (const { status, text } of await Promise.all(answers)) assert.equal(status, 400, text)
    assert.equal(await own(), before)
    assert.equal((await stored(post('submit=Send&lexer=python&ttl=0&expire='))).expires, null)
  })

  describe('that is compressed', () => {
    const post = (coding, body, url = the.url) =>
      send(url, { method: 'POST', headers: { 'content-encoding': coding }, body })

    it('gives the text, in every usual coding', async () => {
      const text = 'é and so on\r\n'.repeat(20_000)
      const bodies = [
        ['gzip', gzipSync(text)],
        ['X-GZIP', Buffer.concat([gzipSync(text.slice(0, 99)), gzipSync(text.slice(99))])],
        ['deflate', deflateSync(text)],
        ['deflate', deflateRawSync(text)],
        ['br', brotliCompressSync(text)],
        ['deflate, gzip', gzipSync(deflateSync(text))],
        ['identity', text],
      ]
      for (const [coding, body] of bodies) assert.ok((await stored(post(coding, body))).text === text, coding)
      assert.equal((await stored(post('gzip', gzipSync('text=a+b'), `${the.url}/form`))).text, 'a b')
    })

    it('is refused when it is cut short, has more after its end, or has an unknown coding', async () => {
      const packed = gzipSync('the text '.repeat(100))
      const answers = await Promise.all([
        post('gzip', packed.subarray(0, -4)),
        post('deflate', Buffer.concat([deflateSync('the text'), Buffer.from('and more')])),
        post('gzip', 'not packed'),
        post('compress', packed),
      ])
      assert.deepEqual(
        answers.map(({ status }) => status),
        [400, 400, 400, 415],
      )
    })

    it('is refused when it unpacks to a gigabyte, by a daemon that never takes a third of that', async function () {
      if (process.platform !== 'linux') this.skip()
      const daemon = await startDaemon()
      const bomb = (head) =>
        Buffer.concat([gzipSync(head), ...Array(1024).fill(gzipSync('a'.repeat(2 ** 20)))])
      const answers = await Promise.all([
        ...range(3).map(() => post('gzip', bomb(''), daemon.http)),
        post('gzip, gzip', gzipSync(bomb('')), daemon.http),
        post('gzip', bomb('text='), `${daemon.http}/form`),
      ])
      assert.deepEqual(
        answers.map(({ status }) => status),
        Array(5).fill(413),
      )
      const [, peak] = /VmHWM:\s*(\d+) kB/.exec(readFileSync(`/proc/${daemon.child.pid}/status`, 'utf8'))
      assert.ok(peak < 333_000, `${peak} kB`)
    })
  })
})
