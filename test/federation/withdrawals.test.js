import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { failureOf, range, until } from '../helpers/checks.js'
import { Cluster, HURRIED } from '../helpers/cluster.js'
import { call } from '../helpers/control.js'
import {
  copyHolders,
  hasRecord,
  idle,
  isSettled,
  keepOwn,
  knows,
  makeSnippet,
  movableClock,
  nearestNodes,
  roleOn,
  startNode,
} from '../helpers/nodes.js'
import { cli, startDaemon } from '../helpers/processes.js'
import { temporaryFolder } from '../helpers/scope.js'
import { plainClient, scriptedPeer } from '../helpers/strangers.js'

/** A text is withdrawn while one of its holders is off. */
async function withdrawBehindHolder(cluster) {
  const [author] = cluster.nodes
  const uid = await author.add('regretted')
  const away = cluster.machines.find(({ node }) => roleOn(node, uid) === 'copy')
  await away.stop()
  await author.withdraw(uid)
  return { uid, away }
}

async function assertStaysGone(cluster, { uid, away }) {
  await away.start({ peers: cluster.nodes.at(-1).addresses })
  assert.equal(await failureOf(away.node.ref(uid)), 'GONE')
  await cluster.connected()
  await until(() => isSettled(cluster.nodes))
  for (const node of cluster.nodes) {
    assert.match(await failureOf(node.ref(uid)), /GONE|NOT_FOUND/)
    assert.equal(hasRecord(node, uid), false)
  }
}

const knowsOfWithdrawal = (node, uid) =>
  node.store.claims.on(uid, 1).length > 0 || node.store.snippets.holding(uid).state === 'withdrawn'

describe('a withdrawal', () => {
  it('outlasts all the nodes that heard it, while a holder is off', async () => {
    const cluster = await Cluster.start(5)
    const withdrawn = await withdrawBehindHolder(cluster)
    for (const old of cluster.running) {
      const { node } = await cluster.add()
      await until(() => knowsOfWithdrawal(node, withdrawn.uid))
      await cluster.crash(old)
    }
    await assertStaysGone(cluster, withdrawn)
  })

  it('follows its key to the nearest nodes as the federation grows', async () => {
    const cluster = await Cluster.start(4)
    const withdrawn = await withdrawBehindHolder(cluster)
    for (let count = 0; count < 8; count++) await cluster.add()
    const nearest = nearestNodes(cluster.nodes, withdrawn.uid, 6)
    await until(() => nearest.every((node) => knowsOfWithdrawal(node, withdrawn.uid)))
    await assertStaysGone(cluster, withdrawn)
  })

  it('that was made offline reaches a holder far from the key, which its author does not know', async () => {
    const cluster = await Cluster.start(9)
    const laptop = cluster.addLaptop()
    const snippet = makeSnippet('regretted')
    const ranked = nearestNodes(cluster.nodes, snippet.uid, 9)
    const far = ranked.at(-1)
    laptop.options.peers = ranked[0].addresses
    await laptop.command(({ store }) =>
      store.snippets.keep(snippet, { role: 'own', from: '', token: snippet.token }),
    )
    await idle(cluster.nodes)
    await far.store.snippets.keep(snippet, { role: 'copy', from: 'peer', isSettled: true })
    cluster.partition([laptop])
    await laptop.command((node) => node.withdraw(snippet.uid))
    cluster.partition()
    await laptop.command(() => undefined)
    await until(() => !hasRecord(far, snippet.uid))
  })

  it('ends the serving of a cached text within a minute', async () => {
    const author = await startNode({ copies: 0 })
    const uid = await author.add('cached')
    const { now, advance } = movableClock()
    const reader = await startNode({ listen: [], peers: author.addresses }, { now })
    await reader.ref(uid)
    await until(() => roleOn(reader, uid) === 'cache')
    await author.withdraw(uid)
    advance(59_000)
    assert.equal(await failureOf(reader.ref(uid)), 'GONE')
  })

  it('reaches a cache for its next read, if one peer answers much later than the others', async () => {
    const { uid, record, token } = makeSnippet('cached')
    const late = Promise.withResolvers()
    const answering =
      (status) =>
      async ({ type, reply }) =>
        type === 'have'
          ? reply(['holdings', [await status], []])
          : type === 'fetch'
            ? reply(['record'], record)
            : reply(['ok'])
    const peers = [await scriptedPeer(answering('none')), await scriptedPeer(answering(late.promise))]
    const tuning = { recheckAge: -1, confirmWait: 50, requestTimeout: 600_000 }
    const reader = await startNode({ listen: [], peers: peers.map(({ address }) => address) }, tuning)
    await until(() => peers.every(({ peerId }) => knows(reader, peerId)))
    await reader.ref(uid)
    await reader.has(uid)
    assert.equal(await reader.ref(uid), 'cached')
    late.resolve(token)
    await until(() => !hasRecord(reader, uid))
  })

  for (const [whose, obtain] of [
    ['has read', async (laptop, { uid }) => laptop.command((node) => node.ref(uid))],
    ['has pinned', async (laptop, { uid }) => laptop.command((node) => node.pin(uid))],
  ]) {
    it(`is heard by a reader with no daemon that ${whose} the text, on a line that takes longer than its usual waits`, async () => {
      const cluster = await Cluster.start(1)
      const [server] = cluster.nodes
      const laptop = cluster.addLaptop()
      const added = await server.publish('regretted')
      await obtain(laptop, added)
      await server.withdraw(added.uid)
      Object.assign(laptop, { delay: 60, skew: 60_000 })
      Object.assign(laptop.tuning, { joinWait: 10, confirmWait: 10 })
      assert.equal(await laptop.command((node) => failureOf(node.ref(added.uid))), 'GONE')
    })
  }

  for (const died of [false, true]) {
    it(`is heard by a holder that slept through it, whose connection ${died ? 'died unnoticed' : 'was closed'}`, async () => {
      const cluster = await Cluster.start(1)
      const [server] = cluster.nodes
      const laptop = await cluster.add({ tuning: { heartbeat: 600_000, requestTimeout: 5000 } })
      await cluster.connected()
      const uid = await server.add('regretted')
      await until(() => roleOn(laptop.node, uid) && !laptop.node.federation.rechecker.isDue(uid))
      await until(() => laptop.node.federation.replicator.sweep.due === Infinity)
      laptop.isAsleep = true
      server.federation.network.peerTable.hangUp(laptop.node.peerId, new Error('It does not answer'))
      await server.store.snippets.withdraw(uid, server.store.snippets.entryOf(uid).token)
      cluster.wake(laptop, 40_000, { died })
      assert.equal(await laptop.run((node) => failureOf(node.ref(uid))), 'GONE')
    })
  }

  it('is heard by a holder that wakes, though it could reach nobody when it fell asleep', async () => {
    const cluster = await Cluster.start(1)
    const [server] = cluster.nodes
    const laptop = await cluster.add({ tuning: { maxRedialDelay: 600_000 } })
    await cluster.connected()
    const uid = await cluster.machines[0].run((node) => node.add('regretted'))
    const { network } = laptop.node.federation
    cluster.partition([laptop])
    await until(() => network.peerTable.peers.size === 0 && !network.isConnecting)
    await server.store.snippets.withdraw(uid, server.store.snippets.entryOf(uid).token)
    cluster.partition()
    cluster.wake(laptop, 40_000)
    assert.equal(await laptop.run((node) => failureOf(node.ref(uid))), 'GONE')
  })

  it('says how many holders were told', async () => {
    const { nodes } = await Cluster.start(5)
    assert.deepEqual(await nodes[0].withdraw(await nodes[0].add('three copies')), { told: 3 })
    const lone = await startNode()
    assert.deepEqual(await lone.withdraw(await lone.add('no copies')), { told: 0 })
  })

  it('that no holder heard fails in a command, and is carried on by a daemon', async () => {
    const cluster = await Cluster.start(1)
    const [holder] = cluster.machines
    const data = temporaryFolder()
    const added = await cli(['add', '--json', '--peer', holder.node.addresses[0], '--data', data], {
      input: 'sent',
    })
    const { uid } = JSON.parse(added.stdout)
    const [address] = holder.node.addresses
    await holder.stop()
    for (let count = 0; count < 2; count++) {
      const { status, stderr } = await cli(['withdraw', uid, '--peer', address, '--data', data])
      assert.equal(status, 3)
      assert.match(stderr, /none of the nodes that hold its copies could be told/)
    }

    const daemon = await startDaemon(['--peer', address], { data })
    const { status, stdout } = await daemon.cli(['withdraw', uid, '--json'])
    const { told, problem } = JSON.parse(stdout)
    assert.deepEqual([status, told, problem.code], [0, 0, 'NO_HOLDER_TOLD'])
    await holder.start()
    await call(daemon, 'join', { address })
    await until(async () => !(await holder.node.has(uid)))
  })
})

describe('a claim', () => {
  const falseToken = () => randomBytes(16)

  it('that is false hides nothing', async () => {
    const cluster = await Cluster.start(4)
    const snippet = makeSnippet('still here')
    for (const { addresses } of cluster.nodes)
      await (await plainClient(addresses[0])).ask(['withdraw', snippet.uid, falseToken(), 0])
    await keepOwn(cluster.nodes[0], snippet)
    await until(() => copyHolders(cluster.nodes, snippet.uid).length === 3)
    await idle(cluster.nodes)
    await Promise.all(cluster.nodes.map(({ federation }) => federation.rechecker.recheck(snippet.uid)))
    for (const node of cluster.nodes) assert.equal(await node.ref(snippet.uid), 'still here')
  })

  it('that is true is not displaced by a flood of false ones, and stops the record when that turns up', async () => {
    const node = await startNode({}, { maxClaims: 1000 })
    const { uid, token, record } = makeSnippet('regretted')
    const [author, flooder] = [await plainClient(node.addresses[0]), await plainClient(node.addresses[0])]
    await flooder.ask(['withdraw', uid, falseToken()])
    await author.ask(['withdraw', uid, token])
    await Promise.all(
      range(200).map((index) => flooder.ask(['withdraw', index % 2 ? uid : falseToken(), falseToken()])),
    )
    assert.equal(node.store.claims.count(), 10)
    assert.deepEqual(await flooder.ask(['offer', uid], record), ['gone', Buffer.from(token)])
    assert.equal(await failureOf(node.ref(uid)), 'GONE')
  })

  it('is dropped when it is older than its validity, however often it was passed on', async () => {
    const { now, advance } = movableClock()
    const node = await startNode({}, { ...HURRIED, claimValidity: 600_000, clockPatience: 0, now })
    const client = await plainClient(node.addresses[0])
    for (const age of [0, 500, 600]) await client.ask(['withdraw', falseToken(), falseToken(), age])
    assert.equal(node.store.claims.count(), 2)
    advance(200_000)
    await until(() => node.store.claims.count() === 1)
  })
})
