import assert from 'node:assert/strict'
import { until } from '../helpers/checks.js'
import { scriptedServer, send, serve } from '../helpers/http.js'
import { BRISK, freePort, hostPortOf, knows, startNode } from '../helpers/nodes.js'
import { temporaryFolder } from '../helpers/scope.js'

describe('joining', () => {
  it('and leaving work by HOST:PORT, also one after the other', async () => {
    const [node, other] = [await startNode(), await startNode({}, BRISK)]
    const address = hostPortOf(other).replace('127.0.0.1', 'localhost')
    assert.equal(await node.join(address), other.peerId)
    await node.leave(address)
    assert.deepEqual(await node.peers(), [])
    await assert.rejects(other.join(hostPortOf(node)), { code: 'UNREACHABLE' })
    assert.equal(await node.join(address), other.peerId)
    assert.equal((await node.publish('again')).copies, 1)
  })

  it('is repeated after a restart with one connection, although the peer is both joined and met', async () => {
    const [server, data] = [await startNode(), temporaryFolder()]
    await (await startNode({ data, listen: [], peers: [hostPortOf(server)] })).stop()
    const { reachability } = server.federation.network
    const before = reachability.incoming
    const client = await startNode({ data, listen: [] })
    assert.equal((await client.publish('once')).copies, 1)
    assert.equal(reachability.incoming - before, 1)
  })

  it("passes over the node's own address in a list that all share", async () => {
    const address = `127.0.0.1:${await freePort()}`
    const node = await startNode({ listen: [address], peers: [address] })
    assert.deepEqual(await node.peers(), [])
    await assert.rejects(node.join(address), { code: 'INVALID_ADDRESS', message: /is this node/ })
  })

  it('by URL remembers the URL, and finds a new node behind it', async () => {
    let behind = await serve()
    const redirect = (request, response) =>
      response.writeHead(307, { location: behind.url + request.url.replace('/paste', '') }).end()
    const url = `${await scriptedServer(redirect)}/paste`
    const data = temporaryFolder()
    const node = await startNode({ data, listen: [], peers: [`${url}/`] })
    assert.ok(knows(node, behind.node.peerId))
    await Promise.all([node.stop(), behind.node.stop()])

    behind = await serve()
    const again = await startNode({ data, listen: [] })
    await until(() => knows(again, behind.node.peerId))
    const joined = (await again.peers()).filter((peer) => peer.joined)
    assert.deepEqual(joined, [
      {
        peerId: behind.node.peerId,
        addresses: behind.node.addresses,
        connected: true,
        joined: true,
        error: null,
        via: 'direct',
        advice: null,
        url,
      },
    ])
    await again.leave(url)
    assert.equal(knows(again, behind.node.peerId), false)
  })

  it('by a second URL of one node lists that one', async () => {
    const [{ url }, node] = [await serve(), await startNode({ listen: [] })]
    for (const each of [url, url.replace('127.0.0.1', 'localhost'), url]) {
      await node.join(each)
      assert.deepEqual(
        (await node.peers()).map((peer) => peer.url),
        [each],
      )
    }
  })

  const ID = '12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA'
  let closed
  before(async () => (closed = await freePort()))
  const BAD_GATEWAYS = {
    'says nothing': [() => undefined, /did not answer in time/, 300],
    'never ends its answer': [
      (_, response) => response.write('{'),
      /did not answer in time|stopped sending/,
      300,
    ],
    'sends too much': [(_, response) => response.write(Buffer.alloc(100_000, ' ')), /more than 65536 bytes/],
    'redirects for ever': [
      (_, response) => response.writeHead(302, { location: '/peer' }).end(),
      /redirects more/,
    ],
    'redirects to a file': [
      (_, response) => response.writeHead(302, { location: 'file:///x' }).end(),
      /not followed/,
    ],
    'is another site': [(_, response) => response.end('<html>'), /does not give a peer id/],
    'has a proxy with nothing behind it': [
      (_, response) => response.writeHead(502).end(),
      /status 502, so its proxy/,
    ],
    'names a closed peer port': [
      (_, response) =>
        response.end(JSON.stringify({ peerId: ID, addresses: ['/ip4/127.0.0.1/tcp/' + closed] })),
      /its peer port 127\.0\.0\.1:\d+ failed: nothing listens/,
    ],
    'has no such route': [(_, response) => response.writeHead(404).end(), /status 404/],
  }
  for (const [name, [answer, message, requestTimeout = 30_000]] of Object.entries(BAD_GATEWAYS)) {
    it(`by a URL that ${name} fails, and says so`, async () => {
      const node = await startNode({ listen: [] }, { requestTimeout })
      await assert.rejects(node.join(await scriptedServer(answer)), { code: 'UNREACHABLE', message })
    })
  }

  it('is undone by `leave`, which names the bad part of an address', async () => {
    await assert.rejects((await startNode()).leave('localhost:99999'), {
      code: 'NOT_FOUND',
      message: /port "99999"/,
    })
  })

  it('says so when the port given is the HTTP one', async () => {
    const { url } = await serve()
    const node = await startNode({ listen: [] })
    await assert.rejects(node.join(new URL(url).host), {
      code: 'UNREACHABLE',
      message: /not a pass-tech peer port/,
    })
  })
})

describe('GET /peer', () => {
  it('names only the addresses that are as far away as the asker, and allows no other origin', async () => {
    // The node has no peers, so nothing dials these.
    const node = await startNode({ announce: ['127.0.0.1:1', '10.0.0.1:2', '44.128.0.1:3'] })
    const portsFor = async ({ url }, asker) => {
      const { text, headers } = await send(`${url}/peer`, {
        headers: asker ? { 'x-forwarded-for': asker } : {},
      })
      assert.equal(headers['access-control-allow-origin'], undefined)
      assert.equal(JSON.parse(text).peerId, node.peerId)
      return JSON.parse(text)
        .addresses.map((address) => address.split('/')[4])
        .join()
    }
    const [proxied, direct] = [await serve({ node, proxies: ['loopback'] }), await serve({ node })]
    assert.deepEqual(
      [await portsFor(proxied), await portsFor(proxied, '10.9.9.9'), await portsFor(proxied, '44.128.0.2')],
      ['3,2,1', '3,2', '3'],
    )
    assert.equal(await portsFor(direct, '127.0.0.1'), '3', 'a proxy that is not trusted may hide anyone')
  })
})
