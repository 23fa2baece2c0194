// The timeouts are a fraction of each transfer's time, so a transfer ends well only if its progress keeps it alive.
import assert from 'node:assert/strict'
import { range, until } from '../helpers/checks.js'
import { nodeBehindLine } from '../helpers/lines.js'
import { BRISK, keepOwn, makeSnippet, roleOn, startNode } from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { cleanUp } from '../helpers/scope.js'
import { frame, plainClient, scriptedPeer } from '../helpers/strangers.js'

const IMPATIENT = { ...BRISK, requestTimeout: 1500 }
const textOf = (bytes) => seeded(`text of ${bytes}`).text(bytes)

describe('on a slow line', () => {
  it('a text is read at 16 kB/s with progress, and a small read overtakes it', async () => {
    const { node: holder, line } = await nodeBehindLine({ copies: 0 }, IMPATIENT)
    const [large, small] = [await holder.add(textOf(100_000)), await holder.add('small')]
    const reader = await startNode({ listen: [], peers: [line.address] }, IMPATIENT)
    line.rate = 16_000
    const progress = [0]
    const reading = reader.read(large, { onProgress: (fraction) => progress.push(fraction) })
    await until(() => progress.at(-1) > 0.2)
    const before = progress.at(-1)
    assert.equal(await reader.ref(small), 'small')
    assert.ok(progress.at(-1) - before < 0.3, 'it waited behind less than 30 kB')
    assert.equal((await reading).text, textOf(100_000))
    assert.equal(progress.at(-1), 1)
  })

  it('an add waits for its copy, which waits on disk and not in memory', async () => {
    const { node: holder, line } = await nodeBehindLine({}, { ...IMPATIENT, spoolMemory: 2 })
    const author = await startNode(
      { listen: [], peers: [line.address] },
      { ...IMPATIENT, copyWait: Infinity },
    )
    line.rate = 40_000
    const { uid, copies } = await author.publish(textOf(150_000))
    assert.equal(copies, 1)
    assert.equal(await holder.ref(uid), textOf(150_000))
    assert.ok(line.carried < 200_000, 'it was sent once')
  })

  it('many middling texts are read at once, though the last waits several timeouts', async () => {
    const { node: holder, line } = await nodeBehindLine({ copies: 0 }, IMPATIENT)
    const texts = range(12).map((index) => textOf(index % 2 ? 1900 : 30_000 + index))
    const uids = await Promise.all(texts.map((text) => holder.add(text)))
    const reader = await startNode({ listen: [], peers: [line.address] }, IMPATIENT)
    line.rate = 50_000
    assert.deepEqual(await Promise.all(uids.map((uid) => reader.ref(uid))), texts)
  })

  it('a smaller text overtakes the larger ones that wait, of its own kind too', async () => {
    for (const [large, small] of [
      [60_000, 3000],
      [1_000_000, 70_000],
    ]) {
      const { node: holder, line } = await nodeBehindLine({ copies: 0 })
      const uids = await Promise.all(range(8).map((index) => holder.add(textOf(large + index))))
      const last = await holder.add(textOf(small))
      const reader = await startNode({ listen: [], peers: [line.address] })
      line.rate = large
      let finished = 0
      const readings = uids.map((uid) => reader.ref(uid).then(() => finished++))
      await until(() => line.carried > large / 2)
      assert.equal(await reader.ref(last), textOf(small))
      assert.ok(finished < 3, `it waited for ${finished} texts of ${large} bytes`)
      line.rate = Infinity
      await Promise.all(readings)
    }
  })

  it('a sender goes on when a fast line turns slow with much under way', async () => {
    const { node: holder, line } = await nodeBehindLine({ copies: 0 }, { requestTimeout: 1000 })
    const uid = await holder.add(textOf(10_000_000))
    const reader = await startNode({ listen: [], peers: [line.address] })
    let slowFrom
    const onProgress = (fraction) => {
      if (fraction < 0.5) return
      slowFrom ??= line.carried
      line.rate = line.carried < slowFrom + 700_000 ? 150_000 : Infinity
    }
    assert.ok((await reader.read(uid, { onProgress })).text === textOf(10_000_000))
  })

  it("replication fills a slow holder, and serves a quick one's turn meanwhile", async () => {
    const author = await startNode({}, { ...IMPATIENT, copyPatience: 200 })
    const uids = [await author.add(textOf(120_000)), await author.add(textOf(120_001))]
    const { node: slow, line } = await nodeBehindLine({ copies: 0 }, IMPATIENT)
    const quick = await startNode({ copies: 0 })
    await quick.leave(await quick.join(line.address))
    line.rate = 40_000
    await author.join(line.address)
    await until(() => line.carried > 30_000)
    await author.join(quick.addresses[0])
    await until(() => uids.every((uid) => roleOn(quick, uid) === 'copy'))
    assert.ok(!uids.every((uid) => roleOn(slow, uid)))
    await until(() => uids.every((uid) => roleOn(slow, uid) === 'copy'))
    assert.ok(line.carried < 330_000, 'each was sent once')
  })

  it('a read moves to a quick holder', async () => {
    const { node: slow, line } = await nodeBehindLine({ copies: 0 })
    const snippet = await slow.read(await slow.add(textOf(2_000_000)))
    let release
    const released = new Promise((resolve) => (release = resolve))
    const quick = await scriptedPeer(async ({ fields, reply }) => {
      await released
      return fields[1] === null ? reply(['record'], snippet.record) : reply(['large', snippet.record.length])
    })
    const reader = await startNode({ listen: [], peers: [line.address, quick.address] })
    line.rate = 16_000
    assert.equal((await reader.read(snippet.uid, { onProgress: release })).text, snippet.text)
    assert.ok(line.carried < 200_000)
  })

  it('a transfer that stops is given up, as unreachable', async () => {
    const { node: holder, line } = await nodeBehindLine({ copies: 0 })
    const uid = await holder.add(textOf(500_000))
    const reader = await startNode({ listen: [], peers: [line.address] }, { requestTimeout: 2000 })
    line.rate = 100_000
    await assert.rejects(reader.read(uid, { onProgress: () => (line.rate = 0) }), {
      code: 'UNREACHABLE',
      message: new RegExp(`its holder ${line.address} .*stopped sending`),
    })
  })

  it('slow senders and readers of the largest texts leave room for another peer', async () => {
    const node = await startNode({ copies: 0 }, { requestTimeout: 600_000, replyBytes: 2 ** 21 })
    const text = 'x'.repeat(10 * 2 ** 20)
    const uid = await node.add(text)
    const slowPeers = await Promise.all(range(12).map(() => plainClient(node.addresses[0])))
    cleanUp(() => slowPeers.forEach(({ host }) => host.getConnections()[0]?.abort(new Error('Enough'))))
    for (const { open } of slowPeers) {
      const [sending, reading] = [await open(), await open()]
      sending.send(frame([0, 'offer', Buffer.alloc(16)], Buffer.alloc(50_000), text.length))
      reading.pause()
      reading.send(frame([0, 'fetch', uid, null]))
    }
    const other = await startNode({ listen: [], peers: node.addresses }, { copyWait: Infinity })
    assert.ok((await other.ref(uid)) === text)
    assert.equal((await other.publish(text)).copies, 1)
  })

  it('a withdrawal ends a transfer that is under way', async () => {
    const node = await startNode({ copies: 0 })
    const snippet = makeSnippet(textOf(3_000_000))
    await keepOwn(node, snippet)
    const stream = await (await plainClient(node.addresses[0])).open()
    stream.pause()
    stream.send(frame([0, 'fetch', snippet.uid, null]))
    await until(() => stream.readBufferLength > 0)
    await node.store.snippets.withdraw(snippet.uid, snippet.token)
    stream.addEventListener('message', () => undefined)
    stream.resume()
    await until(() => stream.status === 'reset')
  })
})
