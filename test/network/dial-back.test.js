// A peer on "another machine" dials from 127.0.1.2, which no interface has. 127.0.0.1 stands for an address that both
// machines have, as they do Docker's.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer, connect } from 'node:net'
import { identifyPush } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { webAddressOf } from '../../dist/common/net/multiaddr.js'
import { withoutId } from '../../dist/network/addresses/parse.js'
import { until } from '../helpers/checks.js'
import { serve } from '../helpers/http.js'
import { knows, startNode } from '../helpers/nodes.js'
import { cleanUp } from '../helpers/scope.js'
import { plainHost } from '../helpers/strangers.js'

const ELSEWHERE = '127.0.1.2'

const addressOf = ({ addresses }) => String(withoutId(multiaddr(addresses[0])))
const portOf = (address) => Number(/\/tcp\/(\d+)/.exec(address)[1])

/** A member that listens on its own machine, and names the addresses that `claims` makes of that one. */
async function memberAt(ip, claims, services) {
  const host = await plainHost({
    services,
    transports: [tcp({ dialOpts: { localAddress: ip } })],
    addresses: {
      listen: [`/ip4/${ip}/tcp/0`],
      announceFilter: ([real]) => (real ? claims(String(real)).map((each) => multiaddr(each)) : []),
    },
  })
  await host.handle('/pass-tech/snippets/1.0.0', () => undefined)
  const real = String(host.components.transportManager.getAddrs()[0])
  return { host, real, id: String(host.peerId) }
}

/** The addresses that a node keeps of a peer, once it has tested them. */
async function keptBy(node, { id }) {
  const { identified } = node.federation.network.peerTable
  return (await until(() => identified.get(id))).addresses.map(String)
}

async function dialIn(node, ip, claims, services) {
  const member = await memberAt(ip, claims, services)
  await member.host.dial(multiaddr(node.addresses[0]))
  return { ...member, kept: await keptBy(node, member) }
}

describe('a peer on another machine', () => {
  it('is no member by an address that leads to the node that tests it', async () => {
    const node = await startNode()
    const port = portOf(addressOf(node))
    for (const host of ['/ip4/127.0.0.1', '/ip4/0.0.0.0', '/ip6/::ffff:7f00:1', '/dns4/localhost']) {
      const { id, kept } = await dialIn(node, ELSEWHERE, () => [`${host}/tcp/${port}`])
      assert.deepEqual([kept, knows(node, id)], [[], false], host)
    }
  })

  it("is no member by the peer port or the gateway of another node on the tester's machine", async () => {
    const [node, { node: neighbour, url }] = [await startNode(), await serve()]
    for (const claim of [addressOf(neighbour), webAddressOf(url)])
      assert.deepEqual((await dialIn(node, ELSEWHERE, () => [claim])).kept, [], claim)
  })

  it("has an address of the tester's machine dialled once, however often it connects", async () => {
    const [node, neighbour] = [await startNode(), await startNode()]
    const { host, peerTable } = node.federation.network
    const [dial, forced] = [host.dial.bind(host), []]
    host.dial = (addresses, options) => (
      options?.force && forced.push(String(addresses)),
      dial(addresses, options)
    )
    const member = await dialIn(node, ELSEWHERE, () => [addressOf(neighbour)])
    await member.host.dial(multiaddr(node.addresses[0]), { force: true })
    await until(() => host.getConnections().length === 2)
    await peerTable.settled()
    assert.deepEqual(forced, [`${addressOf(neighbour)}/p2p/${member.id}`])
  })

  it('is known by its working address alone, whichever side dialled', async () => {
    const [node, neighbour] = [await startNode(), await startNode()]
    const claims = (real) => [addressOf(node), addressOf(neighbour), real]
    const caller = await dialIn(node, ELSEWHERE, claims)
    assert.deepEqual(caller.kept, [caller.real])
    const called = await memberAt(ELSEWHERE, claims)
    await node.federation.network.host.dial(multiaddr(called.real))
    assert.deepEqual(await keptBy(node, called), [called.real])
  })

  it("does not gain an address of the tester's machine by pushing it", async () => {
    const node = await startNode()
    let more = []
    const member = await dialIn(node, ELSEWHERE, (real) => [real, ...more], { identifyPush: identifyPush() })
    const harmless = `/ip4/${ELSEWHERE}/tcp/1`
    more = [addressOf(node), harmless]
    await until(
      async () => (await member.host.peerStore.get(node.federation.network.host.peerId)).protocols.length,
    )
    await member.host.services.identifyPush.push()
    await until(async () => (await keptBy(node, member)).includes(harmless))
    assert.deepEqual(await keptBy(node, member), [member.real, harmless])
  })

  it("is a member by a port that the tester's machine forwards to it, as to a container", async () => {
    const node = await startNode()
    let target
    const forwarder = createServer((socket) => {
      const onward = connect(target, ELSEWHERE)
      for (const end of [socket, onward]) end.on('error', () => undefined).unref()
      socket.pipe(onward).pipe(socket)
    })
    await once(forwarder.listen(0, '127.0.0.1'), 'listening')
    cleanUp(() => void forwarder.close())
    const published = `/ip4/127.0.0.1/tcp/${forwarder.address().port}`
    for (const claim of [published, published.replace('/ip4/127.0.0.1', '/dns4/localhost')]) {
      const member = await dialIn(node, ELSEWHERE, (real) => ((target = portOf(real)), [claim]))
      await until(() => knows(node, member.id))
      assert.equal((await keptBy(node, member))[0], published)
      await member.host.stop()
    }
  })
})

describe("a peer that comes from the node's own machine", () => {
  it('is a member by an address of that machine, with no second connection', async () => {
    const node = await startNode()
    const { id, real, kept } = await dialIn(node, '127.0.0.1', (own) => [own])
    assert.deepEqual([kept, knows(node, id)], [[real], true])
    assert.equal(node.federation.network.host.getConnections().length, 1)
  })

  it("is no member by the node's own address, as when it comes through a tunnel", async () => {
    const node = await startNode()
    assert.deepEqual((await dialIn(node, '127.0.0.1', () => [addressOf(node)])).kept, [])
  })
})
