import assert from 'node:assert/strict'
import { formatUid } from 'pass-tech'
import { send, serve } from '../helpers/http.js'

const post = async (url, headers) => (await send(url, { method: 'POST', body: 'text=x', headers })).status

async function statuses(count, ask) {
  const seen = []
  while (seen.length < count) seen.push(await ask(seen.length))
  return seen
}

describe("the gateway's guards", () => {
  it('refuse a write from another website', async () => {
    const { url } = await serve()
    const foreign = [
      { origin: 'https://other.example' },
      { origin: 'null' },
      { origin: 'http://127.0.0.1:1' },
      { 'sec-fetch-site': 'same-site' },
    ]
    for (const path of ['/', '/form', '/documents'])
      for (const headers of foreign) assert.equal(await post(url + path, headers), 403)
    assert.equal(await post(url, { origin: url }), 201)
  })

  it('answer as haste-server does only on its routes', async () => {
    const { url } = await serve()
    const put = (path) => send(url + path, { method: 'PUT', body: Buffer.of(0xff) })
    assert.match((await put('/documents.txt')).headers['content-type'], /^text\/plain/)
  })

  it('refuse a name that was pointed at loopback, unless it is the public one', async () => {
    const { url } = await serve({ publicUrl: 'https://paste.example/sub', proxies: ['loopback'] })
    const get = async (path, host) =>
      (await send(url + path, { headers: { host, 'x-forwarded-host': 'localhost' } })).status
    for (const path of ['/', '/metrics']) {
      const hosts = [
        'rebound.example:4748',
        'localhost.rebound.example',
        'localhost:1',
        '[::1]:1',
        'paste.example',
        'a/b',
      ]
      assert.deepEqual(
        await Promise.all(hosts.map((host) => get(path, host))),
        [403, 403, 200, 200, 200, 400],
      )
    }
    assert.equal((await send(`${url}/metrics`)).headers['access-control-allow-origin'], undefined)
    assert.match(
      (await send(`${url}/sub/`, { method: 'POST', body: 'x' })).text,
      /^https:\/\/paste\.example\/sub\/[a-z2-7]{26}\n$/,
    )
  })

  it('let anyone read from a read-only gateway, and nobody write', async () => {
    const { url, node } = await serve({ readOnly: true })
    const { uid, token } = await node.publish("the owner's")
    for (const path of ['/', '/form', '/documents']) assert.equal(await post(url + path), 403)
    assert.equal(
      (
        await send(`${url}/${formatUid(uid)}`, {
          method: 'DELETE',
          headers: { authorization: `Bearer ${token}` },
        })
      ).status,
      403,
    )
    assert.equal((await send(`${url}/${formatUid(uid)}`)).text, "the owner's")
    assert.doesNotMatch((await send(url, { headers: { accept: 'text/html' } })).text, /<textarea/)
  })

  it('limit each client behind a declared proxy', async () => {
    const { url } = await serve({ rateLimit: 2, proxies: ['loopback'] })
    const from = (client) => ({ 'x-forwarded-for': client })
    assert.deepEqual(
      await statuses(3, (index) => post(url, from(`10.9.9.${index}, 192.0.2.1`))),
      [201, 201, 429],
    )
    assert.deepEqual(await statuses(3, (index) => post(url, from(`2001:db8::${index}`))), [201, 201, 429])
    const reads = await statuses(41, () => send(`${url}/healthz`, { headers: from('192.0.2.1') }))
    assert.deepEqual(
      [reads[39].status, reads[40].status, reads[40].headers['retry-after'] > 0],
      [200, 429, true],
    )
  })

  it('believe no forwarded header from another address', async () => {
    const { url } = await serve({ rateLimit: 2, proxies: ['192.0.2.0/24'] })
    assert.match(
      (await send(url, { method: 'POST', body: 'x', headers: { 'x-forwarded-proto': 'https' } })).text,
      /^http:/,
    )
    assert.deepEqual(
      await statuses(2, (index) => post(url, { 'x-forwarded-for': `198.51.100.${index}` })),
      [201, 429],
    )
  })

  it('exempt loopback with no proxy, and everyone when the limit is off', async () => {
    for (const options of [{ rateLimit: 1 }, { rateLimit: null, proxies: ['loopback'] }]) {
      const { url } = await serve(options)
      assert.deepEqual(new Set(await statuses(62, () => post(url))), new Set([201]))
    }
  })

  it('refuse uploads over their quota, evict none, and take more after a withdrawal', async () => {
    const { url, node, post: publish } = await serve({ quota: 2900 })
    const first = await publish('first'.repeat(120))
    const rest = await Promise.all([1, 2, 3, 4, 5].map(() => post(url)))
    assert.deepEqual(rest.sort(), [201, 201, 507, 507, 507])
    assert.equal(await node.ref(first.uid), 'first'.repeat(120))
    await node.add('the owner still adds')
    await node.withdraw(first.uid)
    assert.equal(await post(url), 201)
  })
})
