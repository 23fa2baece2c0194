// Mixed load while peers come and go. No read may fail, and what the process holds must level off. Needs --expose-gc.
import assert from 'node:assert/strict'
import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createNode, formatUid } from 'pass-tech'
import { range } from '../../test/helpers/checks.js'
import { send, serve } from '../../test/helpers/http.js'
import { LOOPBACK } from '../../test/helpers/nodes.js'
import { seeded } from '../../test/helpers/random.js'
import { cleanUp, temporaryFolder } from '../../test/helpers/scope.js'
import { median } from '../bench/timing.js'
import { trial } from './trial.js'

const [STEADY, CHANGING, REMEMBERED] = [2, 6, 2000]
const EVENTS = [
  'message',
  'close',
  'connection:open',
  'connection:close',
  'peer:connect',
  'peer:disconnect',
  'peer:update',
  'peer:identify',
]

function holdings(nodes) {
  globalThis.gc()
  const hosts = nodes.map(({ federation }) => federation.network.host)
  const connections = hosts.flatMap((host) => host.getConnections())
  const streams = connections.flatMap((connection) => connection.streams)
  const targets = [...hosts, ...hosts.map(({ components }) => components.events), ...connections, ...streams]
  const listeners = targets.reduce(
    (sum, target) => EVENTS.reduce((more, type) => more + target.listenerCount(type), sum),
    0,
  )
  return {
    'heap MB': process.memoryUsage().heapUsed / 1e6,
    files: readdirSync('/proc/self/fd').length,
    streams: streams.length,
    listeners,
  }
}

await trial({ minutes: 20, seed: 1 }, async ({ minutes, seed }) => {
  process.on('warning', (warning) => assert.fail(warning))
  const [random, folder, nodes, written, samples] = [seeded(seed), temporaryFolder(), [], [], []]
  const counts = { adds: 0, reads: 0, replacements: 0 }
  const start = (name) =>
    createNode({ data: join(folder, name), listen: [LOOPBACK], peers: nodes[0]?.addresses })
  for (const index of range(STEADY + CHANGING)) nodes.push(await start(`first-${index}`))
  cleanUp(() => Promise.all(nodes.map((node) => node.stop())))
  const gateway = await serve({ node: nodes[0] })
  const end = Date.now() + minutes * 60_000
  const every = async (ms, task) => {
    for (await sleep(ms); Date.now() < end; await sleep(ms)) await task()
  }
  const textOf = (index) => seeded(index).text(index % 100 === 0 ? 200_000 : 300)
  const unlessStopped = (error) => assert.equal(error.code, 'STOPPED', error)

  async function add() {
    const index = ++counts.adds
    const added = await random.pick(nodes).publish(textOf(index)).catch(unlessStopped)
    // An add on a node that was stopping may have no copies, and is then not published.
    if (added?.copies === 3)
      written[written.length < REMEMBERED ? written.length : random.below(REMEMBERED)] = {
        uid: added.uid,
        index,
      }
  }
  async function read() {
    if (written.length === 0) return
    const { uid, index } = random.pick(written)
    const text =
      ++counts.reads % 5 === 0
        ? (await send(`${gateway.url}/${formatUid(uid)}`)).text
        : await random.pick(nodes).ref(uid).catch(unlessStopped)
    assert.ok(text === undefined || text === textOf(index), text)
  }
  async function replace() {
    const slot = STEADY + (counts.replacements++ % CHANGING)
    const leaving = nodes[slot]
    nodes[slot] = await start(`later-${counts.replacements}`)
    await leaving.stop()
    rmSync(leaving.store.root, { recursive: true })
  }
  await Promise.all([
    every(250, add),
    every(50, read),
    every(8000, replace),
    every(minutes * 750, () => samples.push(holdings(nodes))),
  ])

  console.log(
    `${counts.adds} adds and ${counts.reads} reads, none failed, while ${counts.replacements} nodes were replaced. Medians by quarter:`,
  )
  for (const name of Object.keys(samples[0])) {
    const quarters = range(4).map((quarter) =>
      median(
        samples
          .slice((quarter * samples.length) / 4, ((quarter + 1) * samples.length) / 4)
          .map((sample) => sample[name]),
      ),
    )
    console.log(`  ${name}: ${quarters.map(Math.round).join(', ')}`)
    // The lists of known peers take some ten minutes to fill, so a short run shows only that no read fails.
    if (minutes >= 15)
      assert.ok(quarters[3] <= 1.25 * Math.max(quarters[1], quarters[2]), `${name} kept growing`)
  }
})
