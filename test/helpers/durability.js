// The two scenarios by which snippets outlive their author. The tests run them small, and a script at full size.
import assert from 'node:assert/strict'
import { isSettled, nearestNodes, roleOn } from './nodes.js'
import { mapConcurrently, range, until } from './checks.js'

export function addMany(author, count) {
  return mapConcurrently(range(count), 16, async (index) => {
    const text = `snippet ${index} `.padEnd(300, '.')
    const { uid, copies } = await author.publish(text)
    return { uid, text, copies }
  })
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
