import assert from 'node:assert/strict'
import { once } from 'node:events'
import { request } from 'node:http'
import { connect } from 'node:net'
import { failureOf, range } from '../helpers/checks.js'
import { multipart, send, serve } from '../helpers/http.js'
import { freePort, movableClock, startNode, UNKNOWN_UID } from '../helpers/nodes.js'
import { shared } from '../helpers/scope.js'

const LIMIT = 10 * 2 ** 20

describe('the HTTP routes', () => {
  const the = shared(() => serve())
  const at = (path, options) => send(the.url + path, options)
  const owned = async () => (await the.node.status()).snippets.own

  it('answer a post with the link, its location and the token', async () => {
    const { status, headers, text } = await at('/?name=a%20b.py&expires=1h', {
      method: 'POST',
      body: 'x = 1',
    })
    assert.deepEqual([status, text], [201, `${headers.location}\n`])
    assert.match(headers['withdraw-token'], /^[0-9a-f]{32}$/)
    const { name, expires, created } = await the.node.read(headers.location)
    assert.ok(name === 'a b.py' && Math.abs(expires - created - 3600) <= 1)
    assert.deepEqual(Object.keys(await the.post('x')), ['uid', 'url', 'copies', 'token', 'editKey'])
  })

  it('take the body literally under any content type, even a malformed one', async () => {
    for (const type of ['text/html', 'application/json', 'nonsense', '']) {
      const { text } = await at('/', { method: 'POST', headers: { 'content-type': type }, body: '{ "a" : 1' })
      assert.equal(await the.node.ref(text), '{ "a" : 1')
    }
  })

  it("take a multipart file with its own name, or a form's name and expiry", async () => {
    const read = async (...args) => the.node.read((await at(...args)).text)
    assert.equal((await read('/', multipart(['name="f"; filename="C:\\dir\\語.txt"', 'a']))).name, '語.txt')
    const named = await read(
      '/form',
      multipart(['name="text"', 'a'], ['name="name"', 'é'], ['name="expires"', '1h']),
    )
    const formed = await read('/form', {
      method: 'POST',
      body: ['other=1&text=a+%2', 'B%0D%0A=&name=%C3%A9&expires=1h'],
    })
    assert.deepEqual(
      [named.name, named.expires > 0, formed.name, formed.expires > 0, formed.text],
      ['é', true, 'é', true, 'a +\r\n='],
    )
  })

  it('refuse a body that could be misread, and store nothing', async () => {
    const before = await owned()
    const whole = multipart(['name="f"', 'a'])
    const requests = [
      ['/', multipart(['name="f"', 'a'], ['name="g"', 'b'])],
      ['/', multipart(['name="name"', 'a'])],
      ['/', { ...whole, body: whole.body.subarray(0, -12) }],
      ['/', { body: 'x', headers: { 'content-type': 'multipart/form-data' } }],
      ['/', { body: 'x', headers: { 'content-encoding': 'gzip' } }],
      ['/?expires=soon', { body: 'x' }],
      ['/?expire=1h', { body: 'x' }],
      ['/?name=a&name=b', { body: 'x' }],
      ...['just words', 'text=100%', 'text=%zz', 'text=a&text=b'].map((body) => ['/form', { body }]),
    ]
    for (const [path, options] of requests)
      assert.equal((await at(path, { method: 'POST', ...options })).status, 400, String(options.body))
    assert.equal(await owned(), before)
  })

  it('store nothing of an upload that breaks off', async () => {
    const before = await owned()
    const whole = multipart(['name="f"', 'all of the part'])
    for (const [path, type, body] of [
      ['/', 'text/plain', 'half'],
      ['/form', 'text/plain', 'text=half'],
      ['/', whole.headers['content-type'], whole.body],
    ]) {
      const socket = connect(new URL(the.url).port, '127.0.0.1').resume()
      socket.end(
        `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: ${type}\r\nContent-Length: 900\r\n\r\n${body}`,
      )
      await once(socket, 'close')
    }
    await the.post('whole')
    assert.equal(await owned(), before + 1)
  })

  it('refuse too much while it still streams', async () => {
    const part = multipart(['name="f"', 'x'])
    for (const [path, expected, opening, headers] of [
      ['/', 413, 'x'],
      ['/form', 413, 'text='],
      ['/documents', 400, 'x'],
      ['/', 413, part.body.subarray(0, -12), part.headers],
    ]) {
      const upload = request(the.url + path, { method: 'POST', headers })
      upload.write(opening)
      upload.write(Buffer.alloc(LIMIT + 100_000, 'x'))
      const [response] = await once(upload, 'response')
      assert.equal(response.statusCode, expected)
      assert.match(String((await once(response, 'data'))[0]), /10 MiB/)
      upload.destroy()
    }
  })

  it('take more large texts at once than they hold in memory, in turn', async () => {
    const added = await Promise.all(range(5).map((index) => the.post(String(index).repeat(LIMIT))))
    const reads = await Promise.all([...added, ...added].map(({ url }) => send(url)))
    assert.deepEqual(
      reads.map(({ text }) => `${text[0]} ${text.length}`),
      range(10).map((index) => `${index % 5} ${LIMIT}`),
    )
  })

  it('give raw text as plain text that any site may read', async () => {
    const { uid } = await the.post('<script>alert(1)</script>', '?name=x.html')
    for (const [path, accept] of [
      [`/raw/${uid}.html`, 'text/html'],
      [`/${uid.toUpperCase()}.html`, '*/*'],
    ]) {
      const { headers, text } = await at(path, { headers: { accept } })
      const seen = ['content-type', 'x-content-type-options', 'access-control-allow-origin'].map(
        (name) => headers[name],
      )
      assert.deepEqual(
        [text, ...seen],
        ['<script>alert(1)</script>', 'text/plain; charset=utf-8', 'nosniff', '*'],
      )
    }
    assert.equal((await fetch(`${the.url}/${uid}/`)).url, `${the.url}/${uid}`)
    const head = await at(`/raw/${uid}`, { method: 'HEAD' })
    assert.deepEqual([head.status, head.headers['content-length'], head.text], [200, '25', ''])
    assert.equal(
      (await at(`/raw/${uid}`, { method: 'OPTIONS' })).headers['access-control-allow-methods'],
      'GET, HEAD',
    )
  })

  it('keep a name harmless in a download', async () => {
    const { uid } = await the.post('x', `?name=${encodeURIComponent('../é"\r\nSet-Cookie: a')}`)
    const { headers } = await at(`/raw/${uid}?download`)
    assert.match(
      headers['content-disposition'],
      /^attachment; filename="[\w -]+"; filename\*=UTF-8''_%C3%A9%22[\w%-]+$/,
    )
    assert.equal(headers['set-cookie'], undefined)
  })

  it('let a cache keep a text only until it is withdrawn or expires', async () => {
    const { now, advance } = movableClock()
    const { post } = await serve({ node: await startNode({}, { now }) })
    const [kept, brief] = [await post('kept'), await post('brief', '?expires=1h')]
    const { headers } = await send(kept.url)
    const revalidate = async ({ url, uid }) =>
      (await send(url, { headers: { 'if-none-match': `W/"${uid}"` } })).status
    assert.deepEqual(
      [headers.etag, headers['cache-control'], await revalidate(kept)],
      [`"${kept.uid}"`, 'no-cache', 304],
    )

    const withdraw = async (token) =>
      (await send(kept.url, { method: 'DELETE', headers: token && { authorization: `Bearer ${token}` } }))
        .status
    assert.deepEqual([await withdraw(), await withdraw(brief.token), await revalidate(kept)], [401, 403, 304])
    assert.deepEqual([await withdraw(kept.token), await revalidate(kept)], [204, 410])
    assert.equal(await revalidate(brief), 304)
    advance(2 * 3_600_000)
    assert.equal(await revalidate(brief), 410)
  })

  it('tell bad, unknown, denied and unreachable apart', async () => {
    const { uid } = await the.post('denied')
    await the.node.deny(uid)
    const cutOff = await serve({
      node: await startNode({ peers: [`/ip4/127.0.0.1/tcp/${await freePort()}`] }),
    })
    const urls = [
      `${the.url}/raw/nonsense`,
      `${the.url}/raw/%zz`,
      `${the.url}/raw/${UNKNOWN_UID}`,
      `${the.url}/a/b/c`,
      `${the.url}/record/${uid}`,
      `${cutOff.url}/${uid}`,
    ]
    assert.deepEqual(
      await Promise.all(urls.map(async (url) => (await send(url)).status)),
      [400, 400, 404, 404, 451, 504],
    )
  })

  it("speak haste-server's API", async () => {
    const { status, text } = await at('/documents', multipart(['name="data"', 'hasty']))
    const { key } = JSON.parse(text)
    assert.deepEqual(
      [status, JSON.parse((await at(`/documents/${key}.js`)).text)],
      [200, { key, data: 'hasty' }],
    )
    assert.match(JSON.parse((await at(`/documents/${UNKNOWN_UID}`)).text).message, /not found/)
  })

  it('describe themselves, to curl and in OpenAPI', async () => {
    assert.ok((await at('/')).text.includes(`curl --data-binary @- ${the.url}`))
    const { paths } = JSON.parse((await at('/openapi.json')).text)
    assert.deepEqual(
      paths['/'].post.parameters.map(({ name }) => name),
      ['name', 'expires', 'charset', 'files'],
    )
    assert.deepEqual(Object.keys(paths).sort(), [
      '/',
      '/diff/{uid}',
      '/documents',
      '/documents/{uid}',
      '/form',
      '/healthz',
      '/log/{uid}',
      '/metrics',
      '/openapi.json',
      '/peer',
      '/raw/{uid}',
      '/raw/{uid}/{path}',
      '/record/{uid}',
      '/revisions/{uid}',
      '/snippets',
      '/zip/{uid}',
      '/{uid}',
    ])
    for (const [path, operations] of Object.entries(paths)) {
      for (const [method, { responses, security }] of Object.entries(operations)) {
        const { uid, token, editKey } = await the.post('described', '?name=a')
        const options = {
          method,
          headers: security ? { authorization: `Bearer ${token}`, 'edit-key': editKey } : {},
          body: method === 'post' || method === 'put' ? 'text=x' : [],
        }
        assert.equal(
          String((await at(path.replace('{uid}', uid).replace('{path}', 'a'), options)).status),
          Object.keys(responses).findLast((status) => status <= 204),
          `${method} ${path}`,
        )
        if (method === 'delete') assert.equal(await failureOf(the.node.ref(uid)), 'GONE')
      }
    }
  })
})
