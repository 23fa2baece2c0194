// Revisions, beside hyperdht's mutable records.
import assert from 'node:assert/strict'
import { mapConcurrently, range, until } from '../../../test/helpers/checks.js'
import { Cluster } from '../../../test/helpers/cluster.js'
import { latest, numbered } from '../../../test/helpers/documents.js'
import { startNode } from '../../../test/helpers/nodes.js'
import { seeded } from '../../../test/helpers/random.js'
import { DEFAULT_TUNING } from '../../../dist/common/tuning.js'
import { CONTENDERS } from '../contenders.js'
import { median, rounds, TEXT_BYTES, timed } from '../timing.js'

const random = seeded('documents')

const settled = (network) => until(async () => !(await network.backlog?.()), { every: 200, timeout: 600_000 })

async function timeRead(read, expected) {
  let text
  const time = await timed(async () => (text = await read()))
  assert.ok(text === expected, 'A read did not give what was written')
  return time
}

async function strangerTo({ nodes, holds }, ids) {
  const start = random.below(nodes.length)
  for (const node of [...nodes.slice(start), ...nodes.slice(0, start)])
    if (!(await Promise.all(ids.map((id) => holds(node, id)))).includes(true)) return node
  return nodes[start]
}

/** Each document is revised once, and then read by a node that has nothing of it. */
export async function revisions({ contender, size, operations }) {
  const network = await CONTENDERS[contender](size)
  return rounds(async () => {
    const documents = await mapConcurrently(range(operations), 1, async (index) => {
      const node = network.nodes[index % size]
      return {
        node,
        text: random.text(TEXT_BYTES),
        document: await network.begin(node, random.text(TEXT_BYTES)),
      }
    })
    const [updates, reads] = [[], []]
    for (const each of documents)
      updates.push(
        await timed(async () => (each.ids = await network.update(each.node, each.document, each.text))),
      )
    await settled(network)
    for (const { document, text, ids } of documents) {
      const reader = await strangerTo(network, ids)
      reads.push(await timeRead(() => network.latest(reader, document), text))
    }
    return { update: median(updates), latest: median(reads) }
  })
}

/** Round trips for a first read, by a node that is connected to the others over a slow line. */
export async function delayed({ size, operations, delay }) {
  const cluster = await Cluster.start(size - 1, {}, DEFAULT_TUNING)
  const reader = await cluster.add({ quota: 0 })
  await cluster.connected()
  const [author] = cluster.machines
  const documents = await mapConcurrently(range(2 * operations), 1, (index) =>
    author.run(async (node) => {
      const uid = await node.add('first')
      await node.update(uid, String(index))
      return uid
    }),
  )
  const read = (uid, index) => timeRead(() => reader.run((node) => node.ref(latest(uid))), String(index))
  // The first half opens the streams.
  await mapConcurrently(documents.slice(0, operations), 1, read)
  reader.delay = delay
  const times = await mapConcurrently(documents.slice(operations), 1, (uid, index) =>
    read(uid, operations + index),
  )
  return { roundTrips: median(times) / (2 * delay) }
}

/** A short document and a long one in one federation, in turns. Readers keep nothing, so each read is a first one. */
export async function long({ size, lengths, operations }) {
  const network = await CONTENDERS['pass-tech'](size)
  const [author] = network.nodes
  const reader = await startNode({ peers: author.addresses, quota: 0 })
  const documents = []
  for (const length of lengths) {
    const uid = await author.add('1')
    for (let number = 2; number <= length - operations; number++) await author.update(uid, String(number))
    documents.push({ uid, number: Math.max(1, length - operations), latest: [], numbered: [], update: [] })
  }
  await settled(network)
  for (const each of range(operations).flatMap(() => documents)) {
    const { uid } = each
    const text = String(++each.number)
    each.update.push(await timed(() => author.update(uid, text)))
    each.latest.push(await timeRead(() => reader.ref(latest(uid)), text))
    const number = 2 + random.below(each.number - 1)
    each.numbered.push(await timeRead(() => reader.ref(numbered(uid, number)), String(number)))
  }
  const figuresOf = (each, index) =>
    ['latest', 'numbered', 'update'].map((name) => [name + index, median(each[name])])
  return Object.fromEntries(documents.flatMap(figuresOf))
}
