import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { Agent, request } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { Validator } from '@seriousme/openapi-schema-validator'
import { failureOf, until } from '../helpers/checks.js'
import { requestsServed, send, serve } from '../helpers/http.js'
import { freePort } from '../helpers/nodes.js'
import { ROOT, run, start } from '../helpers/processes.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const MIB = 2 ** 20
const BROWSER = { accept: 'text/html', 'user-agent': 'Mozilla/5.0' }

describe("a gateway among other people's software", () => {
  const the = shared(() => serve({ publicUrl: 'https://example.test/paste' }))
  const at = (path, options) => send(the.url, { path, ...options })

  it('publishes for a client that asks for an upgrade, and keeps nothing of its requests', async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 })
    cleanUp(() => agent.destroy())
    const served = requestsServed()
    const seen = []
    for (const [index, upgrade] of ['h2c', 'h2c', 'TLS/1.2', 'websocket', 'h2c'].entries()) {
      const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade, 'http2-settings': 'AAEAAEAA' }
      const outgoing = request(the.url, { method: 'POST', agent, headers })
      if (index % 2) outgoing.write('in chunks, ')
      const [response] = await once(outgoing.end(`text ${index}`), 'response')
      await once(response.resume(), 'end')
      assert.equal(response.statusCode, 201)
      assert.match(await the.node.ref(response.headers.location), new RegExp(`text ${index}$`))
      const { socket } = await served.until(() => true)
      seen.push([socket.remotePort, socket.listenerCount('error'), socket.listenerCount('close')].join())
    }
    assert.equal(new Set(seen).size, 1, seen.join(' '))
  })

  it('publishes for curl --http2', async function () {
    const input = 'a line\n'.repeat(50_000)
    const { stdout } = await run([needTool(this, 'curl'), '-sS', '--http2', '-T', '-', the.url], { input })
    assert.equal(await the.node.ref(stdout), input)
  })

  it('counts a forwarded client once, however its address is written', async () => {
    const { url } = await serve({ rateLimit: 2, proxies: ['loopback', '192.0.2.0/24'] })
    const spellings = [
      ['203.0.113.6:50001', '203.0.113.6:50002', '203.0.113.6'],
      ['[2001:db8::1]:50001', '[2001:db8::1]', '2001:db8::1:50003'],
      ['"203.0.113.7:1"', '[::ffff:203.0.113.7]:2', '203.0.113.7:3, 192.0.2.9:4'],
      ['_hidden1', '_hidden2', 'unknown'],
    ]
    for (const forms of spellings) {
      const statuses = []
      for (const form of forms)
        statuses.push(
          (await send(url, { method: 'POST', body: 'x', headers: { 'x-forwarded-for': form } })).status,
        )
      assert.deepEqual([forms, statuses], [forms, [201, 201, 429]])
    }
  })

  it('warns once of a proxy that it was not told of', async () => {
    const warnings = []
    const { url } = await serve({ log: { warn: (_, message) => warnings.push(message) } })
    for (const client of [1, 2]) await send(url, { headers: { 'x-forwarded-for': `203.0.113.${client}` } })
    assert.deepEqual(
      warnings.map((message) => /trust-proxy/.test(message)),
      [true],
    )
  })

  it('takes doubled slashes, and its sub-path with no last slash, for the clean path', async () => {
    for (const path of ['//documents', '/paste//documents', '//paste/documents?name=a//b']) {
      const { key } = JSON.parse((await at(path, { method: 'POST', body: path })).text)
      assert.equal((await at(`/raw//${key}`)).text, path)
      assert.equal((await the.node.read(key)).name, path.includes('?') ? 'a//b' : null)
    }
    assert.equal((await at('/paste')).text, (await at('/')).text)
    assert.equal((await at('/paste?name=x', { method: 'POST', body: 'x' })).status, 201)
  })

  it("sends a browser to the clean path, where the page's relative links work", async () => {
    const { uid } = await the.post('a page')
    const cases = {
      '/paste?from=x': '/paste/?from=x',
      [`/paste//revisions//${uid}`]: `/paste/revisions/${uid}`,
      [`//${uid}`]: `/${uid}`,
    }
    for (const [path, clean] of Object.entries(cases)) {
      const { status, headers } = await at(path, { headers: BROWSER })
      assert.deepEqual([status, new URL(headers.location, the.url + path).href], [308, the.url + clean])
    }
  })

  it('keeps a route that has the name of its sub-path', async () => {
    const { url } = await serve({ publicUrl: 'https://example.test/healthz' })
    assert.equal((await send(`${url}/healthz`)).text, 'ok\n')
  })

  it('gives a 304 the Vary and the ETag of its 200', async () => {
    for (const size of [10, 20_000, 200_000]) {
      const { uid } = await the.post('x'.repeat(size))
      for (const path of [`/${uid}`, `/raw/${uid}`, `/zip/${uid}`, `/documents/${uid}`, `/revisions/${uid}`])
        for (const coding of ['gzip', 'identity']) {
          const headers = { 'accept-encoding': coding }
          const full = (await at(path, { headers })).headers
          const again = await at(path, { headers: { ...headers, 'if-none-match': `"other", ${full.etag}` } })
          assert.deepEqual(
            [path, again.status, again.headers.vary, again.headers.etag],
            [path, 304, full.vary, full.etag],
          )
        }
    }
  })

  it('answers 412 to an If-Match that does not hold, and changes nothing', async () => {
    const { uid, editKey } = await the.post('first')
    const statusOf = async (method, path, tag) =>
      (
        await at(path, {
          method,
          body: method[0] === 'P' ? tag : [],
          headers: { 'if-match': tag, 'edit-key': editKey },
        })
      ).status
    const steps = [
      ['GET', `/raw/${uid}`, '"other"', 412],
      ['GET', `/raw/${uid}`, `W/"${uid}"`, 412],
      ['GET', `/raw/${uid}`, `"other", "${uid}"`, 200],
      ['HEAD', `/${uid}`, '*', 200],
      ['PUT', '/name.txt', '*', 412],
      ['POST', `/revisions/${uid}`, `"${uid}"`, 201],
      ['POST', `/revisions/${uid}`, `"${uid}", "stale"`, 412],
      ['GET', `/raw/${uid}:latest`, `"${uid}"`, 412],
      ['DELETE', `/${uid}`, '"other"', 412],
      ['DELETE', `/${uid}`, `"${uid}"`, 204],
    ]
    for (const step of steps) assert.deepEqual([...step.slice(0, 3), await statusOf(...step)], step)
  })

  it('refuses before the body what waits for leave to send it', async () => {
    const guarded = await serve({ writeToken: 'secret' })
    const firstAnswer = async (length, { url = the.url, path = '/', type = 'text/plain' } = {}) => {
      const socket = connect(new URL(url).port, '127.0.0.1')
      socket.write(
        `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: ${type}\r\nExpect: 100-continue\r\nContent-Length: ${length}\r\n\r\n`,
      )
      const [bytes] = await once(socket, 'data')
      socket.destroy()
      return Number(bytes.toString().split(' ')[1])
    }
    const answers = [
      [413, 10 * MIB + 1],
      [100, 10 * MIB],
      [413, 20 * MIB, { type: 'multipart/form-data; boundary=x' }],
      [100, 10 * MIB + 500, { type: 'multipart/form-data; boundary=x' }],
      [100, 20 * MIB, { path: '/?charset=utf-16le' }],
      [100, 25 * MIB, { path: '/form', type: 'application/x-www-form-urlencoded' }],
      [400, 5, { path: '/?expires=soon' }],
      [401, 5, { url: guarded.url }],
    ]
    for (const [status, ...asked] of answers)
      assert.deepEqual([await firstAnswer(...asked), asked], [status, asked])
  })

  it('describes the secrets that each write needs, and only the fields that it takes', async () => {
    const { url } = await serve({ writeToken: 'secret' })
    const document = JSON.parse((await send(`${url}/openapi.json`)).text)
    assert.deepEqual(await new Validator().validate(structuredClone(document)), { valid: true })
    const { paths } = document
    const revise = paths['/revisions/{uid}'].post
    assert.deepEqual(
      [paths['/'].post, revise, paths['/{uid}'].delete, paths['/{uid}'].get].map(({ security }) => security),
      [[{ writeToken: [] }], [{ editKey: [], writeToken: [] }], [{ token: [] }, { editKey: [] }], undefined],
    )
    assert.ok(!('expires' in revise.requestBody.content['multipart/form-data'].schema.properties))
    assert.ok(revise.responses[200] && paths['/raw/{uid}'].get.responses[304])
  })

  it('describes its API in a document that a validator accepts', async () => {
    const document = JSON.parse((await at('/openapi.json')).text)
    assert.deepEqual(await new Validator().validate(structuredClone(document)), { valid: true })
    delete document.paths['/'].post.responses[503].description
    assert.equal((await new Validator().validate(document)).valid, false)
  })
})

describe('the shipped file of a proxy', () => {
  /** Starts the proxy that `configure` describes in front of a gateway, and returns what asks through it. */
  async function behind(subPath, configure) {
    const [port, folder] = [await freePort(), temporaryFolder()]
    const origin = `http://127.0.0.1:${port}`
    const gateway = await serve({
      publicUrl: origin + subPath,
      proxies: ['loopback'],
      metrics: async () => 'figures',
    })
    const shipped = (name) =>
      readFileSync(join(ROOT, 'config', name), 'utf8').replaceAll('127.0.0.1:4748', new URL(gateway.url).host)
    const file = join(folder, 'config')
    const { text, command } = configure({ port, folder, file, shipped })
    writeFileSync(file, text)
    const proxy = start(command, { env: { DOMAIN: origin } })
    await until(async () => {
      assert.equal(proxy.child.exitCode, null, proxy.stderr())
      return !(await failureOf(send(origin)))
    })
    return { ask: (path, options) => send(origin, { path: subPath + path, ...options }), node: gateway.node }
  }

  async function assertServes({ ask, node }) {
    const { text: page } = await ask('/', { headers: BROWSER })
    const assets = Array.from(
      page.matchAll(/(?:href|src)="(?:\.\/)?([^"]+\.(?:css|js)\b[^"]*)"/g),
      ([, path]) => path,
    )
    assert.ok(assets.length >= 2, page)
    for (const path of assets) assert.equal((await ask(`/${path}`)).status, 200, path)
    for (const name of ['app.js', 'site.CSS', 'metrics.txt', 'metrics']) {
      const { status, text: link } = await ask(`/${name}`, { method: 'PUT', body: name })
      assert.deepEqual([status, (await node.read(link)).name], [201, name])
      assert.equal((await ask(`/raw/${link.trim().slice(-26)}/${name}`)).text, name)
    }
    for (const path of [
      '/metrics',
      '//metrics',
      '/%6detrics',
      '/metrics?x',
      '/./metrics',
      '/paste/metrics',
      '//paste//metrics',
    ])
      assert.notEqual((await ask(path)).text, 'figures', path)
    assert.equal((await ask('/metrics', { method: 'HEAD' })).status, 404)
  }

  it('works in nginx, in a site that has its own locations for styles and scripts', async function () {
    const nginx = needTool(this, 'nginx')
    const proxy = await behind('/paste', ({ port, folder, file, shipped }) => {
      const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
        (kind) => `${kind}_temp_path ${folder}/${kind};`,
      )
      const site = `listen 127.0.0.1:${port}; root ${folder}; location ~* \\.(css|js)$ { expires 1d; }\n${shipped('nginx.conf')}`
      return {
        text: `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off; ${temporary.join(' ')} server { ${site} } }`,
        command: [nginx, '-e', 'stderr', '-c', file],
      }
    })
    await assertServes(proxy)
    assert.equal((await proxy.ask('', { method: 'POST', body: 'no slash' })).status, 201)
  })

  it('works in Caddy', async function () {
    const caddy = needTool(this, 'caddy')
    const proxy = await behind('', ({ file, shipped }) => ({
      text: `{\n\tadmin off\n\tdefault_bind 127.0.0.1\n}\n${shipped('Caddyfile')}`,
      command: [caddy, 'run', '--adapter', 'caddyfile', '--config', file],
    }))
    await assertServes(proxy)
  })
})
