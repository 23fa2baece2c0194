import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { multiaddr } from '@multiformats/multiaddr'
import { Link } from '../../dist/network/link.js'
import { range, until } from '../helpers/checks.js'
import { BRISK, hostPortOf, knows, startNetwork, startNode } from '../helpers/nodes.js'
import { cleanUp } from '../helpers/scope.js'
import { plainClient, scriptedPeer } from '../helpers/strangers.js'

const hostOf = (node) => node.federation.network.host
const isOpen = ({ host }) => host.getConnections().some(({ status }) => status === 'open')

describe('at the connection limit', () => {
  it('every newcomer is served, the client idle longest goes, and members stay', async () => {
    const [node, ...members] = (await startNetwork(3, {}, { maxConnections: 8 })).nodes
    const uid = await node.add('for everyone')
    const kept = members.flatMap((member) => hostOf(member).getConnections())
    const regular = await plainClient(node.addresses[0])
    const clients = []
    for (const index of range(20)) {
      clients.push(await plainClient(node.addresses[0]))
      for (const client of [clients[index], regular])
        assert.equal((await client.ask(['fetch', uid, null]))[0], 'record')
      assert.ok(hostOf(node).getConnections().length <= 8)
    }
    await until(() => !isOpen(clients[0]))
    assert.ok(isOpen(clients.at(-1)))
    assert.ok(kept.every(({ status }) => status === 'open'))
  })

  it('newcomers from one host displace idle clients, and not each other', async () => {
    const node = await startNode({}, { maxConnections: 8, requestTimeout: 20_000 })
    for (const index of range(8))
      await plainClient(node.addresses[0], { localAddress: `127.0.0.${10 + index}` })
    for (const connection of hostOf(node).getConnections()) Link.of(connection).usedAt -= 20_000
    const newcomers = []
    while (newcomers.length < 4) newcomers.push(await plainClient(node.addresses[0]))
    for (const { ask } of newcomers) assert.deepEqual(await ask(['ping']), ['ok'])
  })

  it('a node whose connection was closed as idle neither redials nor replicates, and still reads', async () => {
    const hub = await startNode({ copies: 0 }, { maxConnections: 2 })
    const uid = await hub.add('still there')
    const client = await startNode({ listen: [], peers: hub.addresses }, { ...BRISK, maxRedialDelay: 20 })
    const { peerTable, dialer } = client.federation.network
    const events = []
    for (const name of ['left', 'joined', 'disconnected']) peerTable.on(name, () => events.push(name))
    await plainClient(hub.addresses[0])
    await plainClient(hub.addresses[0])
    await until(() => hostOf(client).getConnections().length === 0)
    assert.deepEqual(dialer.dialAll(), [])
    assert.equal(await client.ref(uid), 'still there')
    assert.deepEqual(events, [])

    await plainClient(hub.addresses[0])
    await plainClient(hub.addresses[0])
    await until(() => hostOf(client).getConnections().length === 0)
    await hub.stop()
    await assert.rejects(client.ref('a'.repeat(26)), { code: 'UNREACHABLE' })
    assert.equal(events[0], 'left')
  })

  it('far members give way to each other, and keep their place in the federation', async () => {
    const hub = await startNode({}, { ...BRISK, maxConnections: 23 })
    const { peerTable } = hub.federation.network
    const left = []
    peerTable.on('left', ({ id }) => left.push(id))
    const members = []
    for (let count = 0; count < 26; count++) {
      // They are given no time to meet each other, which is not what this is about.
      const member = await startNode({}, { ...BRISK, joinWait: 0 })
      member.federation.network.dht.walk = async () => []
      await member.join(hub.addresses[0])
      await until(() => knows(hub, member.peerId))
      members.push(member)
    }
    await until(() => hostOf(hub).getConnections().length <= 23)
    assert.equal(peerTable.peers.size, 26)
    assert.deepEqual(left, [])
    assert.ok(members.every((member) => knows(member, hub.peerId)))
    for (const peer of peerTable.peers.values()) await hub.federation.client.ping(peer)
    assert.deepEqual(left, [])
  })

  it('peers that one search dials do not displace each other, and are closed once they are idle', async () => {
    const node = await startNode({ listen: [] }, { maxConnections: 2, requestTimeout: 2000 })
    const peers = await Promise.all(range(6).map(() => scriptedPeer(({ reply }) => reply(['missing', []]))))
    const { network, client } = node.federation
    const fetchFrom = async ({ peerId, address }) => {
      const addresses = network.policy.accept([multiaddr(address)], 'loopback')
      const peer = await network.peerTable.reach(network.peerTable.contact(peerId, addresses))
      return (await client.fetch(peer, new Uint8Array(16))).type
    }
    assert.deepEqual(await Promise.all(peers.map(fetchFrom)), Array(6).fill('missing'))
    await until(() => hostOf(node).getConnections().length === 2)
  })

  it("one host's crowd does not displace another host's client, nor its handshake", async () => {
    const node = await startNode({}, { maxConnections: 5, maxHandshakes: 4 })
    const [host, port] = hostPortOf(node).split(':')
    const knock = async (localAddress) => {
      const socket = connect({ host, port, localAddress }).on('error', () => undefined)
      cleanUp(() => socket.destroy())
      await once(socket.resume(), 'connect')
      return socket
    }
    const first = await plainClient(node.addresses[0], { localAddress: '127.0.0.2' })
    const handshake = await knock('127.0.0.3')
    const mute = await Promise.all(range(10).map(() => knock('127.0.0.1').catch(() => ({ destroyed: true }))))
    await until(() => mute.filter(({ destroyed }) => destroyed).length >= 7)
    for (let count = 0; count < 10; count++)
      assert.deepEqual(await (await plainClient(node.addresses[0])).ask(['ping']), ['ok'])
    assert.ok(isOpen(first))
    assert.equal(handshake.destroyed, false)
  })
})
