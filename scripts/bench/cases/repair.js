// What a restart and a replacement cost among four nodes, each of which holds every snippet.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { mapConcurrently, range, until } from '../../../test/helpers/checks.js'
import { layOut, plant } from '../../../test/helpers/durability.js'
import { idle, startNetwork, startNode } from '../../../test/helpers/nodes.js'
import { seeded } from '../../../test/helpers/random.js'
import { costOf } from '../../trials/traffic.js'
import { median, TEXT_BYTES, timed } from '../timing.js'

const BATCH = 10_000
/** As many as the command sends at a time. */
const IMPORT_LINES = 256
const ADD_PAUSE_MS = 500
const random = seeded('repair')

const countHeld = ({ store: { tables } }) => tables.usage.of('own').count + tables.usage.of('copy').count

/** One snippet in a hundred is withdrawn afterwards, so that a newcomer's digests never match the others'. */
async function fill(nodes, count) {
  const places = nodes.map((node) => ({ node, id: node.peerId, position: node.federation.network.position }))
  for (let done = 0; done < count; done += BATCH) {
    const numbers = range(Math.min(BATCH, count - done)).map((index) => done + index)
    const { snippets, shares } = layOut(places, numbers, random)
    await Promise.all(Array.from(shares, ([{ node }, share]) => plant(node, share)))
    const regretted = snippets.filter((_, index) => index % 100 === 0)
    for (const { store } of nodes)
      await mapConcurrently(regretted, 64, ({ uid, token }) => store.snippets.withdraw(uid, token))
  }
  await idle(nodes)
}

/** The time that a node with no peers takes to import all that `source` holds, and the bytes of those records. */
async function importFrom({ dataTools }) {
  const target = await startNode({}, { offline: true })
  const figures = { importTime: 0, recordBytes: 0 }
  for (let page, after; (after = (page = dataTools.exportPage(after)).next);) {
    for (const line of page.lines) figures.recordBytes += Buffer.byteLength(JSON.parse(line).record, 'base64')
    while (page.lines.length > 0)
      figures.importTime += await timed(() =>
        target.dataTools.importLines(page.lines.splice(0, IMPORT_LINES)),
      )
  }
  await target.stop()
  return figures
}

/** Adds a text now and then until `isOver`, and gives the times. Each must have its three copies. */
async function addUntil(node, isOver) {
  const times = []
  do {
    const text = random.text(TEXT_BYTES)
    times.push(await timed(async () => assert.equal((await node.publish(text)).copies, 3)))
    await sleep(ADD_PAUSE_MS)
  } while (!isOver(times))
  return times
}

export async function repair({ snippets, adds }) {
  const network = await startNetwork(4)
  const { nodes } = network
  const staying = nodes.slice(0, 3)
  const switchOffLast = async () => {
    await nodes[3].stop()
    await until(() => staying.every(({ federation }) => federation.network.peerTable.peers.size === 2))
  }
  await fill(nodes, snippets)
  const usualAdd = median(await addUntil(nodes[0], (times) => times.length >= adds))
  const imported = await importFrom(nodes[0])

  const restart = await costOf(async () => {
    await switchOffLast()
    await idle(staying)
    await network.restart(3)
    await idle(nodes)
  })

  let fillTime, addTimes
  const replacement = await costOf(async () => {
    await switchOffLast()
    const start = performance.now()
    const heir = await network.addNode()
    const { usage } = heir.store.tables
    const isFilled = () => usage.of('copy').count >= countHeld(nodes[0])
    const adding = addUntil(nodes[0], () => fillTime)
    const filled = until(isFilled, { timeout: 1_800_000 })
    ;[addTimes] = await Promise.all([adding, filled.then(() => (fillTime = performance.now() - start))])
    await idle([...staying, heir])
    assert.ok(isFilled())
  })
  return {
    ...imported,
    restartBytes: restart.bytes,
    fillTime,
    fillBytes: replacement.bytes,
    usualAdd,
    addMeanwhile: median(addTimes),
    slowestAdd: Math.max(...addTimes),
  }
}
