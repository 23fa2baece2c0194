import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { mapConcurrently, range, until } from '../helpers/checks.js'
import { Cluster, HURRIED } from '../helpers/cluster.js'
import { addMany, finishRound } from '../helpers/durability.js'
import { copyHolders, idle, isSettled, makeSnippet, problemsOf, startNode } from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { temporaryFolder } from '../helpers/scope.js'
import { scriptedPeer } from '../helpers/strangers.js'

const SIZES = [200, 30_000, 300_000]

describe('a copy', () => {
  it('does not count on a peer that acknowledges all and keeps nothing', async () => {
    const cheat = await scriptedPeer(({ type, fields, reply }) => {
      if (type === 'have') reply(['holdings', fields[0].map(() => 'copy'), []])
      else reply({ ping: ['ok'], offer: ['stored', []] }[type] ?? ['missing', []])
    })
    const author = await startNode({ copies: 1, peers: [cheat.address] }, HURRIED)
    const uids = await mapConcurrently(range(12), 1, (index) =>
      author.add(seeded(index).text(SIZES[index % 3])),
    )
    const honest = await startNode({ copies: 1, peers: author.addresses }, HURRIED)
    await until(() => uids.every((uid) => copyHolders([honest], uid).length === 1))
  })

  it("that is found damaged has all of that holder's checked, though its digests show nothing", async () => {
    const cluster = await Cluster.start(2, { copies: 1 })
    const [author, { store }] = cluster.nodes
    const added = await addMany(author, 300)
    await idle(cluster.nodes)
    await store.writer.commit(() =>
      added.forEach(({ uid }) => store.tables.records.set(uid, Uint8Array.of(1))),
    )
    await finishRound([author])
    await until(() => added.every(({ uid }) => store.snippets.read(uid).state === 'held'))
  })

  for (const size of SIZES) {
    it(`of ${size} bytes that is damaged on its holder is found out, and sent again`, async () => {
      const cluster = await Cluster.start(2, { copies: 1 }, { sweepPeriod: 300 })
      const [author, { store }] = cluster.nodes
      const uid = await author.add(seeded(size).text(size))
      await until(() => isSettled([author]))
      await store.writer.commit(() => store.tables.records.set(uid, makeSnippet('x'.repeat(size)).record))
      await until(() => store.snippets.read(uid).state === 'held')
    })
  }
})

describe('copies', () => {
  const hostsOf = (cluster, uid) =>
    new Set(cluster.running.filter(({ node }) => copyHolders([node], uid).length > 0).map(({ host }) => host))

  it('go to different machines, though one machine runs most of the nodes', async () => {
    const cluster = new Cluster()
    for (const host of [...Array(6).fill('127.0.2.1'), '127.0.2.2', '127.0.2.3']) await cluster.add({ host })
    await cluster.connected()
    const author = await startNode({ listen: [], peers: cluster.nodes.flatMap(({ addresses }) => addresses) })
    for (let count = 0; count < 12; count++)
      assert.equal(hostsOf(cluster, await author.add('spread')).size, 3)
  })

  it('are all made on one machine, and move apart when there are more', async () => {
    const cluster = new Cluster()
    for (let count = 0; count < 5; count++) await cluster.add({ host: '127.0.2.1' })
    await cluster.connected()
    const uids = await Promise.all(range(12).map(() => cluster.nodes[0].add('spread')))
    await idle(cluster.nodes)
    for (const uid of uids) assert.equal(copyHolders(cluster.nodes, uid).length, 3)
    for (let count = 0; count < 2; count++) await cluster.add()
    await until(() => uids.every((uid) => hostsOf(cluster, uid).size === 3))
  })
})

describe('two running nodes with one key', () => {
  async function twinOf(node, options) {
    const data = temporaryFolder()
    cpSync(join(node.store.root, 'key'), join(data, 'key'))
    return startNode({ data, copies: 1, ...options }, HURRIED)
  }
  const isNamed = async (node) => (await problemsOf(node)).includes('DUPLICATE_KEY')

  it('are both told so by a peer that they share, until one stops', async () => {
    const peer = await startNode()
    const first = await startNode({ copies: 1, peers: peer.addresses }, HURRIED)
    const second = await twinOf(first, { peers: peer.addresses })
    for (const node of [first, second]) await until(() => isNamed(node))
    await second.stop()
    await until(async () => !(await isNamed(first)))
  })

  it('are named when one is told to join the other', async () => {
    const first = await startNode()
    const second = await twinOf(first, { peers: first.addresses })
    await until(() => isNamed(second))
  })

  it('are not seen in a node that has crashed and is back', async () => {
    const cluster = await Cluster.start(2, { copies: 1 })
    const [machine] = cluster.machines
    await cluster.crash(machine)
    await machine.start({ peers: cluster.nodes[0].addresses })
    await cluster.connected()
    assert.deepEqual(await problemsOf(machine.node), [])
  })
})
