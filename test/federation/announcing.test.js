import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { Cluster, DAY } from '../helpers/cluster.js'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { multiaddr } from '@multiformats/multiaddr'
import { range, until } from '../helpers/checks.js'
import { addMany } from '../helpers/durability.js'
import {
  BRISK,
  freePort,
  isSettled,
  LOOPBACK,
  makeSnippet,
  startNetwork,
  startNode,
} from '../helpers/nodes.js'
import { cidOf, plainDhtNode } from '../helpers/strangers.js'

async function providerRecords({ store }) {
  await store.writer.flush()
  return store.tables.usage.of('provider').count
}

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
      await sleep(300)
      await until(() => records() === left)
    }
  })

  it('keeps a snippet announced for three periods after its author has gone', async () => {
    const recordValidity = 2000
    const { nodes } = await startNetwork(6, {}, { ...BRISK, recordValidity, expiryPeriod: 100 })
    const [author, ...rest] = nodes
    const uid = await author.add('outlives its author')
    await until(() => isSettled(nodes))
    await author.stop()
    const later = Date.now() + 3 * recordValidity
    await until(() => Date.now() > later)

    // A holder names itself whatever it has stored, so the renewal shows on a node that holds nothing.
    const held = await Promise.all(rest.map((node) => node.has(uid)))
    const bystander = rest[held.indexOf(false)]
    const holders = rest
      .filter((_, index) => held[index])
      .map(({ peerId }) => peerId)
      .sort()
    const stored = await bystander.federation.network.host.services.dht.providers.getProviders(cidOf(uid))
    assert.deepEqual(stored.map(String).sort(), holders)
    const plain = await plainDhtNode(bystander.addresses[0])
    assert.deepEqual((await plain.providersOf(uid)).sort(), holders)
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
