// The two scenarios by which snippets outlive their author. The tests run them small, and a script at full size.
import assert from 'node:assert/strict'
import { nearest } from '../../dist/common/keyspace.js'
import { positionOf } from '../../dist/snippet/key.js'
import { verifyRecord } from '../../dist/snippet/record.js'
import { Share } from '../../dist/store/index.js'
import { idle, isSettled, makeSnippet, nearestNodes, roleOn } from './nodes.js'
import { mapConcurrently, range, until } from './checks.js'

export function addMany(author, count) {
  return mapConcurrently(range(count), 16, async (index) => {
    const text = `snippet ${index} `.padEnd(300, '.')
    const { uid, copies } = await author.publish(text)
    return { uid, text, copies }
  })
}

/** Makes a snippet for each number, over a hundred days, and says what each of the nodes `{ id, position }` would hold. */
export function layOut(nodes, numbers, random, authors = nodes) {
  const shares = new Map(nodes.map((node) => [node, []]))
  const snippets = numbers.map((number) => {
    const created = Math.floor(Date.now() / 1000) - random.below(100 * 86_400)
    const { uid, record, text, token } = makeSnippet(`snippet ${number} `.padEnd(300, '.'), { created })
    const author = random.pick(authors)
    const holders = nearest(nodes, positionOf(uid), 4).filter((node) => node !== author)
    shares.get(author).push({ uid, record })
    for (const holder of holders.slice(0, 3)) shares.get(holder).push({ uid, record, origin: author.id })
    return { uid, text, token }
  })
  return { snippets, shares }
}

/** Stores a node's share of a `layOut` as adds would have left it, with no messages. */
export async function plant({ store }, share) {
  const { snippets, writer } = store
  await mapConcurrently(share, 256, async ({ uid, record, origin }) => {
    const snippet = verifyRecord(uid, record)
    if (origin) return snippets.keep(snippet, { role: 'copy', from: Share.PEER, origin, isSettled: true })
    const kept = snippets.keep(snippet, { role: 'own', from: Share.NOBODY })
    snippets.note(uid, { role: 'own', state: 'held' }, { copies: 3, settled: true })
    await Promise.all([kept, writer.flush()])
  })
}

/** Has each node do now the round of replication that is due every few hours. */
export async function finishRound(nodes) {
  await idle(nodes)
  for (const { federation } of nodes) federation.replicator.sweep.startRound()
  await idle(nodes)
}

export async function readEverywhere(nodes, snippets) {
  for (const node of nodes) {
    await mapConcurrently(snippets, 32, async ({ uid, text }) => assert.equal(await node.ref(uid), text))
  }
}

/** Whether each snippet has its copies on those of these nodes, its author apart, that are nearest its key. */
export function isPlaced(nodes, snippets, copies = 3) {
  return snippets.every(({ uid }) => {
    const others = nodes.filter((node) => roleOn(node, uid) !== 'own')
    return nearestNodes(others, uid, copies).every((node) => roleOn(node, uid) === 'copy')
  })
}

/** Replaces every node of a network, one at a time, and returns the new ones. */
export async function replaceAll(network, snippets, onStep = () => undefined) {
  const size = network.nodes.length
  for (const index of range(size)) {
    await network.nodes[index].stop()
    await network.addNode()
    const running = network.nodes.slice(index + 1)
    await until(() => isPlaced(running, snippets), { every: 250, timeout: 120_000 })
    onStep(index + 1)
  }
  const running = network.nodes.slice(size)
  await until(() => isSettled(running), { every: 250, timeout: 120_000 })
  return running
}
