import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { multiaddr } from '@multiformats/multiaddr'
import { WebSocket } from 'ws'
import { addressParts, shortForm, webAddressOf } from '../../dist/common/net/multiaddr.js'
import { refTicket } from '../../dist/index.js'
import { mayDial } from '../../dist/network/addresses/dial-policy.js'
import { closeAsIdle } from '../../dist/network/internals/libp2p.js'
import { until } from '../helpers/checks.js'
import { scriptedServer, send, serve } from '../helpers/http.js'
import { deadAddress } from '../helpers/lines.js'
import {
  BRISK,
  freePort,
  hostPortOf,
  knows,
  startHiddenNode,
  startNode,
  UNKNOWN_UID,
  viaOf,
} from '../helpers/nodes.js'
import { run } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { cleanUp } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const random = seeded('websocket')

/** A gateway with a sub-path, on a node whose peer port is closed. */
async function webOnly({ announce = '127.0.0.1:1', nodeOptions, ...options } = {}) {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}/paste`
  const node = await startNode({ announce: [announce], ...nodeOptions }, BRISK)
  await serve({ node, port, publicUrl: url, ...options })
  return { node, url }
}

const startClient = (url) => startNode({ listen: [], peers: [url] })
const connectionsOf = ({ federation }) => federation.network.host.getConnections()

describe('the web port', () => {
  it('carries publishing and reading when the peer port refuses, or is silent', async () => {
    for (const announce of ['127.0.0.1:1', await deadAddress()]) {
      const { node, url } = await webOnly({ announce, readOnly: true })
      const client = await startClient(url)
      for (const text of [random.text(300), random.text(3_000_000)]) {
        const { uid } = await client.publish(text)
        await until(() => node.has(uid))
        const ticket = await client.ticket(uid)
        assert.equal(ticket.split('@')[1], url)
        assert.ok((await refTicket(ticket)) === text)
        assert.ok((await client.ref(await node.add(`${text}!`))) === `${text}!`)
      }
      const [{ via, advice }] = await client.peers()
      assert.deepEqual([via, await viaOf(node)], ['websocket', 'websocket'])
      assert.match(advice, /TCP did not get through/)
    }
  })

  it('is not used while TCP gets through', async () => {
    const { url } = await serve()
    const [{ via, advice }] = await (await startClient(url)).peers()
    assert.deepEqual([via, advice], ['direct', null])
  })

  it('makes a full member of a node that dials out and has no other way in', async () => {
    const member = await startNode({}, BRISK)
    const { node } = await webOnly({ nodeOptions: { peers: member.addresses } })
    await until(() => knows(member, node.peerId))
    assert.equal((await member.publish('held there')).copies, 1)
    assert.deepEqual([(await member.peers())[0].via, await viaOf(node)], ['websocket', 'websocket'])
  })

  it('carries a relay, so that two nodes behind firewalls hold copies for each other', async () => {
    const { url } = await webOnly({ nodeOptions: { quota: 0 } })
    const [one, other] = [await startHiddenNode({ peers: [url] }), await startHiddenNode({ peers: [url] })]
    await until(() => knows(one, other.peerId))
    const text = random.text(200_000)
    const uid = await one.add(text)
    await until(() => other.has(uid))
    await one.stop()
    assert.ok((await refTicket(await other.ticket(uid))) === text)
  })

  it('lets a node read what only members hold that it cannot dial', async () => {
    const { node, url } = await webOnly({ nodeOptions: { quota: 0 } })
    const holder = await startNode({ copies: 0 })
    await node.join(hostPortOf(holder))
    const client = await startClient(url)
    assert.equal(await client.ref(await holder.add('far away')), 'far away')
    assert.equal(knows(client, holder.peerId), false)
  })

  it('says "not found" when two gateways that joined each other both lack a snippet', async () => {
    const [one, other] = [await webOnly(), await webOnly()]
    await one.node.join(other.url)
    await other.node.join(one.url)
    await until(async () => (await other.node.peers())[0].via === 'websocket')
    await assert.rejects(one.node.ref(UNKNOWN_UID), { code: 'NOT_FOUND' })
  })

  it('survives a request for a WebSocket that follows another at once', async () => {
    const { url } = await serve()
    const upgrade = 'Connection: Upgrade\r\nUpgrade: websocket\r\n'
    const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => undefined)
    socket
      .resume()
      .write(
        `GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\nGET /peer HTTP/1.1\r\nHost: localhost\r\n${upgrade}\r\n`,
      )
    await new Promise((resolve) => socket.on('close', resolve))
    assert.equal((await send(`${url}/healthz`)).text, 'ok\n')
  })

  it("does not let a stranger dial other ports of a joined URL's name", async () => {
    const { url } = await webOnly()
    const { policy } = (await startClient(url.replace('127.0.0.1', 'localhost'))).federation.network
    await assert.rejects(policy.resolve(multiaddr('/dns/localhost/tcp/22')), /private address/)
  })

  it('keeps a peer whose connection was closed as idle', async () => {
    const { node, url } = await webOnly()
    const client = await startClient(url)
    await node.peersIdentified()
    const [connection] = connectionsOf(client)
    connectionsOf(node).forEach(closeAsIdle)
    await until(() => !connectionsOf(client).includes(connection))
    assert.ok(knows(client, node.peerId))
    assert.equal((await client.publish('again')).copies, 1)
  })

  it('ends a connection as soon as it has answered a close frame', async () => {
    const { node, url } = await webOnly()
    const client = await startClient(url)
    await until(() => connectionsOf(node).length > 0)
    const [near, far] = [client, node].map((each) => connectionsOf(each)[0].maConn.socket)
    // Otherwise `ws` destroys the socket when its own time limit has passed.
    const outcome = new Promise((resolve) =>
      ['finish', 'close'].forEach((name) => far.on(name, () => resolve(name))),
    )
    const MASKED_CLOSE_FRAME = Uint8Array.of(0x88, 0x80, 0, 0, 0, 0)
    near._handle.readStop()
    near.write(MASKED_CLOSE_FRAME)
    assert.equal(await outcome, 'finish')
  })

  it('says why it failed: the node takes no peers, or a proxy drops the upgrade', async () => {
    const client = await startNode({ listen: [] })
    const { url } = await serve({ node: await startNode({ listen: [] }) })
    await assert.rejects(client.join(url), /its WebSocket failed: it takes no peers/)
    const answer = (await send(`${(await webOnly()).url}/peer`)).text
    const plain = await scriptedServer((_, response) => response.end(answer))
    await assert.rejects(
      client.join(plain),
      /peer port 127.0.0.1:1 failed: nothing listens there, and its WebSocket failed: .*proxy does not pass them on/,
    )
  })

  it('is closed to websites, and to names that are not its own', async () => {
    const { url } = await serve()
    for (const headers of [{ origin: 'https://example.org' }, { origin: url }, { host: 'example.org' }]) {
      const [error] = await once(new WebSocket(`${url}/peer`, { headers }), 'error')
      assert.match(error.message, /403/)
    }
  })

  it("gives a peer the place that a trusted proxy names, and otherwise a stranger's", async () => {
    for (const [proxies, forwarded, expected] of [
      [[], undefined, '/dns/unknown.invalid'],
      [[], '192.168.1.9', '/dns/unknown.invalid'],
      [['loopback'], undefined, '/dns/unknown.invalid'],
      [['loopback'], '127.0.0.1', '/dns/unknown.invalid'],
      [['loopback'], 'nonsense', '/dns/unknown.invalid'],
      [['loopback'], '192.168.1.9', '/ip4/192.168.1.9'],
      [['loopback'], '10.0.0.1, 44.128.0.9', '/ip4/44.128.0.9'],
      [['loopback'], '3000::9', '/ip6/3000::9'],
    ]) {
      const { node, url } = await serve({ proxies })
      const { promise: arrived, resolve } = Promise.withResolvers()
      node.federation.network.reachability.sawIncoming = resolve
      const socket = new WebSocket(`${url}/peer`, { headers: forwarded && { 'x-forwarded-for': forwarded } })
      cleanUp(() => socket.terminate())
      socket.on('error', () => undefined)
      assert.equal(String(await arrived).replace(/\/tcp\/\d+\/ws$/, ''), expected)
    }
  })

  it('does not let a peer name loopback, although it comes from there', async () => {
    const { node, url } = await webOnly()
    const joiner = await startNode({ peers: [url] })
    const { identified } = node.federation.network.peerTable
    assert.deepEqual((await until(() => identified.get(joiner.peerId))).addresses, [])
    assert.equal(joiner.federation.network.reachability.incoming, 0)
  })

  it('leaves other upgrades to the routes, with their bodies', async function () {
    const curl = needTool(this, 'curl')
    const { url } = await serve()
    for (const input of ['small', random.text(500_000)]) {
      const { stdout: link } = await run([curl, '-sS', '--http2', '--data-binary', '@-', url], { input })
      assert.ok((await run([curl, '-sS', '--http2', link.trim(), link.trim()])).stdout === input + input)
    }
  })
})

describe("a WebSocket's address", () => {
  it("stands for a gateway's URL", () => {
    for (const url of ['https://example.org', 'http://[3000::1]:8080/a/b', 'https://44.128.0.1/pa%20ste'])
      assert.equal(shortForm(multiaddr(multiaddr(webAddressOf(url)).bytes)), url)
  })

  it('is refused if a URL would read it as another host, or it leads to another route', () => {
    const hosts = ['a@127.0.0.1', '127.0.0.1#.example.org', '2130706433', '0x7f.1', '127.0.0.1']
    const paths = ['admin', 'peer%3Fx', '..%2Fpeer', 'x%23%2Fpeer']
    for (const address of [
      ...hosts.map((host) => `/dns/${host}/tcp/443/tls/ws/http-path/peer`),
      ...paths.map((path) => `/dns/example.org/tcp/443/tls/ws/http-path/${path}`),
      '/dns/example.org/tcp/443/tls/ws',
    ]) {
      assert.equal(addressParts(address)?.url, undefined, address)
      assert.equal(mayDial(multiaddr(address), 'public'), false, address)
    }
  })
})
