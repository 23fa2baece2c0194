// What a node costs when nothing happens: in a quiet minute, and for the rare work, spread over its period.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { DEFAULT_TUNING } from '../../dist/common/tuning.js'
import { range, until } from '../../test/helpers/checks.js'
import { finishRound, layOut, plant } from '../../test/helpers/durability.js'
import { isSettled, startNetwork } from '../../test/helpers/nodes.js'
import { seeded } from '../../test/helpers/random.js'
import { costOf } from './traffic.js'
import { trial } from './trial.js'

const MINUTE = 60_000
const random = seeded('idle')

async function renewAll({ store, federation: { announcer } }) {
  const uids = [...store.tables.byPosition.entries()].flatMap(({ key, value }) =>
    announcer.needsRecords(value) ? [key] : [],
  )
  while (uids.length > 0) await announcer.announce(uids.splice(0, 128), new AbortController().signal)
}

function report(label, { cpu, bytes }, minutes) {
  console.log(
    `  ${label}: ${(cpu / minutes).toFixed(1)} ms of CPU and ${Math.round(bytes / minutes)} bytes a node and minute`,
  )
}

await trial({ nodes: 20, snippets: 10_000, seconds: 120 }, async ({ nodes: size, snippets, seconds }) => {
  const { nodes } = await startNetwork(size)
  const places = nodes.map((node) => ({ node, id: node.peerId, position: node.federation.network.position }))
  const rounds = []
  let total = 0
  for (const count of [snippets, 10 * snippets]) {
    const { shares } = layOut(places, range(count).slice(total), random)
    for (const [{ node }, share] of shares) await plant(node, share)
    total = count
    await until(() => isSettled(nodes), { every: 1000, timeout: 10 * MINUTE })
    await finishRound(nodes)
    await finishRound(nodes)

    console.log(`${count} snippets on ${size} nodes`)
    rounds.push(await costOf(() => finishRound(nodes)))
    console.log(`  a settled round of repair: ${Math.round(rounds.at(-1).bytes / size)} bytes a node`)
    report('counting copies', rounds.at(-1), (size * DEFAULT_TUNING.sweepPeriod) / MINUTE)
    report('quiet', await costOf(() => sleep(seconds * 1000)), (size * seconds) / 60)
    const renewal = await costOf(() => renewAll(nodes[0]))
    report('renewing announcements', renewal, (DEFAULT_TUNING.recordValidity * 0.45) / MINUTE)
  }
  assert.ok(rounds[1].bytes <= 2 * rounds[0].bytes, 'A settled round grew with the store')
})
