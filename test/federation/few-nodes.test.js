// One server and a few laptops: fewer peers than copies, and machines that run only commands.
import assert from 'node:assert/strict'
import { countCalls, failureOf, mapConcurrently, range, until } from '../helpers/checks.js'
import { Cluster } from '../helpers/cluster.js'
import { addMany, finishRound, isPlaced } from '../helpers/durability.js'
import { hasRecord, idle, isSettled, makeSnippet, startNode, UNKNOWN_UID } from '../helpers/nodes.js'
import { scriptedPeer } from '../helpers/strangers.js'

const anyCommand = (node) => failureOf(node.ref(UNKNOWN_UID))

describe('a laptop with no daemon', () => {
  async function withEarlierPastes() {
    const cluster = await Cluster.start(1, {}, { replicationDelay: 600_000 })
    const laptop = cluster.addLaptop()
    const earlier = await laptop.command((node) => addMany(node, 400))
    const offline = async (task) => {
      cluster.partition([laptop])
      return laptop.command(task).finally(() => cluster.partition())
    }
    return { cluster, server: cluster.nodes[0], laptop, earlier, offline }
  }

  it('sends with its next command what it added and withdrew offline, after 400 earlier pastes', async () => {
    const { server, laptop, earlier, offline } = await withEarlierPastes()
    const added = await offline((node) => addMany(node, 200))
    const withdrawn = [earlier[0], earlier[399]]
    await offline((node) => mapConcurrently(withdrawn, 1, ({ uid }) => node.withdraw(uid)))
    await laptop.command(anyCommand)
    assert.equal(added.filter(({ uid }) => hasRecord(server, uid)).length, 200)
    assert.equal(withdrawn.filter(({ uid }) => hasRecord(server, uid)).length, 0)
    assert.deepEqual((await offline((node) => node.status())).backlog, { unannounced: 0, lackingCopies: 0 })
  })

  it('gives all its pastes to a server that has taken the place of the first', async () => {
    const { cluster, laptop, earlier } = await withEarlierPastes()
    await cluster.machines[0].stop()
    const { node: heir } = await cluster.add()
    laptop.options.peers = heir.addresses
    await laptop.command(anyCommand)
    assert.equal(earlier.filter(({ uid }) => hasRecord(heir, uid)).length, 400)
  })
})

describe('a server that has lost a few pastes', () => {
  it("gets them back from a laptop's commands, which check a page each in turn", async () => {
    const cluster = await Cluster.start(1, {}, { replicationDelay: 600_000 })
    const [[server], laptop] = [cluster.nodes, cluster.addLaptop()]
    const added = await laptop.command((node) => addMany(node, 140))
    for (let count = 0; count < 2; count++) await laptop.command(() => undefined)
    const [first] = server.store.tables.byPosition.entries({ limit: 1 })
    await server.store.snippets.evict([first.key])
    for (let count = 0; count < 3; count++) await laptop.command(() => undefined)
    assert.equal(added.filter(({ uid }) => hasRecord(server, uid)).length, 140)
  })
})

describe('pending work', () => {
  it('goes in order of need, and the newest first', async () => {
    const node = await startNode()
    const { snippets, writer } = node.store
    const [withdrawn, uncopied] = [await node.add('regretted'), await node.add('with no copy')]
    await node.withdraw(withdrawn)
    const lacking = range(300).map((index) => makeSnippet(String(index)))
    await Promise.all(lacking.map((snippet) => snippets.keep(snippet, { role: 'own', from: '' })))
    for (const { uid } of lacking) snippets.note(uid, snippets.entryOf(uid), { copies: 1 })
    await writer.flush()
    await node.stop()

    const asked = []
    const peer = await scriptedPeer(({ type, fields: [uids], reply }) => {
      if (type !== 'have') return reply(['ok'])
      asked.push(...uids.map((uid) => uid.join()))
      reply(['holdings', uids.map(() => 'refused'), []])
    })
    await startNode({ data: node.store.root, peers: [peer.address] })
    await until(() => asked.length >= 3)
    assert.deepEqual(
      asked.slice(0, 3),
      [withdrawn, uncopied, lacking.at(-1).uid].map((uid) => uid.join()),
    )
  })
})

describe('a federation that is too small for all copies', () => {
  for (const size of [2, 3]) {
    it(`has nothing pending among ${size} nodes, and makes the rest when peers join`, async () => {
      const cluster = await Cluster.start(size)
      const added = await addMany(cluster.nodes[0], 20)
      const fromClient = await cluster.addLaptop().command((node) => addMany(node, 5))
      await until(() => isSettled(cluster.nodes))
      await idle(cluster.nodes)
      const asked = cluster.nodes.map(({ federation }) => countCalls(federation.client, 'have'))
      for (const { federation } of cluster.nodes) federation.replicator.revisit()
      await idle(cluster.nodes)
      assert.deepEqual(
        asked.map(({ count }) => count),
        Array(size).fill(0),
      )

      while (cluster.nodes.length < 4) await cluster.add()
      await until(() => isPlaced(cluster.nodes, [...added, ...fromClient]))
      await until(async () =>
        (await cluster.nodes[0].catalogue.page({ scope: 'own' }, { limit: 20 })).items.every(
          ({ copies }) => copies === 3,
        ),
      )
    })
  }

  it('makes the copies that a returning peer had no room for before it left', async () => {
    const cluster = await Cluster.start(2)
    const cramped = await cluster.add({ quota: 0 })
    const added = await addMany(cluster.nodes[0], 5)
    await finishRound(cluster.nodes)
    await cramped.stop()
    await until(() => isSettled(cluster.nodes))
    await cramped.start({ quota: 1_000_000 })
    await until(() => added.every(({ uid }) => hasRecord(cramped.node, uid)))
  })
})

describe('a node that was cut off', () => {
  it('meets those who joined meanwhile, also when it is dialled before it can dial', async () => {
    const cluster = await Cluster.start(2)
    const [server, away] = cluster.machines
    cluster.partition([away])
    await cluster.connected()
    // Its own dials come too late, as after a long back-off.
    await until(async () => (await away.node.peers()).every(({ error }) => error))
    await away.node.federation.network.dialer.stop()
    const newcomer = cluster.addLaptop()
    await newcomer.start({ peers: server.node.addresses })
    await idle([server.node, newcomer.node])
    cluster.partition()
    await cluster.connected()
    assert.equal((await away.node.status()).peers.connected, 2)
  })
})
