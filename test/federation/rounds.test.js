import assert from 'node:assert/strict'
import { base58btc } from 'multiformats/bases/base58'
import { identity } from 'multiformats/hashes/identity'
import { Share } from '../../dist/store/index.js'
import { range, until } from '../helpers/checks.js'
import { finishRound, isPlaced, layOut, plant } from '../helpers/durability.js'
import {
  BRISK,
  copyHolders,
  freePort,
  isSettled,
  makeSnippet,
  movableClock,
  nearestNodes,
  startNetwork,
  startNode,
} from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { plainClient } from '../helpers/strangers.js'

/** Five nodes that have counted all their copies, with more on each than fit one page. */
async function settledNetwork(count) {
  const { nodes } = await startNetwork(5, {}, BRISK)
  const places = nodes.map((node) => ({ node, id: node.peerId, position: node.federation.network.position }))
  const { snippets, shares } = layOut(places, range(count), seeded('rounds'))
  for (const [{ node }, share] of shares) await plant(node, share)
  await until(() => isSettled(nodes))
  // The first round still finds changes: the copies that were planted or moved after it began.
  await finishRound(nodes)
  await finishRound(nodes)
  return { nodes, snippets }
}

/** The uids that a node asks its peers about during `work`. */
async function uidsAsked({ federation: { client } }, work) {
  const asked = new Set()
  const have = client.have.bind(client)
  client.have = (peer, uids, salts) => {
    for (const uid of uids) asked.add(uid.join())
    return have(peer, uids, salts)
  }
  await work()
  return asked.size
}

describe('a round of replication', () => {
  it('asks about one page of snippets when nothing has changed', async () => {
    const { nodes } = await settledNetwork(1000)
    assert.equal(await uidsAsked(nodes[0], () => finishRound(nodes)), 128)
  })

  it('finds copies that a holder has lost, and asks only about the days that they were made on', async () => {
    const { nodes, snippets } = await settledNetwork(1000)
    const [loser, watcher] = nodes
    const lost = snippets.filter(({ uid }) => copyHolders([loser], uid).length > 0).slice(0, 5)
    await loser.store.snippets.evict(lost.map(({ uid }) => uid))
    const asked = await uidsAsked(watcher, () => finishRound(nodes))
    assert.ok(asked > 128 && asked < 300, String(asked))
    await until(() => isPlaced(nodes, lost))
  })
})

describe('a snippet that has expired and is not yet deleted', () => {
  it('is not counted, nor sent to a newcomer', async () => {
    const { now, advance } = movableClock()
    const tuning = { ...BRISK, now }
    const author = await startNode({}, tuning)
    await author.add('for an hour', { expires: '1h' })
    const uid = await author.add('for good')
    advance(2 * 3_600_000)
    const asked = await uidsAsked(author, async () => {
      const newcomer = await startNode({ peers: author.addresses }, tuning)
      await until(() => newcomer.has(uid))
    })
    assert.equal(asked, 1)
  })
})

describe('a copy whose author said that it would see to the others', () => {
  it('gets them from its holder if the author goes first', async () => {
    const { nodes } = await startNetwork(3, {}, BRISK)
    const author = await startNode({ peers: nodes[0].addresses }, BRISK)
    const { network, client } = author.federation
    const { uid, record } = makeSnippet('half placed')
    const holder = await until(() => network.peerTable.peers.get(nodes[0].peerId))
    await finishRound(nodes)
    await client.offer(holder, uid, record, { origin: network.self, copies: 3 })
    assert.equal(nodes[0].store.snippets.entryOf(uid).pending, null)
    await author.stop()
    await until(() => copyHolders(nodes, uid).length === 3)
  })

  it('takes that word, and names the author, also if the offer comes before the author has been tested', async () => {
    const holder = await startNode({}, { replicationDelay: 60_000 })
    const { peerTable, host } = holder.federation.network
    const { promise: released, resolve: release } = Promise.withResolvers()
    const { identify } = host.services
    const ask = identify.identify.bind(identify)
    identify.identify = (...args) => released.then(() => ask(...args))
    const { network, client } = (await startNode({ peers: holder.addresses }, { joinWait: 0 })).federation
    const { uid, record } = makeSnippet('early')
    const peer = await until(() => network.peerTable.peers.get(holder.peerId))
    const { namesOrigin } = await client.offer(peer, uid, record, { origin: network.self, copies: 3 })
    assert.deepEqual([namesOrigin, peerTable.peers.size], [true, 0])
    assert.notEqual(holder.store.snippets.entryOf(uid).pending, null)
    release()
    await until(() => holder.store.snippets.entryOf(uid).pending === null)
  })

  it('gets them at once if that was said by a client, or for another peer', async () => {
    const { nodes } = await startNetwork(4, {}, BRISK)
    const client = await plainClient(nodes[0].addresses[0])
    for (const origin of [client.peerId, nodes[1].peerId]) {
      const { uid, record } = makeSnippet('half placed')
      assert.equal((await client.ask(['offer', uid, [origin], 3], record))[0], 'stored')
      await until(() => copyHolders(nodes, uid).length >= 3)
    }
  })
})

describe('digests', () => {
  it("name a snippet's day, and show that it came and went", async () => {
    const node = await startNode()
    const client = await plainClient(node.addresses[0])
    const snippet = makeSnippet('a copy', { created: 515 * 86_400 })
    await node.store.snippets.keep(snippet, { role: 'copy', from: Share.PEER })
    const [type, [[day, digest], ...others]] = await client.ask(['digests'])
    assert.deepEqual([type, day, digest > 0, others], ['digests', 3, true, []])
    await node.store.snippets.evict([snippet.uid])
    const [, [[, later]]] = await client.ask(['digests'])
    assert.equal(new Set([0, digest, later]).size, 3)
  })
})

describe('an offer', () => {
  it('on condition is taken only by a node that is among the nearest', async () => {
    const { nodes } = await startNetwork(3)
    const { uid, record } = makeSnippet('for the nearest')
    const [near, , far] = nearestNodes(nodes, uid, 3)
    const offer = async ({ addresses }, condition) =>
      (await plainClient(addresses[0])).ask(['offer', uid, null, 2, condition], record)
    const [type, reason, [[named]]] = await offer(far, 'nearest')
    assert.deepEqual([type, reason, named, await far.has(uid)], ['refused', 'outranked', near.peerId, false])
    assert.equal((await offer(far, null))[0], 'stored')
    assert.equal((await offer(near, 'nearest'))[0], 'stored')
  })

  it('cannot smuggle bytes past the quota in the name of its origin', async () => {
    const node = await startNode()
    const { uid, record } = makeSnippet('small')
    const id = base58btc.baseEncode(identity.digest(Buffer.from(`x:${'a'.repeat(2000)}`)).bytes)
    const client = await plainClient(node.addresses[0])
    await client.ask(['offer', uid, [id, `/ip4/127.0.0.1/tcp/${await freePort()}`]], record)
    assert.equal(node.store.snippets.entryOf(uid).origin, null)
  })
})
