import assert from 'node:assert/strict'
import { formatUid } from 'pass-tech'
import { failureOf, mapConcurrently, range, until } from '../helpers/checks.js'
import { Cluster } from '../helpers/cluster.js'
import { call } from '../helpers/control.js'
import { send } from '../helpers/http.js'
import { copyHolders, problemsOf, startNode } from '../helpers/nodes.js'
import { cli, startDaemon } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { temporaryFolder } from '../helpers/scope.js'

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

  it('hands over withdrawals too', async () => {
    const cluster = await Cluster.start(2, { copies: 1 }, { replicationDelay: 600_000 })
    const [author, holder] = cluster.machines
    const uid = await author.node.add('regretted')
    await holder.stop()
    await author.node.withdraw(uid)
    const heir = await cluster.add()
    assert.equal((await author.node.drain()).withdrawals, 1)
    await author.stop()
    await holder.start({ peers: heir.node.addresses })
    assert.equal(await failureOf(holder.node.ref(uid)), 'GONE')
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
