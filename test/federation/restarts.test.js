// What is known of the digests outlasts a restart, and never hides a gap.
import assert from 'node:assert/strict'
import { countCalls, failureOf, until } from '../helpers/checks.js'
import { Cluster } from '../helpers/cluster.js'
import { addMany, finishRound, isPlaced } from '../helpers/durability.js'
import { copyHolders, hasRecord, idle, knows } from '../helpers/nodes.js'

const countAsked = (nodes) =>
  nodes.map(({ federation }) => countCalls(federation.client, 'have', (_peer, uids) => uids.length))
const sum = (counters) => counters.reduce((total, { count }) => total + count, 0)

/** Stops a machine, and lets the others deal with that. */
async function switchOff(cluster, machine) {
  const { peerId } = machine.node
  await machine.stop()
  await until(() => !cluster.nodes.some((node) => knows(node, peerId)))
  await idle(cluster.nodes)
}

/** Starts a machine, and counts the uids that it asks about from its first peer on. */
async function switchOn(cluster, machine) {
  cluster.partition([machine])
  await machine.start()
  const asked = countAsked([machine.node])
  cluster.partition()
  await machine.run((node) => node.federation.network.connect())
  await cluster.connected()
  await idle(cluster.nodes)
  return asked
}

describe('a restart with nothing changed', () => {
  for (const [size, history] of [
    [4, 'just after the adds'],
    [4, 'after a round'],
    [2, 'after a round'],
  ]) {
    it(`asks about no snippet among ${size} nodes, ${history}`, async () => {
      // The delay is for the peers of the restarted node to connect, so that it takes none of them to have left.
      const cluster = await Cluster.start(size, {}, { replicationDelay: 300 })
      const [author, ...others] = cluster.machines
      await idle(cluster.nodes)
      const added = await addMany(author.node, 30)
      if (history === 'after a round') {
        await author.node.withdraw(added[0].uid)
        await finishRound(cluster.nodes)
      }
      await idle(cluster.nodes)
      const asked = countAsked(others.map(({ node }) => node))
      await switchOff(cluster, author)
      asked.push(...(await switchOn(cluster, author)))
      assert.equal(sum(asked), 0)
    })
  }
})

describe('a node that comes back', () => {
  it('gets what was added and withdrawn while it was away', async () => {
    const cluster = await Cluster.start(4)
    const [author, away] = cluster.machines
    const [kept, withdrawn] = await addMany(author.node, 2)
    await finishRound(cluster.nodes)
    await switchOff(cluster, away)
    assert.equal((await author.node.catalogue.page({ scope: 'own' }, { limit: 1 })).items[0].copies, 2)
    await author.node.withdraw(withdrawn.uid)
    const later = await addMany(author.node, 3)
    await switchOn(cluster, away)
    await until(() => isPlaced(cluster.nodes, [kept, ...later]) && !hasRecord(away.node, withdrawn.uid))
    assert.equal(await failureOf(away.node.ref(withdrawn.uid)), 'GONE')
  })

  it('makes up for the holders that were lost while it was away', async () => {
    const cluster = await Cluster.start(4, { copies: 2 })
    const [{ uid }] = await cluster.addLaptop().command((node) => addMany(node, 1))
    await finishRound(cluster.nodes)
    const [survivor, lost] = cluster.running.filter(({ node }) => copyHolders([node], uid).length > 0)
    for (const spare of cluster.nodes.filter((node) => ![survivor.node, lost.node].includes(node)))
      await spare.store.snippets.evict([uid])
    await finishRound(cluster.nodes)
    await survivor.stop()
    await lost.stop()
    await switchOn(cluster, survivor)
    await until(() => copyHolders(cluster.nodes, uid).length === 2)
  })

  it('takes the place of a holder that left after it', async () => {
    const cluster = await Cluster.start(5)
    const [{ uid }] = await addMany(cluster.nodes[0], 1)
    await finishRound(cluster.nodes)
    const bystander = cluster.running.find(({ node }) => !hasRecord(node, uid))
    await switchOff(cluster, bystander)
    await switchOff(cluster, cluster.running[1])
    await switchOn(cluster, bystander)
    await until(() => hasRecord(bystander.node, uid))
  })

  it('makes more copies if its setting was raised', async () => {
    const cluster = await Cluster.start(4, { copies: 1 })
    const added = await addMany(cluster.nodes[0], 5)
    await finishRound(cluster.nodes)
    for (const machine of cluster.machines) await machine.restart({ copies: 3 })
    await until(() => isPlaced(cluster.nodes, added))
  })
})
