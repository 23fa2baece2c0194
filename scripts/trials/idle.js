// What a node costs when nothing happens: in a quiet minute, and for the rare work, spread over its period.
import { setTimeout as sleep } from 'node:timers/promises'
import { takeInventory } from '../../dist/federation/replication/inventory.js'
import { DEFAULT_TUNING } from '../../dist/common/tuning.js'
import { until } from '../../test/helpers/checks.js'
import { addMany } from '../../test/helpers/durability.js'
import { isSettled, startNetwork } from '../../test/helpers/nodes.js'
import { costOf } from './traffic.js'
import { trial } from './trial.js'

const MINUTE = 60_000

async function forEachPage({ store }, size, task) {
  const held = Array.from(store.tables.byPosition.entries(), ({ key, value }) => ({
    uid: key,
    position: value.position,
  }))
  for (let at = 0; at < held.length; at += size(held.length))
    await task(held.slice(at, at + size(held.length)))
}

function report(label, { cpu, bytes }, minutes) {
  console.log(
    `  ${label}: ${(cpu / minutes).toFixed(1)} ms of CPU and ${Math.round(bytes / minutes)} bytes a node and minute`,
  )
}

// kad-dht walks the federation every five minutes, so a shorter watch would miss that, or make too much of it.
await trial({ nodes: 20, seconds: 300 }, async ({ nodes: size, seconds }) => {
  const { nodes } = await startNetwork(size)
  let total = 0
  for (const count of [1000, 10_000]) {
    for (const node of nodes) await addMany(node, (count - total) / size)
    total = count
    await until(() => isSettled(nodes), { every: 1000, timeout: 10 * MINUTE })
    // Lets the streams that announcing opened be closed.
    await sleep(12_000)

    console.log(`${count} snippets on ${size} nodes`)
    report('quiet', await costOf(() => sleep(seconds * 1000)), (size * seconds) / 60)
    const { announcer, network, client } = nodes[0].federation
    const { signal } = new AbortController()
    const renew = (page) =>
      announcer.announce(
        page.map(({ uid }) => uid),
        signal,
      )
    const renewal = await costOf(() => forEachPage(nodes[0], (held) => Math.ceil(held / 128), renew))
    report('renewing announcements', renewal, (DEFAULT_TUNING.recordValidity * 0.45) / MINUTE)
    const recount = await costOf(() =>
      forEachPage(
        nodes[0],
        () => 256,
        (page) => takeInventory({ peerTable: network.peerTable, client }, page, 6).done,
      ),
    )
    report('counting copies', recount, DEFAULT_TUNING.sweepPeriod / MINUTE)
  }
})
