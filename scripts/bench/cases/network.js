import assert from 'node:assert/strict'
import { once } from 'node:events'
import { dhtKey } from '../../../dist/network/dht/dht.js'
import { distance, positionOfKey } from '../../../dist/common/keyspace.js'
import { bodyOf } from '../../../dist/snippet/files/form.js'
import { multihashOf, positionOf } from '../../../dist/snippet/key.js'
import { mapConcurrently, range, until } from '../../../test/helpers/checks.js'
import { addMany } from '../../../test/helpers/durability.js'
import { LOOPBACK, makeSnippet, nearestNodes, startNetwork, startNode } from '../../../test/helpers/nodes.js'
import { seeded } from '../../../test/helpers/random.js'
import { plainHost, scriptedPeer } from '../../../test/helpers/strangers.js'
import { CONTENDERS } from '../contenders.js'
import { latencies, median, rounds, TEXT_BYTES, timed } from '../timing.js'

const random = seeded('bench')
const MIB = 2 ** 20

/** Times one read of each text from each of up to `readers` nodes that do not hold it. A miss is a failure. */
async function timeReads({ nodes, ref, holds }, written, readers) {
  const times = []
  for (const { id, text } of written) {
    const start = random.below(nodes.length)
    let left = readers
    for (const node of [...nodes.slice(start), ...nodes.slice(0, start)]) {
      if (left === 0 || (await holds(node, id))) continue
      left--
      let read
      times.push(await timed(async () => (read = await ref(node, id))))
      assert.ok(read === text, 'A read did not give what was written')
    }
  }
  return times
}

export async function small({ contender, size, operations, readsOnly }) {
  const network = await CONTENDERS[contender](size)
  return rounds(async (warmUp) => {
    const [written, adds] = [[], []]
    for (const index of range(operations)) {
      const text = random.text(TEXT_BYTES)
      adds.push(
        await timed(async () =>
          written.push({
            text,
            id: await network.add(network.nodes[index % size], text, warmUp || readsOnly),
          }),
        ),
      )
    }
    // The first adds make the nodes meet. In the rounds that count, nothing waits for background work.
    if (warmUp) await until(async () => !(await network.backlog?.()), { every: 500, timeout: 300_000 })
    return { ...latencies('add', adds), ...latencies('ref', await timeReads(network, written, 1)) }
  })
}

/** The same beside the release. The two take turns with each operation, so that changes in the machine's speed affect both alike. */
export async function besideRelease({ size, operations }) {
  const networks = [await CONTENDERS['pass-tech'](size), await CONTENDERS.release(size)]
  return rounds(async (warmUp) => {
    const sides = networks.map((network) => ({ network, written: [], adds: [], refs: [] }))
    const inTurn = (index) => (index % 2 ? sides : sides.toReversed())
    for (const index of range(operations))
      for (const { network, written, adds } of inTurn(index)) {
        const text = random.text(TEXT_BYTES)
        const add = async () =>
          written.push({ text, id: await network.add(network.nodes[index % size], text, warmUp) })
        adds.push(await timed(add))
      }
    for (const { backlog } of networks)
      await until(async () => !(await backlog()), { every: 500, timeout: 300_000 })
    for (const index of range(operations))
      for (const { network, written, refs } of inTurn(index))
        refs.push(...(await timeReads(network, [written[index]], 1)))
    const [[add, addBefore], [ref, refBefore]] = ['adds', 'refs'].map((name) =>
      sides.map((side) => median(side[name])),
    )
    return { add, addBefore, addRatio: add / addBefore, ref, refBefore, refRatio: ref / refBefore }
  })
}

export async function large({ contender, size, operations }) {
  const network = await CONTENDERS[contender](size)
  return rounds(async (warmUp) => {
    const times = []
    while (times.length < (warmUp ? operations / 4 : operations)) {
      const text = random.text(MIB)
      times.push(
        ...(await timeReads(network, [{ text, id: await network.add(random.pick(network.nodes), text) }], 8)),
      )
    }
    return latencies('ref', times)
  })
}

/** One byte asks, and a mebibyte answers, on a stream that stays open. */
export async function bareStream({ operations }) {
  const [server, client] = [await plainHost({ listen: [LOOPBACK] }), await plainHost()]
  const bytes = Buffer.from(random.text(MIB))
  await server.handle('/bare', (stream) => stream.addEventListener('message', () => stream.send(bytes)))
  const stream = await client.dialProtocol(server.getMultiaddrs(), '/bare')
  const whole = new EventTarget()
  let [parts, size] = [[], 0]
  stream.addEventListener('message', ({ data }) => {
    parts.push(data.subarray())
    if ((size += data.byteLength) === MIB) whole.dispatchEvent(new Event('whole'))
  })
  return rounds(async () => {
    const times = []
    while (times.length < operations) {
      ;[parts, size] = [[], 0]
      times.push(await timed(() => Promise.all([once(whole, 'whole'), stream.send(Uint8Array.of(1))])))
      assert.ok(Buffer.concat(parts).equals(bytes))
    }
    return latencies('ref', times)
  })
}

/** The holder that readers ask first acknowledges copies, and then answers nothing. */
export async function silentHolder({ size, operations }) {
  const network = await CONTENDERS['pass-tech'](size - 1)
  let silent = false
  const holder = await scriptedPeer(
    ({ type, reply }) => silent || reply(type === 'offer' ? ['stored', []] : ['ok']),
  )
  const position = positionOfKey(holder.host.peerId.toMultihash().bytes)
  const isNearest = (uid) =>
    distance(position, positionOf(uid)) <
    distance(nearestNodes(network.nodes, uid, 1)[0].federation.network.position, positionOf(uid))
  return rounds(async () => {
    silent = false
    for (const node of network.nodes) await until(() => node.join(holder.address).catch(() => false))
    const written = []
    while (written.length * (size - 4) < operations) {
      const snippet = makeSnippet(random.text(TEXT_BYTES))
      if (!isNearest(snippet.uid)) continue
      await network.nodes[0].store.snippets.keep(snippet, { role: 'own', from: '' })
      await network.nodes[0].federation.place(snippet)
      written.push({ id: snippet.uid, text: snippet.text })
    }
    silent = true
    const times = await timeReads(network, written, size)
    // The next round starts with readers that have no grudge against it.
    const holderOn = (node) => node.federation.network.peerTable.peers.get(holder.peerId)
    const before = new Set(network.nodes.flatMap((node) => holderOn(node) ?? []))
    for (const connection of holder.host.getConnections()) connection.abort(new Error('The round is over'))
    await until(() => !network.nodes.some((node) => before.has(holderOn(node))))
    return latencies('ref', times)
  })
}

export async function unknown({ size, operations }) {
  const { nodes } = await startNetwork(size)
  const times = []
  for (const index of range(operations)) {
    times.push(
      await timed(() =>
        assert.rejects(nodes[index % size].ref(new Uint8Array(random.bytes(16))), { code: 'NOT_FOUND' }),
      ),
    )
  }
  return { p50: median(times), slowest: Math.max(...times) }
}

/** Uids a second, until every peer holds their provider records. */
export async function announcing({ size, backlog, provided }) {
  const { nodes } = await startNetwork(size - 1, { copies: 0 })
  const author = await startNode({ copies: 0 })
  await addMany(author, backlog)
  const allHold = async (count) => {
    for (const { store } of nodes) await store.writer.flush()
    return nodes.every(({ store }) => store.tables.usage.of('provider', author.peerId).count >= count)
  }
  const { announcer, network } = author.federation
  // Held back until the author has met everyone, as it has for `provide` below.
  const wake = announcer.wake.bind(announcer)
  announcer.wake = () => undefined
  await author.join(nodes[0].addresses[0])
  await until(() => network.dht.table().length === nodes.length)
  const sweep = await timed(() => (wake({ urgent: true }), until(() => allHold(backlog), { every: 100 })))

  const keys = range(provided).map((index) => dhtKey(multihashOf(makeSnippet(String(index)).uid)))
  const provide = await timed(async () => {
    await mapConcurrently(keys, 10, (key) => network.host.contentRouting.provide(key))
    await until(() => allHold(backlog + provided))
  })
  return { sweep: (1000 * backlog) / sweep, provide: (1000 * provided) / provide }
}

/** 1,000 files beside one text of their readable form's size, in turns. A read is by a node that has no copy. */
export async function files({ bytes, letter, operations }) {
  const {
    nodes: [author],
  } = await startNetwork(4, {}, { copyWait: Infinity })
  const reader = await startNode({ peers: author.addresses, listen: [], quota: 0 })
  const tree = range(1000).map((number) => ({
    path: `src/folder-${number % 30}/file-${number}.js`,
    text: `${random.text(bytes / 1000 - 40)}${letter}\n`,
  }))
  const contents = { Files: tree, Text: `x${bodyOf(tree).text.slice(1)}` }
  return rounds(async () => {
    const times = { addFiles: [], getFiles: [], addText: [], getText: [] }
    for (const [kind, content] of range(operations).flatMap(() => Object.entries(contents))) {
      let added, read
      times[`add${kind}`].push(await timed(async () => (added = await author.publish(content))))
      times[`get${kind}`].push(await timed(async () => (read = await reader.get(added.uid))))
      assert.deepEqual([added.copies, read.files?.length], [3, kind === 'Files' ? 1000 : undefined])
      await author.withdraw(added.uid)
    }
    return Object.fromEntries(Object.entries(times).map(([name, each]) => [name, median(each)]))
  })
}
