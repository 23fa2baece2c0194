import assert from 'node:assert/strict'
import { formatUid } from 'pass-tech'
import { failureOf, mapConcurrently, range, until } from '../helpers/checks.js'
import { Cluster } from '../helpers/cluster.js'
import { call } from '../helpers/control.js'
import { addDocument } from '../helpers/documents.js'
import { send } from '../helpers/http.js'
import {
  copyHolders,
  knows,
  makeSnippet,
  movableClock,
  problemsOf,
  startNetwork,
  startNode,
} from '../helpers/nodes.js'
import { cli, startDaemon } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { temporaryFolder } from '../helpers/scope.js'
import { scriptedPeer } from '../helpers/strangers.js'

describe('a drain', () => {
  it('leaves all copies on other nodes, so that they need no repair', async () => {
    const cluster = await Cluster.start(5, {}, { replicationDelay: 600_000 })
    const [leaver, ...rest] = cluster.nodes
    const texts = [...range(20).map(String), seeded('drain').text(400_000)]
    const uids = await mapConcurrently(texts, 4, (text, index) => cluster.nodes[index % 2].add(text))
    const progress = []
    const { snippets, fewerCopies } = await leaver.drain({
      onProgress: (fraction) => progress.push(fraction),
    })
    const held = (await leaver.status()).snippets
    assert.deepEqual([snippets, fewerCopies, progress.at(-1)], [held.own + held.copies, 0, 1])
    for (const uid of uids) assert.equal(copyHolders(rest, uid).length, 3)

    assert.ok((await problemsOf(leaver)).includes('DRAINING'))
    assert.equal(await failureOf(leaver.add('too late')), 'STOPPED')
    const later = await rest[0].publish('goes elsewhere')
    assert.deepEqual([later.copies, await leaver.has(later.uid)], [3, false])
    assert.equal(await leaver.ref(uids[0]), '0')
  })

  it('needs no place for what has expired, also while too few peers are there to delete it', async () => {
    const { now, advance } = movableClock()
    const [leaver, , laptop] = (await startNetwork(3, {}, { now })).nodes
    await laptop.add('brief', { expires: '10s' })
    await laptop.add('lasting')
    await laptop.stop()
    await until(() => !knows(leaver, laptop.peerId))
    advance(11_000)
    assert.equal((await leaver.drain()).snippets, 1)
  })

  it('needs no place for the log of an expired document whose first snippet is elsewhere', async () => {
    const { now, advance } = movableClock()
    const [leaver, , laptop] = (await startNetwork(3, { copies: 0 }, { now })).nodes
    await addDocument(laptop, ['1', '2'], { expires: '10s' })
    await until(() => leaver.store.tables.byPosition.count() === 1)
    await laptop.stop()
    await until(() => !knows(leaver, laptop.peerId))
    advance(11_000)
    assert.equal((await leaver.drain()).snippets, 0)
  })

  it('hands over what only its own wrong clock takes for expired', async () => {
    const { now, advance } = movableClock()
    const leaver = await startNode({ copies: 0 }, { now })
    const uid = await leaver.add('still wanted', { expires: '1h' })
    advance(2 * 3_600_000)
    const heir = await startNode({ peers: leaver.addresses })
    await until(() => knows(leaver, heir.peerId))
    assert.equal((await leaver.drain()).snippets, 1)
    await leaver.stop()
    assert.equal(await heir.ref(uid), 'still wanted')
  })

  it('hands over withdrawals too', async () => {
    const cluster = await Cluster.start(2, { copies: 1 }, { replicationDelay: 600_000 })
    const [author, holder] = cluster.machines
    const uid = await author.node.add('regretted')
    await holder.stop()
    await author.node.withdraw(uid)
    const heir = await cluster.add()
    await until(() => knows(author.node, heir.node.peerId))
    assert.equal((await author.node.drain()).withdrawals, 1)
    await author.stop()
    await holder.start({ peers: heir.node.addresses })
    assert.equal(await failureOf(holder.node.ref(uid)), 'GONE')
  })

  it("does not rely on an author's record that is damaged", async () => {
    const [author, holder] = (await Cluster.start(2, {}, { replicationDelay: 600_000 })).nodes
    const uid = await author.add('one sound copy')
    const { writer, tables, snippets } = author.store
    await writer.commit(() => tables.records.set(uid, makeSnippet('another').record))
    await holder.drain()
    assert.equal(snippets.stored(uid)?.text, 'one sound copy')
  })

  it('does not rely on this machine alone while the others are away', async () => {
    const cluster = new Cluster()
    const [leaver] = [await cluster.add({ host: '127.0.2.1' }), await cluster.add({ host: '127.0.2.1' })]
    const away = await cluster.add()
    await cluster.connected()
    const { peerId } = away.node
    await away.stop()
    await cluster.connected()
    await until(() => !knows(leaver.node, peerId))
    await leaver.node.add('only on this machine')
    await assert.rejects(leaver.node.drain(), { message: /No node on another machine/ })
    await leaver.node.leave(peerId)
    assert.equal((await leaver.node.drain()).snippets, 1)
  })

  it('ends when a peer refuses a text only after a long upload', async () => {
    const slow = await scriptedPeer(({ type, fields, reply }) => {
      if (type === 'offer') setTimeout(() => reply(['refused', 'failed', []]), 200)
      else reply(type === 'have' ? ['holdings', fields[0].map(() => 'none'), []] : ['ok'])
    })
    const node = await startNode({ copies: 0, peers: [slow.address] }, { copyPatience: 50 })
    await node.add('x'.repeat(5000))
    await assert.rejects(node.drain(), { message: /Other nodes refuse it/ })
  })

  it('does not count a withdrawal that no peer has room for', async () => {
    const heir = await startNode({}, { maxClaims: 0 })
    const node = await startNode({ copies: 0, peers: heir.addresses })
    await node.withdraw(await node.add('regretted'))
    await assert.rejects(node.drain(), { message: /hand over 1 withdrawal, .*Other nodes refuse it/ })
    await node.stop()
    await heir.stop()
    const alone = await startNode({ data: node.store.root, copies: 0 })
    await alone.add('kept')
    await assert.rejects(alone.drain(), { message: /hand over 1 snippet and 1 withdrawal, / })
  })

  it('of two nodes at once does not let each count on the other', async () => {
    const { nodes } = await Cluster.start(2, { copies: 1 })
    await nodes[0].add('only here')
    const failures = await Promise.all(nodes.map((node) => failureOf(node.drain())))
    assert.deepEqual(failures, ['UNREACHABLE', 'UNREACHABLE'])
  })

  it('says what could not be placed and why, and goes on when it is run again', async () => {
    const cramped = await startNode({ quota: 2000, copies: 1 })
    const daemon = await startDaemon(['--copies', '1', '--peer', cramped.addresses[0]])
    await call(daemon, 'add', { text: 'fits' })
    const { uid } = await call(daemon, 'add', { text: 'x'.repeat(5000) })
    const first = await daemon.cli(['drain'])
    assert.equal(first.status, 3)
    assert.match(
      first.stderr,
      new RegExp(`hold 1 snippet [^]*1 snippet. Other nodes have no room.*\\s+${uid}[^]*Do not wipe`),
    )
    assert.equal((await send(daemon.http, { method: 'POST', body: 'too late' })).status, 503)

    const roomy = await startNode({ copies: 1, peers: [daemon.address] })
    await until(async () => (await call(daemon, 'status')).peers.connected === 2)
    assert.deepEqual(await daemon.json(['drain']), {
      ok: true,
      snippets: 2,
      fewerCopies: 0,
      withdrawals: 0,
      unplaced: [],
    })
    assert.equal(await roomy.has(uid), true)
  })

  it('works with no daemon, and never calls a node with no peers safe', async () => {
    const data = temporaryFolder()
    const retired = await startNode({ data })
    const uid = await retired.add('only here')
    await retired.stop()
    const alone = await cli(['drain', '--json', '--data', data])
    const [{ reason, uids }] = JSON.parse(alone.stdout).unplaced
    assert.deepEqual([alone.status, reason, uids], [3, 'alone', [formatUid(uid)]])

    const heir = await startNode()
    const { status, stderr } = await cli(['drain', '--data', data, '--peer', heir.addresses[0]])
    assert.equal(status, 0)
    assert.match(stderr, /too few other nodes for all copies[^]*can be stopped and wiped/)
    assert.equal(await heir.has(uid), true)
  })
})
