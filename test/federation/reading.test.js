import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { failureOf, mapConcurrently, range, until } from '../helpers/checks.js'
import { Cluster } from '../helpers/cluster.js'
import {
  freePort,
  isSettled,
  makeSnippet,
  nearestNodes,
  roleOn,
  startNetwork,
  startNode,
  UNKNOWN_UID,
} from '../helpers/nodes.js'
import { shared } from '../helpers/scope.js'
import { frame, plainDhtNode, scriptedPeer } from '../helpers/strangers.js'

describe('reading in a federation of 30 nodes', () => {
  const it30 = shared(async () => ({ network: await startNetwork(30) }))
  const nodes = () => it30.network.nodes.slice(0, 30)

  it('finds every snippet from every node', async () => {
    const uids = await mapConcurrently(nodes(), 2, (node, index) => node.add(`from node ${index}`))
    for (const node of nodes()) {
      assert.deepEqual(
        await Promise.all(uids.map((uid) => node.ref(uid))),
        range(30).map((index) => `from node ${index}`),
      )
    }
  })

  it('says that an unknown uid is not found, without waiting for a deadline', async () => {
    const patient = await startNode({ listen: [], peers: nodes()[7].addresses }, { requestTimeout: 600_000 })
    await assert.rejects(patient.ref(UNKNOWN_UID), { code: 'NOT_FOUND' })
  })

  it('finds a snippet with no copies through the DHT alone, as a plain kad-dht node does', async () => {
    const author = await it30.network.addNode({ copies: 0 })
    // The fast path asks the nearest few, so the author must not be among them.
    let uid
    do uid = await author.add('only here')
    while (nearestNodes(it30.network.nodes, uid, 15).includes(author))
    await until(() => isSettled([author]))
    assert.deepEqual(
      nodes().filter((node) => roleOn(node, uid)),
      [],
    )

    const plain = await plainDhtNode(nodes()[3].addresses[0])
    assert.deepEqual(await plain.providersOf(uid), [author.peerId])
    for (const node of nodes().slice(0, 3)) assert.equal(await node.ref(uid), 'only here')

    assert.ok(await nodes()[0].has(uid))
    assert.equal(roleOn(nodes()[0], uid), 'cache')
    await until(() => isSettled(nodes().slice(0, 3)))
    assert.deepEqual(await plain.providersOf(uid), [author.peerId], 'a reader does not announce its cache')
  })
})

describe('reading', () => {
  it('serves 500 concurrent reads from one peer', async () => {
    const [author, reader] = (await startNetwork(2, { copies: 0 })).nodes
    const texts = range(500).map((index) => `${index} `.repeat(index % 100 === 0 ? 30_000 : 1))
    const uids = await Promise.all(texts.map((text) => author.add(text)))
    assert.deepEqual(await Promise.all(uids.map((uid) => reader.ref(uid))), texts)
  })

  it('shares one fetch between concurrent reads, though one of them gives up', async () => {
    const { uid, record } = makeSnippet('shared')
    let answer
    const peer = await scriptedPeer(
      ({ type, reply }) => type === 'fetch' && (answer = () => reply(['record'], record)),
    )
    const node = await startNode({ peers: [peer.address] })
    const impatient = new AbortController()
    const first = node.ref(uid, { signal: impatient.signal })
    const others = range(20).map(() => node.ref(uid))
    await until(() => answer)
    impatient.abort()
    await assert.rejects(first, { name: 'AbortError' })
    answer()
    assert.deepEqual(await Promise.all(others), Array(20).fill('shared'))
    assert.equal(await node.ref(uid), 'shared')
    assert.deepEqual(
      peer.requests.filter((type) => type === 'fetch'),
      ['fetch'],
    )
  })

  it('closes the streams of large records once they are idle', async () => {
    const holder = await startNode({ copies: 0 })
    const uids = await Promise.all(range(4).map((index) => holder.add(String(index).repeat(400_000))))
    const reader = await startNode({ listen: [], peers: holder.addresses })
    const [connection] = reader.federation.network.host.getConnections()
    const open = () => connection.streams.filter(({ protocol }) => protocol.includes('snippets')).length
    const counts = await Promise.all(uids.map((uid) => reader.ref(uid).then(open)))
    assert.ok(counts.some((count) => count > 2))
    await until(() => open() <= 2)
  })

  it('says that it could not ask when it has peers and reaches none', async () => {
    const node = await startNode({ peers: [`/ip4/127.0.0.1/tcp/${await freePort()}`] })
    await assert.rejects(node.ref(UNKNOWN_UID), { code: 'UNREACHABLE' })
  })

  it('finds nothing unknown when only a client is connected', async () => {
    const node = await startNode()
    await startNode({ listen: [], peers: node.addresses })
    await assert.rejects(node.ref(UNKNOWN_UID), { code: 'NOT_FOUND' })
  })

  it('starts no second transfer of a large record while the first keeps moving', async () => {
    const { uid, record } = makeSnippet('x'.repeat(1_500_000))
    const mostCame = Promise.withResolvers()
    let [asked, transfers] = [0, 0]
    const serveSlowly = async ({ id, type, fields, stream, reply }) => {
      if (type === 'fetch' && fields[1] !== null && asked++ > 0) await mostCame.promise
      if (type !== 'fetch' || fields[1] !== null) return reply(['large', record.length])
      transfers++
      const bytes = frame([id, 'record'], record)
      stream.send(bytes.subarray(0, 1_350_000))
      for (let at = 1_350_000; at < bytes.length && stream.status === 'open'; at += 10_000, await sleep(100))
        stream.send(bytes.subarray(at, at + 10_000))
    }
    const peers = [(await scriptedPeer(serveSlowly)).address, (await scriptedPeer(serveSlowly)).address]
    const node = await startNode({ peers })
    const { text } = await node.read(uid, { onProgress: (part) => part > 0.85 && mostCame.resolve() })
    assert.deepEqual([text.length, transfers], [1_500_000, 1])
  })

  it('goes on with other searches while some wait for a peer that is asleep', async () => {
    const cluster = await Cluster.start(3, {}, { requestTimeout: 600_000 })
    const [reader, awake, asleep] = cluster.machines
    await until(() => reader.node.federation.network.dht.table().length === 2)
    const { dht } = awake.node.federation.network
    const searched = new Set()
    dht.unrecordedProviders = async (key) => (searched.add(key.join()), [])
    asleep.isAsleep = true
    for (const index of range(40))
      void failureOf(reader.run((node) => node.ref(makeSnippet(String(index)).uid)))
    await until(() => searched.size === 40)
  })

  it('ends a waiting read when the node stops', async () => {
    const peer = await scriptedPeer(() => undefined)
    const node = await startNode({ peers: [peer.address] })
    const reading = assert.rejects(node.ref(UNKNOWN_UID), { code: 'STOPPED' })
    await until(() => peer.requests.includes('fetch'))
    await node.stop()
    await reading
  })

  it('fetches a damaged record again', async () => {
    const [author] = (await startNetwork(2)).nodes
    const uid = await author.add('sound')
    await author.store.writer.commit(() => author.store.tables.records.set(uid, Uint8Array.of(1)))
    assert.equal(await author.ref(uid), 'sound')
    await until(() => author.store.snippets.read(uid).state === 'held')
    assert.equal(roleOn(author, uid), 'own')
  })
})
