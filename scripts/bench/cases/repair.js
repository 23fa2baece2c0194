// What a restart and a replacement cost among four nodes, each of which has a process and holds every snippet.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { range, until } from '../../../test/helpers/checks.js'
import { layOut } from '../../../test/helpers/durability.js'
import { freePort } from '../../../test/helpers/nodes.js'
import { cli } from '../../../test/helpers/processes.js'
import { seeded } from '../../../test/helpers/random.js'
import { temporaryFolder } from '../../../test/helpers/scope.js'
import { inProcess } from '../../../test/helpers/workers.js'
import { median, sum, TEXT_BYTES, timed } from '../timing.js'

const BATCH = 10_000
const ADD_PAUSE_MS = 500
const random = seeded('repair')

const onEach = (members, name) => Promise.all(members.map(({ calls }) => calls[name]()))
const sentBy = async (members) => sum(await onEach(members, 'sent'))

/** Twice, since one node's work causes work on the others. */
async function idle(members) {
  await onEach(members, 'idle')
  await onEach(members, 'idle')
}

async function startMember(peers) {
  const options = { data: temporaryFolder(), listen: [`127.0.0.1:${await freePort()}`], peers }
  const calls = inProcess(new URL('../member.js', import.meta.url))
  return { ...(await calls.start(options)), calls, options }
}

/** One snippet in a hundred is withdrawn afterwards, so that a newcomer's digests never match the others'. */
async function fill(members, authors, count) {
  for (let done = 0; done < count; done += BATCH) {
    const numbers = range(Math.min(BATCH, count - done)).map((index) => done + index)
    const { snippets, shares } = layOut(members, numbers, random, authors)
    await Promise.all(Array.from(shares, ([{ calls }, share]) => calls.plant(share)))
    const regretted = snippets.filter((_, index) => index % 100 === 0)
    await Promise.all(members.map(({ calls }) => calls.withdraw(regretted)))
  }
}

/** Adds a text now and then until `isOver`, and gives the times. */
async function addUntil({ calls }, isOver) {
  const times = []
  do times.push(await calls.add(random.text(TEXT_BYTES)))
  while (!isOver(times) && (await sleep(ADD_PAUSE_MS, true)))
  return times
}

export async function repair({ snippets, adds }) {
  const members = [await startMember([])]
  while (members.length < 4) members.push(await startMember([members[0].address]))
  const [first, , , last] = members
  const staying = members.slice(0, 3)
  const connectedTo = (count) =>
    until(async () => (await onEach(staying, 'status')).every(({ peers }) => peers.connected === count))
  await connectedTo(3)
  await idle(members)
  await fill(members, staying, snippets)
  await idle(members)
  const usualAdd = median(await addUntil(first, (times) => times.length >= adds))

  const file = join(temporaryFolder(), 'export.jsonl')
  const recordBytes = await first.calls.exportTo(file)
  const importTime = await timed(async () =>
    assert.equal((await cli(['import', file, '--data', temporaryFolder()])).status, 0),
  )

  // The node stays away until the others have dealt with its departure.
  const beforeRestart = await sentBy(members)
  await last.calls.stop()
  await connectedTo(2)
  await idle(staying)
  await last.calls.start(last.options)
  await connectedTo(3)
  await idle(members)
  const restartBytes = (await sentBy(members)) - beforeRestart

  const beforeFill = await sentBy(staying)
  await last.calls.stop()
  await connectedTo(2)
  const start = performance.now()
  const heir = await startMember([first.address])
  await connectedTo(3)
  let fillTime
  const isFilled = async () => (await first.calls.held()) <= (await heir.calls.held())
  const filling = until(isFilled, { every: 50, timeout: 60_000 + snippets })
  const ended = filling.finally(() => (fillTime = performance.now() - start))
  const [addTimes] = await Promise.all([addUntil(first, () => fillTime), ended])
  await idle([...staying, heir])
  const fillBytes = (await sentBy([...staying, heir])) - beforeFill
  const [addMeanwhile, slowestAdd] = [median(addTimes), Math.max(...addTimes)]
  return { restartBytes, importTime, fillTime, recordBytes, fillBytes, usualAdd, addMeanwhile, slowestAdd }
}
