// Lets the nodes settle, and then holds them to the model.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { failureOf } from '../../../test/helpers/checks.js'
import { HURRIED } from '../../../test/helpers/cluster.js'
import { hasRecord, roleOn } from '../../../test/helpers/nodes.js'
import { COPIES } from './world.js'

const SETTLE_MS = 40_000
const isKept = (role) => role !== undefined && role !== 'cache'

/** What the stores still lack, or have too much of. A read alone would not show it, since caches would cover it up. */
async function unsettled({ texts, cluster: { running } }, isFull) {
  const faults = []
  for (const { name, uid, withdrawn, ends } of texts) {
    const holders = running.filter(({ node }) => isKept(roleOn(node, uid)))
    const copies = holders.filter(({ node }) => roleOn(node, uid) !== 'own').length
    if (withdrawn ? holders.length > 0 : !ends && !isFull && copies < COPIES) {
      const places = holders.map((each) => `${each.name} (${roleOn(each.node, uid)})`).join(', ')
      faults.push(`${withdrawn ? 'Withdrawn ' : ''}${name} is on ${places || 'no node'}`)
    }
  }
  for (const machine of running) {
    const { quota } = await machine.run((node) => node.status())
    if (quota.used > quota.limit) faults.push(`${machine.name} uses ${quota.used} of ${quota.limit} bytes`)
  }
  return faults
}

export async function check(world, { isFull }) {
  const { cluster, texts } = world
  await cluster.connected()
  const deadline = Date.now() + SETTLE_MS
  for (let faults; (faults = await unsettled(world, isFull)).length > 0; await sleep(50))
    assert.ok(Date.now() < deadline, `The nodes did not settle:\n${faults.join('\n')}`)
  await sleep(Math.max(HURRIED.recheckAge + 50, ...texts.map(({ ends = 0 }) => ends - Date.now())))

  // A search that finds nothing asks every node, so a text that is on no disk is searched for by one node only.
  const isNowhere = new Set(texts.filter(({ uid }) => !cluster.nodes.some((node) => hasRecord(node, uid))))
  const searcher = world.pick()
  const readAll = async (machine) => {
    for (const { name, uid, text, withdrawn, ends } of texts.filter(
      (each) => machine === searcher || !isNowhere.has(each),
    )) {
      const reading = machine.run((node) => node.ref(uid))
      const failure = await failureOf(reading)
      if (withdrawn || ends) assert.ok(failure, `${machine.name} serves ${name}`)
      else assert.ok(!failure && (await reading) === text, `${machine.name} gives ${failure} for ${name}`)
    }
  }
  await Promise.all(cluster.running.filter((machine) => !world.isReleased(machine)).map(readAll))
  // The first release waits only a second for peers to confirm, so each of its nodes has the process to itself.
  for (const machine of cluster.running.filter(world.isReleased)) await readAll(machine)
  world.log('check', `${texts.length} texts on ${cluster.running.length} nodes`)
}
