import assert from 'node:assert/strict'
import { Cluster, DAY } from '../helpers/cluster.js'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { multiaddr } from '@multiformats/multiaddr'
import { range, until } from '../helpers/checks.js'
import { addMany, isPlaced } from '../helpers/durability.js'
import {
  BRISK,
  copyHolders,
  freePort,
  idle,
  isSettled,
  LOOPBACK,
  makeSnippet,
  nearestNodes,
  roleOn,
  startNetwork,
  startNode,
} from '../helpers/nodes.js'
import { cleanUp } from '../helpers/scope.js'
import { cidOf, plainDhtNode } from '../helpers/strangers.js'

async function providerRecords({ store }) {
  await store.writer.flush()
  return store.tables.usage.of('provider').count
}

/** The peers that a node has provider records of, for one snippet. */
const recordsOn = async ({ federation }, uid) =>
  (await federation.network.host.services.dht.providers.getProviders(cidOf(uid))).map(String)

/** With these periods, no renewal falls due during a test. */
const UNRENEWED = { ...BRISK, recordValidity: 1000 * DAY }

const idsOf = (nodes) => nodes.map(({ peerId }) => peerId).sort()

describe('announcing', () => {
  it('gives each peer a standard provider record for every uid of a backlog', async () => {
    const network = await startNetwork(4, { copies: 0 }, BRISK)
    const author = await startNode({ copies: 0 }, BRISK)
    await addMany(author, 700)
    assert.equal((await author.status()).backlog.unannounced, 700)
    await author.join(network.nodes[0].addresses[0])
    await until(() => isSettled([author]))
    assert.deepEqual(await Promise.all(network.nodes.map(providerRecords)), [700, 700, 700, 700])
  })

  it('lets provider records expire on a node that never runs for long', async () => {
    const cluster = await Cluster.start(2, { copies: 0 })
    const [author, keeper] = cluster.machines
    const records = () => keeper.node.store.tables.usage.of('provider').count
    await author.node.add('announced')
    await until(() => records() === 1)
    await author.stop()
    for (const [days, left] of [
      [1, 1],
      [3, 0],
    ]) {
      await keeper.stop()
      keeper.skew = days * DAY
      await keeper.start()
      await idle([keeper.node])
      assert.equal(records(), left)
    }
  })

  it('needs no records for a snippet whose holders name each other and its author', async () => {
    const { nodes } = await startNetwork(8, {}, UNRENEWED)
    const [author] = nodes
    const added = await addMany(author, 20)
    await idle(nodes)
    assert.deepEqual(await Promise.all(nodes.map(providerRecords)), Array(8).fill(0))
    const plain = await plainDhtNode(nodes[1].addresses[0])
    for (const { uid } of added.slice(0, 5))
      assert.deepEqual((await plain.providersOf(uid)).sort(), idsOf([author, ...copyHolders(nodes, uid)]))
  })

  it('waits for a placement that is under way, before it takes records to be needed', async () => {
    const { nodes } = await startNetwork(5, {}, UNRENEWED)
    const { client, announcer } = nodes[0].federation
    const offer = client.offer.bind(client)
    client.offer = async (...args) => {
      announcer.wake({ urgent: true })
      await idle(nodes.slice(1))
      return offer(...args)
    }
    await nodes[0].add('placed slowly')
    await idle(nodes)
    assert.deepEqual(await Promise.all(nodes.map(providerRecords)), Array(5).fill(0))
  })

  it('lets a plain client find the author and the holders after all the holders have changed', async () => {
    const network = await startNetwork(4, {}, BRISK)
    const [author, ...first] = network.nodes
    const added = await addMany(author, 5)
    for (const holder of first) {
      await network.addNode()
      await holder.stop()
      await until(() =>
        isPlaced(
          network.nodes.filter(({ addresses }) => addresses.length > 0),
          added,
        ),
      )
    }
    const holders = network.nodes.slice(4)
    const plain = await plainDhtNode(holders[0].addresses[0])
    // A node may have announced a snippet while its holders changed, and such a record outlasts the node.
    const named = async (uid, running) => {
      const recorded = (await Promise.all(running.map((node) => recordsOn(node, uid)))).flat()
      const isOutdated = (id) => recorded.includes(id) && !idsOf(running).includes(id)
      return (await plain.providersOf(uid)).filter((id) => !isOutdated(id)).sort()
    }
    for (const { uid } of added)
      assert.deepEqual(await named(uid, [author, ...holders]), idsOf([author, ...holders]))
    await author.stop()
    for (const { uid } of added)
      await until(async () => (await named(uid, holders)).join() === idsOf(holders).join())
  })

  it('keeps a copy that lies far from its key announced for two periods after its author has gone', async () => {
    const { now } = Date
    cleanUp(() => (Date.now = now))
    const network = await startNetwork(2, { copies: 1 }, BRISK)
    const [author, holder] = network.nodes
    const added = await addMany(author, 40)
    await author.stop()
    // These take no copies, so they push the holder out of the nearest and leave the snippet with it.
    for (let count = 0; count < 3; count++) await network.addNode({ quota: 0 })
    const running = network.nodes.slice(1)
    const { uid } = added.find((each) => nearestNodes(running, each.uid, 1)[0] !== holder)
    const [bystander] = nearestNodes(running, uid, 1)
    const isNamed = async () => (await recordsOn(bystander, uid)).join() === holder.peerId
    await until(isNamed)

    for (let days = 0.5; days <= 4; days += 0.5) {
      Date.now = () => now() + days * DAY
      const due = Date.now() - DAY / 24
      // The record must still be there before the renewals that have fallen due meanwhile.
      await bystander.store.datastore.expireProviders(Date.now() - 2 * DAY)
      assert.ok(await isNamed(), `It has lapsed on day ${days}`)
      holder.federation.announcer.wake()
      await until(() => holder.store.meta.find('renewed-until')[0] > due)
    }
  })

  it('sends records for a new snippet that loses its holders and finds no others', async () => {
    const network = await startNetwork(2, { copies: 1 }, BRISK)
    const [author, holder] = network.nodes
    const uid = await author.add('left alone')
    const full = await network.addNode({ quota: 0 })
    await idle(network.nodes)
    // The holder sends a record of its own if the newcomer is nearer the key.
    const namesAuthor = async () => (await recordsOn(full, uid)).includes(author.peerId)
    assert.equal(await namesAuthor(), false)
    await holder.stop()
    await until(namesAuthor)
  })

  it("renews an author's records, by which a snippet is found when all its holders have gone", async () => {
    const tuning = { ...BRISK, recordValidity: 2000 }
    const { nodes } = await startNetwork(5, {}, tuning)
    const uid = await nodes[0].add('renewed')
    const bystander = nodes.find((node) => !roleOn(node, uid))
    await until(async () => (await recordsOn(bystander, uid)).join() === nodes[0].peerId)
  })

  it("stores a plain kad-dht node's provider records, up to a bound", async () => {
    const node = await startNode({}, { maxProviderRecordsPerPeer: 5 })
    const { host } = await plainDhtNode(node.addresses[0], { listen: [LOOPBACK] })
    for (const index of range(12)) await host.contentRouting.provide(cidOf(makeSnippet(String(index)).uid))
    await until(async () => (await providerRecords(node)) >= 5)
    assert.equal(await providerRecords(node), 5)
  })

  it('keeps the peer store within its bound, and connected peers in it', async () => {
    const [node, other] = (await startNetwork(2, {}, { maxPeerEntries: 16 })).nodes
    const { peerStore } = node.federation.network.host
    const multiaddrs = [multiaddr(`/ip4/127.0.0.1/tcp/${await freePort()}`)]
    for (let count = 0; count < 60; count++)
      await peerStore.merge(peerIdFromPrivateKey(await generateKeyPair('Ed25519')), { multiaddrs })
    await until(async () => (await peerStore.all()).length <= 16)
    assert.ok((await peerStore.all()).some(({ id }) => id.toString() === other.peerId))
  })
})
