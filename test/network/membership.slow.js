import assert from 'node:assert/strict'
import { networkInterfaces } from 'node:os'
import { range, until } from '../helpers/checks.js'
import { BRISK, hostPortOf, freePort, isSettled, knows, startNetwork, startNode } from '../helpers/nodes.js'
import { temporaryFolder } from '../helpers/scope.js'
import { plainDhtNode, scriptedPeer } from '../helpers/strangers.js'

describe('membership', () => {
  it('survives a restart with no peers given, also when the first peer has gone', async () => {
    const network = await startNetwork(3, { copies: 0 })
    const [first, second, { peerId }] = network.nodes
    const uid = await second.add('from the second')
    await network.nodes[2].stop()
    await first.stop()
    const back = await network.restart(2)
    assert.equal(back.peerId, peerId)
    assert.equal(await back.ref(uid), 'from the second')
  })

  it('lets twenty nodes join through one at once', async () => {
    const first = await startNode()
    const uid = await first.add('welcome')
    const joiners = await Promise.all(range(20).map(() => startNode({ peers: first.addresses })))
    await until(() => joiners.every(({ peerId }) => knows(first, peerId)))
    for (const node of joiners) assert.equal(await node.ref(uid), 'welcome')
  })

  it('joins a peer that comes up late, and then announces and copies what it added alone', async () => {
    const address = `/ip4/127.0.0.1/tcp/${await freePort()}`
    const early = await startNode({ peers: [address], copies: 1 }, { ...BRISK, maxRedialDelay: 30 })
    const uid = await early.add('added alone')
    await until(() => early.federation.network.targets.all[0].error)
    assert.deepEqual(await early.peers(), [
      {
        peerId: null,
        addresses: [address],
        connected: false,
        joined: true,
        error: 'nothing listens there',
        via: null,
        advice: null,
      },
    ])

    const late = await startNode({ listen: [address] })
    await until(async () => (await late.has(uid)) && isSettled([early]))
    const plain = await plainDhtNode(late.addresses[0])
    assert.ok((await plain.providersOf(uid)).includes(early.peerId))
  })

  it('joins by DNS name', async () => {
    const first = await startNode()
    const second = await startNode({
      peers: [first.addresses[0].replace('/ip4/127.0.0.1', '/dns4/localhost')],
    })
    assert.equal((await second.publish('by name')).copies, 1)
  })

  it('joins by IPv6 address', async function () {
    if (
      !Object.values(networkInterfaces())
        .flat()
        .some(({ address }) => address === '::1')
    )
      this.skip()
    const first = await startNode({ listen: ['/ip6/::1/tcp/0'] })
    const second = await startNode({ listen: ['/ip6/::1/tcp/0'], peers: first.addresses })
    assert.equal((await second.publish('by IPv6')).copies, 1)
  })

  it('says so when the node at an address has another id, or is this one', async () => {
    const [first, second] = [await startNode(), await startNode()]
    const other = await startNode({ listen: [] })
    await assert.rejects(second.join(first.addresses[0].replace(first.peerId, other.peerId)), {
      code: 'UNREACHABLE',
      message: /another peer id/,
    })
    await assert.rejects(second.join(second.addresses[0]), { code: 'INVALID_ADDRESS' })
  })

  it('forgets a peer whose address a new node has taken, also across a restart', async () => {
    const [data, old] = [temporaryFolder(), await startNode()]
    const listen = [hostPortOf(old)]
    const node = await startNode({ data, peers: listen }, BRISK)
    await old.stop()
    const { peerId } = await startNode({ listen })
    const known = async (each) => (await each.peers()).map((peer) => peer.peerId).join()
    await until(async () => (await known(node)) === peerId, { timeout: 15_000 })
    await node.stop()
    assert.equal(await known(await startNode({ data }, { offline: true })), peerId)
  })

  it('stays away from a peer that it left, across a restart, until it joins it again', async () => {
    const data = temporaryFolder()
    const other = await startNode({}, BRISK)
    const node = await startNode({ data, peers: other.addresses })
    await node.leave(other.peerId)
    await until(() => !knows(node, other.peerId))
    await node.stop()
    const again = await startNode({ data })
    assert.deepEqual(await again.peers(), [])
    await assert.rejects(other.join(again.addresses[0]), { code: 'UNREACHABLE' })
    assert.equal(await again.join(other.addresses[0]), other.peerId)
  })

  it('keeps a connection through one lost ping, and hangs up on a peer that stays silent', async () => {
    let answers = (count) => count !== 1
    const peer = await scriptedPeer(({ reply }) => answers(peer.requests.length) && reply(['ok']))
    await startNode({ peers: [peer.address] }, { heartbeat: 100, requestTimeout: 1500 })
    const [connection] = peer.host.getConnections()
    await until(() => peer.requests.length > 12)
    assert.equal(connection.status, 'open')
    answers = () => false
    await until(() => connection.status !== 'open')
  })

  it("lets a newcomer find everything after several of the peer store's periods", async () => {
    const peerAge = 1500
    const network = await startNetwork(4, { copies: 0 }, { ...BRISK, peerAge })
    const authors = network.nodes.slice(1)
    const uids = await Promise.all(authors.map((node) => node.add(node.peerId)))
    await until(() => isSettled(authors))
    // Its provider record stays behind when it has left every peer store.
    const leaver = await network.addNode()
    await leaver.pin(uids[0])
    await until(() => isSettled([leaver]))
    await leaver.stop()
    const later = Date.now() + 4 * peerAge
    await until(() => Date.now() > later)

    const newcomer = await network.addNode()
    const plain = await plainDhtNode(network.nodes[0].addresses[0])
    for (const [index, uid] of uids.entries()) {
      assert.equal(await newcomer.ref(uid), authors[index].peerId)
      assert.ok((await plain.providersOf(uid)).includes(authors[index].peerId))
    }
  })
})
