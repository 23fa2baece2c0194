// Revisions between real nodes.
import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { formatUid, refTicket } from '../../dist/index.js'
import { countCalls, failureOf, range, until } from '../helpers/checks.js'
import { Cluster, DAY } from '../helpers/cluster.js'
import { addDocument, entriesOn, latest, logOn, numbered } from '../helpers/documents.js'
import {
  BRISK,
  hasRecord,
  idle,
  keepOwn,
  makeSnippet,
  movableClock,
  nearestNodes,
  problemsOf,
  startNetwork,
  startNode,
} from '../helpers/nodes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { plainClient, scriptedPeer } from '../helpers/strangers.js'

const summaryOf = async (node, uid) =>
  (await node.history(uid)).map(
    ({ revision, withdrawn, superseded }) =>
      `${revision}${withdrawn ? ' withdrawn' : superseded ? ' superseded' : ''}`,
  )

describe('a document', () => {
  const the = shared(async () => {
    const { nodes } = await startNetwork(7, {}, BRISK)
    const reader = await startNode({ listen: [], peers: nodes[0].addresses, quota: 0 })
    return { nodes, author: nodes[0], other: nodes[1], reader }
  })

  it('is read as its newest revision on every node as soon as the update has returned', async () => {
    const { nodes, author, reader } = the
    const uid = await author.add('1', { name: 'a.txt', expires: '1y' })
    for (const number of [2, 3, 4]) {
      const updated = await author.update(uid, String(number), { message: `fix ${number}`, base: number - 1 })
      assert.deepEqual(updated, { uid: updated.uid, revision: number, copies: 3 })
      for (const node of [...nodes, reader]) {
        const { created, ...read } = await node.get(latest(uid))
        const expected = {
          uid: updated.uid,
          name: 'a.txt',
          expires: (await author.get(uid)).expires,
          text: String(number),
          files: null,
          revision: number,
          author: null,
        }
        assert.deepEqual(read, expected)
        assert.ok(created instanceof Date)
      }
    }
    const history = await reader.history(uid)
    assert.deepEqual(
      history.map(({ message }) => message),
      ['fix 4', 'fix 3', 'fix 2', null],
    )
    const second = history[2].uid
    const texts = [uid, second, numbered(uid, 1), numbered(uid, 3), latest(second), numbered(second, 1)].map(
      (each) => reader.ref(each),
    )
    assert.deepEqual(await Promise.all(texts), ['1', '2', '1', '3', '4', '1'])
    assert.equal(await refTicket(await author.ticket(latest(uid))), '4')
    assert.equal(await failureOf(reader.ref(numbered(uid, 5))), 'NOT_FOUND')
  })

  it('costs a reader of a bare uid no look at its log, and a reader of its history no text', async () => {
    const { uid } = await addDocument(the.author, range(5).map(String))
    const reader = await startNode({ listen: [], peers: the.author.addresses })
    const [asked, fetched] = [
      countCalls(reader.federation, 'queryLog'),
      countCalls(reader.federation, 'find'),
    ]
    await Promise.all([reader.ref(uid), reader.get(uid)])
    assert.equal(asked.count, 0)
    await reader.history(uid)
    await reader.ref(numbered(uid, 4))
    assert.equal(fetched.count, 2)
  })

  it('is revised only with its edit key, or with the author key that it was added with', async () => {
    const { author, other } = the
    const { uid, token, editKey } = await author.publish('1')
    for (const wrong of [undefined, token, token + token, (await author.publish('x')).editKey])
      assert.equal(await failureOf(other.update(uid, 'forged', { editKey: wrong })), 'INVALID_TOKEN')
    await other.update(uid, '2', { editKey })
    const laptop = await startNode({ listen: [], peers: author.addresses })
    const earlier = await laptop.add('made with its own key')
    laptop.documents.importKeys(author.documents.exportKeys())
    const later = await author.add('added after the export')
    assert.deepEqual(
      (await Promise.all([uid, earlier, later].map((each) => laptop.update(each, 'new')))).map(
        ({ revision }) => revision,
      ),
      [3, 2, 2],
    )
    await laptop.withdraw(later)
    assert.equal(await failureOf(author.ref(later)), 'GONE')
  })

  it('publishes nothing for a stale base, for no change, or for a snippet that has no edit key', async () => {
    const files = [{ path: 'a', text: '1\n' }]
    const { uid, uids } = await addDocument(the.author, ['==> a <==\n1\n', files])
    await assert.rejects(the.author.update(uid, '3', { base: 1 }), {
      code: 'CONFLICT',
      message: /newest revision is 2/,
    })
    assert.deepEqual(
      { ...(await the.author.update(uid, files)), copies: 0 },
      { uid: uids[1], revision: 2, copies: 0, unchanged: true },
    )
    for (const options of [
      { message: 'a\nb' },
      { message: 'é'.repeat(128) },
      { base: 'two' },
      { expires: '1d' },
    ])
      assert.equal(await failureOf(the.author.update(uid, '3', options)), 'INVALID_OPTION')
    assert.deepEqual(await summaryOf(the.reader, uid), ['2', '1'])
    const old = makeSnippet('of an earlier release')
    await keepOwn(the.author, old)
    await assert.rejects(the.author.update(old.uid, 'new'), /has no edit key.*pass-tech add/)
    assert.equal((await the.author.get(latest(old.uid))).revision, 1)
  })

  it('numbers in turn the updates that one node makes at once, of which one gets a base', async () => {
    const uid = await the.author.add('0')
    const made = await Promise.all(range(6).map((index) => the.author.update(uid, `a${index}`)))
    assert.deepEqual(made.map(({ revision }) => revision).sort(), [2, 3, 4, 5, 6, 7])
    const based = await Promise.all(
      range(3).map((index) => failureOf(the.author.update(uid, `b${index}`, { base: 7 }))),
    )
    assert.deepEqual(based.sort(), ['CONFLICT', 'CONFLICT', undefined])
  })

  it('has a marked gap where a revision was withdrawn, and goes back only then', async () => {
    const { author, other, reader } = the
    const { uid, uids, editKey, token } = await addDocument(author, ['1', '2', '3', '4'])
    assert.equal(await reader.ref(latest(uid)), '4')
    await author.withdraw(numbered(uid, 4))
    await other.withdraw(uids[1], { editKey })
    assert.deepEqual(await summaryOf(reader, uid), ['4 withdrawn', '3', '2 withdrawn', '1'])
    assert.deepEqual(
      [
        await reader.ref(latest(uid)),
        await failureOf(reader.ref(numbered(uid, 4))),
        await failureOf(reader.ref(uids[1])),
      ],
      ['3', 'GONE', 'GONE'],
    )
    assert.equal(await failureOf(the.nodes[2].withdraw(numbered(uid, 3))), 'INVALID_TOKEN')
    await the.nodes[2].withdraw(numbered(uid, 3), { token })
    assert.equal(await reader.ref(latest(uid)), '1')
    assert.equal((await author.update(uid, '5', { base: 1 })).revision, 5)
  })

  it('is withdrawn whole with the token of its first snippet, by a node that knows of no revision', async () => {
    const { nodes, author, reader } = the
    const { uid, uids, token } = await addDocument(author, range(6).map(String))
    await reader.withdraw(uid, { token })
    assert.equal(await failureOf(reader.ref(latest(uid))), 'GONE')
    await until(() => nodes.every((node) => !logOn(node, uid) && !uids.some((each) => hasRecord(node, each))))
  })
})

describe('a document that two machines revise at once', () => {
  it('keeps both revisions, gives all readers the same newest, and tells the writer who lost', async () => {
    const cluster = await Cluster.start(2)
    const [server, other] = cluster.machines
    const laptop = cluster.addLaptop()
    const { uid, editKey } = await laptop.command((node) => node.publish('1'))
    cluster.partition([laptop])
    const offline = await laptop.command(async (node) => [
      await node.update(uid, 'offline'),
      await problemsOf(node),
    ])
    assert.deepEqual(
      [offline[0].copies, offline[0].unconfirmed, offline[1].includes('REVISION_NOT_COPIED')],
      [0, true, true],
    )
    for (const text of ['2', '3']) await server.run((node) => node.update(uid, text, { editKey }))
    cluster.partition()
    await laptop.command((node) => node.ref(latest(uid)))
    for (const machine of [server, other]) {
      assert.deepEqual(await machine.run((node) => summaryOf(node, uid)), ['3', '2', '2 superseded', '1'])
      const texts = await machine.run((node) =>
        Promise.all([latest(uid), numbered(uid, 2), offline[0].uid].map((each) => node.ref(each))),
      )
      assert.deepEqual(texts, ['3', '2', 'offline'])
    }
    const told = await laptop.command(async (node) => [
      await node.update(uid, '4'),
      await node.update(uid, '5'),
      await problemsOf(node),
    ])
    assert.match(
      told[0].problem.message,
      new RegExp(`Another machine made a revision 2.*${formatUid(offline[0].uid)}`),
    )
    assert.deepEqual([told[1].problem, told[2].includes('REVISION_NOT_COPIED')], [undefined, false])
  })

  it('goes on from the newest on a restored backup, and takes no number for one of two rival revisions', async () => {
    const cluster = await Cluster.start(1)
    const [laptop, restored] = [cluster.addLaptop(), cluster.addLaptop({ skew: 20_000 })]
    const uid = await laptop.command((node) => node.add('1'))
    cpSync(laptop.data, restored.data, { recursive: true, filter: (path) => !path.endsWith('/key') })
    await laptop.command((node) => node.update(uid, '2'))
    assert.equal((await restored.command((node) => node.update(uid, '3'))).revision, 3)
    cluster.partition([restored])
    await Promise.all(
      [laptop, restored].map((machine) => machine.command((node) => node.update(uid, machine.name))),
    )
    cluster.partition()
    assert.equal(await restored.command((node) => node.ref(latest(uid))), restored.name)
    await assert.rejects(
      laptop.command((node) => node.update(uid, '5', { base: 4 })),
      { code: 'CONFLICT', message: /another machine.*give its uid/ },
    )
    const [winner, loser] = await laptop.command((node) => node.history(uid))
    for (const reference of [latest(uid), numbered(uid, 4)])
      await assert.rejects(
        laptop.command((node) => node.withdraw(reference)),
        new RegExp(`${formatUid(winner.uid)}.*${formatUid(loser.uid)} \\(made here\\)`),
      )
    const update = (base) => laptop.command((node) => node.update(uid, '5', { base }))
    assert.equal(await failureOf(update(loser.uid)), 'CONFLICT')
    assert.equal((await update(formatUid(winner.uid))).revision, 5)
  })
})

describe("a document's log", () => {
  it('is read by a newcomer after its author and all its first holders were replaced, and a month has passed', async () => {
    const cluster = await Cluster.start(4)
    const first = [...cluster.machines]
    const { uid, uids } = await first[0].run((node) =>
      addDocument(
        node,
        range(60).map((index) => `text ${index + 1}`),
      ),
    )
    await first[0].run((node) => node.withdraw(numbered(uid, 60)))
    for (const machine of first) {
      await machine.stop()
      await cluster.add()
      await cluster.connected()
      await until(() => cluster.nodes.filter((node) => logOn(node, uid)?.count === 59).length >= 3)
      await until(
        () =>
          uids
            .slice(0, -1)
            .every((each) => cluster.nodes.filter((node) => hasRecord(node, each)).length >= 3),
        { every: 100 },
      )
    }
    for (const machine of cluster.running) machine.skew = 31 * DAY
    await idle(cluster.nodes)
    const read = await cluster
      .addLaptop({ skew: 31 * DAY })
      .command(async (node) => [await node.get(latest(uid)), await summaryOf(node, uid)])
    assert.deepEqual(
      [read[0].text, read[0].unconfirmed, read[1].length, read[1][0]],
      ['text 59', undefined, 60, '60 withdrawn'],
    )
  })

  it('gives the newest that is known when no peer can be asked, says so, and goes no further back after a restart', async () => {
    const cluster = await Cluster.start(1)
    const [[server], laptop] = [cluster.machines, cluster.addLaptop()]
    const { uid, uids } = await server.run((node) => addDocument(node, ['1', '2']))
    await laptop.command((node) => node.ref(latest(uid)))
    await server.run((node) => node.update(uid, '3'))
    await laptop.command((node) => node.history(uid))
    cluster.partition([laptop])
    const { text, unconfirmed } = await laptop.command((node) => node.get(latest(uid)))
    assert.deepEqual([text, unconfirmed], ['2', true])
    assert.equal(await laptop.command((node) => failureOf(node.ref(numbered(uid, 9)))), 'UNREACHABLE')
    await laptop.command((node) => node.store.snippets.evict([uids[1]]))
    assert.equal(await laptop.command((node) => failureOf(node.ref(latest(uid)))), 'UNREACHABLE')
  })

  it('is corrected on a holder that missed the newest entry, by the next reader', async () => {
    const { nodes } = await startNetwork(3, {}, { replicationDelay: 600_000 })
    const { uid } = await addDocument(nodes[0], ['1', '2', '3'])
    const { store } = nodes[1]
    await store.writer.commit(() =>
      store.tables.logs.filter(logOn(nodes[1], uid), ({ number }) => number < 3),
    )
    const reader = await startNode({ listen: [], peers: nodes[0].addresses })
    await until(async () => (await reader.ref(latest(uid))) === '3' && entriesOn(nodes[1], uid).length === 2)
  })

  it('counts against the quota, is refused when that is full, and goes when its document expires', async () => {
    const clock = movableClock()
    const tuning = { ...BRISK, now: clock.now, expiryPeriod: 50 }
    const holder = await startNode({}, tuning)
    const full = await startNode({ peers: holder.addresses, quota: 0 }, tuning)
    const author = await startNode({ listen: [], peers: [...holder.addresses, ...full.addresses] }, tuning)
    const { uid, uids } = await addDocument(author, ['1', '2'], { expires: '1h' })
    const charges = [...uids, logOn(holder, uid).id].map((key) => holder.store.snippets.entryOf(key).charge)
    assert.equal((await holder.status()).quota.used, charges[0] + charges[1] + charges[2])
    assert.deepEqual([await full.ref(latest(uid)), (await full.status()).quota.used], ['2', 0])
    clock.advance(DAY)
    await until(async () => (await holder.status()).quota.used === 0)
    assert.equal(holder.store.tables.logs.entries.count(), 0)
  })

  it('is in doubt for a laptop whose only peer keeps no logs', async () => {
    const author = await startNode()
    const { uid } = await addDocument(author, ['1'])
    const laptop = await startNode({ listen: [], peers: author.addresses })
    await laptop.pin(uid)
    await laptop.leave(author.peerId)
    await laptop.join((await startNode({ quota: 0 })).addresses[0])
    assert.equal((await laptop.get(latest(uid))).unconfirmed, true)
  })

  it('is waited for from slow holders, when the nearest nodes have no room', async () => {
    const cluster = await Cluster.start(5, {}, { confirmWait: 15_000 })
    const [author] = cluster.machines
    const uid = await author.run((node) => node.add('1'))
    const near = nearestNodes(cluster.nodes.slice(1), uid, 2)
    const full = cluster.machines.filter(({ node }) => near.includes(node))
    for (const machine of full) await machine.restart({ quota: 0 })
    await cluster.connected()
    await author.run((node) => node.update(uid, '2'))
    const read = await cluster.addLaptop().command(async (node) => {
      for (const { node: each } of cluster.machines.slice(0, 5)) await node.join(each.addresses[0])
      await node.pin(uid)
      for (const machine of cluster.machines.slice(0, 5)) machine.delay = full.includes(machine) ? 0 : 150
      return node.get(latest(uid))
    })
    assert.deepEqual([read.text, read.unconfirmed], ['2', undefined])
  })

  it('marks a revision that was withdrawn by a node that knew nothing of the log', async () => {
    const { nodes } = await startNetwork(2, {}, BRISK)
    const { uid, uids } = await addDocument(nodes[0], ['1', '2', '3'])
    const { ask } = await plainClient(nodes[1].addresses[0])
    await ask(['withdraw', uids[1], nodes[0].store.snippets.entryOf(uids[1]).token])
    assert.deepEqual(await summaryOf(nodes[0], uid), ['3', '2 withdrawn', '1'])
  })

  it('is waited for from a server that is slow to connect, when the peer that answers first keeps none', async () => {
    const cluster = await Cluster.start(1)
    const [[server], laptop] = [cluster.machines, cluster.addLaptop()]
    const { uid } = await server.run((node) => addDocument(node, ['1', '2']))
    const { record } = await server.node.read(uid)
    const answers = { fetch: [['record'], record], have: [['holdings', ['none'], []]] }
    const old = await scriptedPeer(({ type, reply }) => reply(...(answers[type] ?? [['unsupported']])))
    laptop.options.peers.push(old.address)
    server.delay = 100
    assert.equal(await laptop.command((node) => node.ref(latest(uid))), '2')
  })

  it('is named as what is missing, by an update and a drain, when the only peer keeps none', async () => {
    const server = await startNode()
    const laptop = await startNode({ listen: [], peers: server.addresses })
    const unsupported = () => Promise.resolve({ type: 'unsupported' })
    Object.assign(laptop.federation.client, { log: unsupported, append: unsupported })
    const { problem } = await laptop.update(await laptop.add('1'), '2')
    assert.match(problem.message, /Peers have the text, but none has taken/)
    await assert.rejects(laptop.drain(), /could not hand over 1 history or list: No other node takes/)
  })

  it('is given up by a node with a lowered quota, which has no room to catch up with it', async () => {
    const cluster = await Cluster.start(3)
    const [cramped, author] = cluster.machines
    const { uid } = await author.run((node) => addDocument(node, ['1', '2']))
    await until(() => logOn(cramped.node, uid))
    await cramped.stop()
    for (let count = 0; count < 2; count++) await cluster.add()
    await author.run((node) => node.update(uid, '3'))
    await cramped.start({ quota: 0 })
    await until(() => !logOn(cramped.node, uid))
    assert.equal(await cramped.run((node) => node.ref(latest(uid))), '3')
  })

  it('is handed over by a drain', async () => {
    const leaving = await startNode({}, { replicationDelay: 600_000 })
    const { uid } = await addDocument(leaving, ['1', '2'])
    const heir = await startNode({ peers: leaving.addresses })
    await until(async () => (await leaving.status()).peers.connected === 1)
    await leaving.drain()
    await leaving.stop()
    assert.equal(await heir.ref(latest(uid)), '2')
  })

  it('is whole in a backup and in an export, with the key that revises it', async () => {
    const author = await startNode({ listen: [] })
    const { uid } = await addDocument(author, ['1', '2', '3'])
    await author.withdraw(numbered(uid, 2))
    const [data, imported] = [temporaryFolder(), await startNode({ listen: [] })]
    await author.dataTools.backUp(data, () => undefined)
    const { lines } = author.dataTools.exportPage()
    assert.deepEqual(await imported.dataTools.importLines(lines), ['imported', 'imported'])
    assert.deepEqual(await imported.dataTools.importLines(lines), ['present', 'present'])
    for (const node of [await startNode({ data, listen: [] }), imported]) {
      await node.update(uid, '4')
      assert.deepEqual(await summaryOf(node, uid), ['4', '3', '2 withdrawn', '1'])
    }
    assert.notEqual(imported.author, author.author)
  })

  it('is found damaged by a check, and made whole from peers', async () => {
    const { nodes } = await startNetwork(2, {}, BRISK)
    const { uid } = await addDocument(nodes[0], ['1', '2', '3', '4'])
    await idle(nodes)
    const { tables, writer } = nodes[0].store
    const [[key, bytes], [otherKey]] = tables.logs.entries.entries()
    await writer.commit(() => {
      tables.logs.entries.set(key, Uint8Array.from(bytes).with(-3, bytes.at(-3) ^ 1))
      tables.logs.entries.delete(otherKey)
    })
    const check = (repair) => nodes[0].dataTools.check(repair, () => undefined)
    assert.deepEqual((await check(false)).damaged, [latest(uid)])
    await check(true)
    await until(() => entriesOn(nodes[0], uid).length === 3)
    assert.deepEqual([(await check(false)).ok, (await check(false)).histories], [true, 1])
  })
})
