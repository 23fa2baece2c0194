import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import { Placement } from '../../dist/federation/placement.js'
import { countCalls, mapConcurrently, range, until } from '../helpers/checks.js'
import { addMany, isPlaced, readEverywhere, replaceAll } from '../helpers/durability.js'
import {
  BRISK,
  copyHolders,
  freePort,
  idle,
  isSettled,
  knows,
  makeSnippet,
  nearestNodes,
  roleOn,
  startNetwork,
  startNode,
} from '../helpers/nodes.js'
import { plainClient, scriptedPeer } from '../helpers/strangers.js'
import { waitsTimes } from '../helpers/waits.js'

describe('copies', () => {
  it('are on the three nearest peers when add returns, though the author knew only one', async () => {
    const { nodes } = await startNetwork(12)
    for (const index of range(3)) {
      const client = await startNode({ listen: [], peers: nodes[index].addresses })
      const { uid, copies } = await client.publish(`from client ${index}`)
      await client.stop()
      assert.equal(copies, 3)
      assert.ok(isPlaced(nodes, [{ uid }]))
      assert.equal(await nodes[11].ref(uid), `from client ${index}`)
    }
  })

  it('are not offered to a peer that was outranked while it was being dialled', async () => {
    const { nodes } = await startNetwork(8)
    const { uid, record } = makeSnippet('raced')
    const [quick, slow] = nearestNodes(nodes, uid, 8).slice(-2)
    const author = await startNode({ listen: [], peers: [...quick.addresses, ...slow.addresses] })
    const { context } = author.federation.replicator
    const { network, client } = context
    const { peerTable } = network
    const [reach, offer, offered] = [peerTable.reach.bind(peerTable), client.offer.bind(client), []]
    const dial = Promise.withResolvers()
    peerTable.reach = async (contact) => (contact.id === slow.peerId ? dial.promise : reach(contact))
    client.offer = (peer, ...rest) => offered.push(peer.id) && offer(peer, ...rest)
    peerTable.list = () => [quick, slow].map(({ peerId }) => peerTable.peers.get(peerId))
    await new Placement(context, uid, record).done
    dial.resolve(peerTable.peers.get(slow.peerId))
    await setImmediate()
    assert.deepEqual([isPlaced(nodes, [{ uid }]), offered.includes(slow.peerId)], [true, false])
  })

  it('keep every snippet readable when its author and two others go at once', async () => {
    const { nodes } = await startNetwork(8)
    const snippets = await addMany(nodes[0], 100)
    assert.ok(snippets.every(({ copies }) => copies === 3))
    await Promise.all(nodes.slice(0, 3).map((node) => node.stop()))
    await readEverywhere(nodes.slice(3), snippets)
  })

  it('follow the federation until none of its first nodes is left', async () => {
    const network = await startNetwork(6, {}, BRISK)
    const snippets = await addMany(network.nodes[0], 60)
    await readEverywhere(await replaceAll(network, snippets), snippets)
  })

  it('pass over a peer that is full, one that is silent, a client and one that nobody can dial', async () => {
    const network = await startNetwork(4, {}, { ...waitsTimes(3), requestTimeout: 600_000 })
    const [author, ...willing] = network.nodes
    const full = await network.addNode({ quota: 0 })
    const client = await network.addNode({ listen: [] })
    const hidden = await network.addNode({ announce: [`/ip4/127.0.0.1/tcp/${await freePort()}`] })
    await author.join((await scriptedPeer(() => undefined)).address)
    for (const { uid, copies } of await addMany(author, 20)) {
      assert.equal(copies, 3)
      assert.deepEqual(
        copyHolders([...willing, full, client, hidden], uid).map(({ peerId }) => peerId),
        willing.map(({ peerId }) => peerId),
      )
    }
    assert.equal(await client.ref(await hidden.add('from behind a wall')), 'from behind a wall')
  })

  it('move to a nearer node that joins, which is sent each text once, and the farthest become spares', async () => {
    // After this delay the farther holders step in for a nearest one that is slow, so it must be long.
    const network = await startNetwork(4, {}, { ...BRISK, replicationDelay: 4000 })
    const snippets = await addMany(network.nodes[0], 40)
    await network.nodes[0].stop()
    const newcomer = await network.addNode({ peers: [] })
    const received = countCalls(newcomer.store.snippets, 'keep')
    await newcomer.join(network.nodes[1].addresses[0])

    const running = network.nodes.slice(1)
    const moved = snippets.filter(({ uid }) => nearestNodes(running, uid, 3).includes(newcomer))
    await until(
      () =>
        isPlaced(running, snippets) && snippets.every(({ uid }) => copyHolders(running, uid).length === 3),
    )
    assert.equal(received.count, moved.length)
    for (const { uid } of moved) assert.equal(roleOn(nearestNodes(running, uid, 4)[3], uid), 'spare')
  })

  it('that were spares are announced when they are needed again', async () => {
    // With one copy each, no peer offers the text: a spare's holder alone sees that it is needed.
    const network = await startNetwork(3, { copies: 1 }, BRISK)
    const snippets = await addMany(network.nodes[0], 60)
    await network.nodes[0].stop()
    const staying = network.nodes.slice(1)
    const newcomer = await network.addNode()
    const roles = () => staying.flatMap((node) => snippets.map(({ uid }) => roleOn(node, uid)))
    await until(async () => roles().includes('spare') && (await isSettled([...staying, newcomer])))

    await idle([...staying, newcomer])
    await newcomer.stop()
    await until(() => isPlaced(staying, snippets, 1))
    await until(() => isSettled(staying))
  })

  it('do not count a holder that left while the others were still being sent', async () => {
    const stored = Promise.withResolvers()
    const slow = await scriptedPeer(({ type, reply }) =>
      type === 'offer' ? stored.promise.then(() => reply(['stored', []])) : reply(['ok']),
    )
    const quick = await startNode()
    const author = await startNode({ listen: [], copies: 2, peers: [slow.address, ...quick.addresses] })
    await until(() => knows(author, slow.peerId) && knows(author, quick.peerId))
    const offers = []
    const offer = author.federation.client.offer.bind(author.federation.client)
    author.federation.client.offer = (...args) => offer(...args).finally(() => offers.push(args))
    const publishing = author.publish('outlives one holder')
    await until(() => offers.length === 1)
    await quick.stop()
    await until(() => !knows(author, quick.peerId))
    stored.resolve()
    assert.equal((await publishing).copies, 1)
  })

  it('that are still on their way when a client stops are waited for', async () => {
    const [holder] = (await startNetwork(1)).nodes
    const client = await startNode({ listen: [], peers: holder.addresses }, { copyWait: 0 })
    const { uid, copies } = await client.publish('x'.repeat(5_000_000))
    await client.stop()
    assert.deepEqual([copies, await holder.has(uid)], [0, true])
  })

  it("are left alone by a client that borrows a daemon's folder", async () => {
    const [author, holder] = (await startNetwork(2)).nodes
    await addMany(author, 10)
    await holder.stop()
    const client = await startNode({ data: holder.store.root, listen: [], quota: 0 }, BRISK)
    await until(() => knows(client, author.peerId))
    await idle([client])
    assert.equal(client.store.tables.usage.of('copy').count, 10)
  })

  it('are not sent again to a peer that had no room for them', async () => {
    const full = await scriptedPeer(({ type, reply }) =>
      reply({ offer: ['refused', 'full', []], have: ['holdings', ['none'], []] }[type] ?? ['ok']),
    )
    const author = await startNode({ peers: [full.address] }, BRISK)
    await author.add('x'.repeat(100_000))
    await until(() => full.requests.filter((type) => type === 'have').length >= 3)
    assert.equal(full.requests.filter((type) => type === 'offer').length, 1)
  })

  it('that were pending at a restart are made after it', async () => {
    const network = await startNetwork(1, {}, BRISK)
    const snippets = await addMany(network.nodes[0], 5)
    assert.equal((await network.nodes[0].status()).backlog.lackingCopies, 5)
    await network.restart(0)
    while (network.nodes.length < 4) await network.addNode()
    await until(() => isPlaced(network.nodes, snippets))
    await until(() => isSettled(network.nodes))
  })

  it('from a peer that pushes ten times the quota displace nobody else', async () => {
    const quota = 200_000
    const [node, neighbour] = (await startNetwork(2, { quota, copies: 1 })).nodes
    const [own, theirs] = [await addMany(node, 10), await addMany(neighbour, 10)]
    const flooder = await plainClient(node.addresses[0])
    const replies = await mapConcurrently(range(200), 8, async (index) => {
      const { uid, record } = makeSnippet(String(index).padEnd(quota / 20))
      return (await flooder.ask(['offer', uid], record))
        .slice(0, 2)
        .filter((field) => typeof field === 'string')
        .join(' ')
    })
    assert.deepEqual(new Set(replies), new Set(['stored', 'refused full']))
    assert.ok((await node.status()).quota.used <= quota)
    assert.ok(
      own.every(({ uid }) => roleOn(node, uid) === 'own') &&
        theirs.every(({ uid }) => roleOn(node, uid) === 'copy'),
    )
    assert.ok((await addMany(neighbour, 5)).every(({ copies }) => copies === 1))
    await readEverywhere([node], [...own, ...theirs])
  })
})
