// Lets the nodes settle, and then holds them to the model.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatUid } from '../../../dist/index.js'
import { failureOf } from '../../../test/helpers/checks.js'
import { HURRIED } from '../../../test/helpers/cluster.js'
import { hasRecord, roleOn, UNKNOWN_UID } from '../../../test/helpers/nodes.js'
import { checkAuthor, unsettledList } from './authors.js'
import { bytesThatMustStay, checkDocuments, unsettledDocuments } from './documents.js'
import { COPIES } from './world.js'

const SETTLE_MS = 40_000
const isKept = (role) => role !== undefined && role !== 'cache'

const describeRows = ({ store }) =>
  [...store.tables.entries.entries()]
    .filter(([, { role, charge }]) => role !== 'own' && charge > 0)
    .map(([key, { state, role, charge, expires }]) => `${formatUid(key)} (${[state, role, charge, expires]})`)
    .join(', ')

/** What the stores still lack, or have too much of. A read alone would not show it, since caches would cover it up. */
async function unsettled(world, isFull) {
  const {
    texts,
    cluster: { running },
  } = world
  const faults = isFull ? [] : [...unsettledDocuments(world), ...unsettledList(world)]
  for (const { name, uid, withdrawn, ends } of texts) {
    const holders = running.filter(({ node }) => isKept(roleOn(node, uid)))
    const copies = holders.filter(({ node }) => roleOn(node, uid) !== 'own').length
    const isShort = copies < COPIES && holders.length < running.length
    if (withdrawn ? holders.length > 0 : !ends && !isFull && isShort) {
      const places = holders.map((each) => `${each.name} (${roleOn(each.node, uid)})`).join(', ')
      faults.push(`${withdrawn ? 'Withdrawn ' : ''}${name} is on ${places || 'no node'}`)
    }
  }
  for (const machine of running) {
    const { quota } = await machine.run((node) => node.status())
    if (quota.used - bytesThatMustStay(world, machine) > quota.limit)
      faults.push(
        `${machine.name} uses ${quota.used} of ${quota.limit} bytes, for ${describeRows(machine.node)}`,
      )
  }
  return faults
}

export async function check(world, { isFull }) {
  const { cluster, texts } = world
  await cluster.connected()
  // Any command that uses peers sends what its laptop has left undone.
  for (const laptop of world.laptops) await world.use(laptop, (node) => failureOf(node.ref(UNKNOWN_UID)))
  const deadline = Date.now() + SETTLE_MS
  for (let faults; (faults = await unsettled(world, isFull)).length > 0; await sleep(50))
    assert.ok(Date.now() < deadline, `The nodes did not settle:\n${faults.join('\n')}`)
  await sleep(Math.max(HURRIED.recheckAge + 50, ...texts.map(({ ends = 0 }) => ends - Date.now())))

  // A search that finds nothing asks every node, so a text that is on no disk is searched for by one node only.
  const isNowhere = new Set(texts.filter(({ uid }) => !cluster.nodes.some((node) => hasRecord(node, uid))))
  const searcher = world.pick()
  const readAll = (machine) => world.use(machine, (node) => readOn(machine, node))
  const readOn = async (machine, node) => {
    for (const { name, uid, text, author, problem, withdrawn, ends } of texts.filter(
      (each) => machine === searcher || !isNowhere.has(each),
    )) {
      // A text that no node had room for is only with its author.
      if (isFull && problem && !author.node && machine !== author) continue
      const reading = node.ref(uid)
      const failure = await failureOf(reading)
      if (withdrawn || ends) assert.ok(failure, `${machine.name} serves ${name}`)
      else assert.ok(!failure && (await reading) === text, `${machine.name} gives ${failure} for ${name}`)
    }
  }
  await Promise.all(
    [...cluster.running, ...world.laptops].filter((machine) => !world.isReleased(machine)).map(readAll),
  )
  // A release waits only a second for peers to confirm, so each of its nodes has the process to itself.
  for (const machine of cluster.running.filter(world.isReleased)) await readAll(machine)
  if (!isFull) await checkDocuments(world)
  if (!isFull) await checkAuthor(world)
  world.log('check', `${texts.length} texts on ${cluster.running.length} nodes`)
}
