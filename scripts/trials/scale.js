// Grows a network of real nodes over a few processes, and counts what adds cost at each size. Then it stores many
// snippets, and reads them while a tenth of the nodes are replaced.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { nearest } from '../../dist/common/keyspace.js'
import { positionOf } from '../../dist/snippet/key.js'
import { mapConcurrently, range, until } from '../../test/helpers/checks.js'
import { layOut } from '../../test/helpers/durability.js'
import { seeded } from '../../test/helpers/random.js'
import { inProcess } from '../../test/helpers/workers.js'
import { percentile, sum } from '../bench/timing.js'
import { trial } from './trial.js'

const DEFAULTS = { nodes: 1000, snippets: 100_000, connections: 32, processes: 4, adds: 40, reads: 1000 }
const random = seeded('scale')
const started = Date.now()
const say = (line) => console.log(`${Math.round((Date.now() - started) / 1000)} s: ${line}`)

class Network {
  nodes = []
  #count = 0

  constructor({ processes, connections }) {
    const flags = ['--max-old-space-size=5000', '--max-semi-space-size=32']
    this.connections = connections
    this.workers = range(processes).map(() =>
      inProcess(new URL('scale/worker.js', import.meta.url), { flags }),
    )
  }

  async addNode() {
    const number = this.#count++
    const worker = this.workers[number % this.workers.length]
    const peers = this.nodes.length > 0 ? [random.pick(this.nodes).address] : []
    this.nodes.push({ number, worker, ...(await worker.start(number, peers, this.connections)) })
  }

  async growTo(size) {
    if (this.nodes.length === 0) await this.addNode()
    await mapConcurrently(range(size - this.nodes.length), 2, () => this.addNode())
  }

  /** Waits until the processors have time to spare, as each real node's would. */
  rest() {
    return until(async () => (await this.total('load')).load < 1.5, { every: 0, timeout: 600_000 })
  }

  /** Adds up the figures that each worker gives. */
  async total(name) {
    const totals = {}
    for (const figures of await Promise.all(this.workers.map((worker) => worker[name]())))
      for (const [key, value] of Object.entries(figures)) totals[key] = (totals[key] ?? 0) + value
    return totals
  }

  async settle() {
    await sleep(1500)
    await until(async () => (await this.total('census')).busy === 0, { every: 1000, timeout: 600_000 })
  }

  /** The share of these snippets that have copies on all three of the nodes nearest them, their authors apart. */
  async placedShare(snippets) {
    let placed = 0
    for (const { uid } of snippets) {
      const near = nearest(this.nodes, positionOf(uid), 4)
      const roles = (await Promise.all(near.map(({ worker, number }) => worker.roles(number, [uid])))).flat()
      const others = roles.filter((role) => role !== 'own').slice(0, 3)
      placed += Number(others.every((role) => role === 'copy'))
    }
    return placed / snippets.length
  }
}

/** Returns the requests of one add, with all the work that it causes. The texts expire, or they would slow the growth. */
async function countAdds(network, count) {
  await network.settle()
  await network.total('takeCounts')
  const added = []
  for (const index of range(count)) {
    const { worker, number } = random.pick(network.nodes)
    added.push(await worker.add(number, `text ${index} among ${network.nodes.length} nodes`, '3m'))
    await network.rest()
  }
  await network.settle()
  const counts = Object.entries(await network.total('takeCounts')).filter(([name]) => name !== 'ping')
  const { known, connections } = await network.total('census')
  const size = network.nodes.length
  const each = (amount, among) => (amount / among).toFixed(1)
  say(
    `${size} nodes, each with ${each(connections, size)} connections and ${each(known, size)} known peers. ` +
      `An add: ${each(sum(added.map(({ hops }) => hops)), count)} hops; ` +
      `${counts.map(([name, amount]) => `${each(amount, count)} ${name}`).join(', ')}; ` +
      `${Math.round(100 * (await network.placedShare(added)))}% on the truly nearest`,
  )
  // A dial is no request, and each request needs one at most.
  return sum(counts.map(([name, amount]) => (name === 'dial' ? 0 : amount))) / count
}

async function readWhileReplacing(network, snippets, reads) {
  const replacements = Math.round(network.nodes.length / 10)
  const hops = []
  const misses = []
  await network.total('takeCounts')
  for (let done = 0; done < replacements; done++) {
    const [leaving] = network.nodes.splice(random.below(network.nodes.length), 1)
    await leaving.worker.destroy(leaving.number)
    // These reads come before replication has made up for the loss, and while it does.
    while (hops.length < (reads * (done + 1)) / replacements) {
      const [{ worker, number }, { uid, text }] = [random.pick(network.nodes), random.pick(snippets)]
      if ((await worker.roles(number, [uid]))[0]) continue
      const read = await worker.read(number, uid)
      hops.push(read.hops)
      if (read.text !== text) misses.push(read.text)
    }
    await network.addNode()
    await network.rest()
    if ((done + 1) % 10 === 0) say(`${done + 1} of ${replacements} replaced, ${misses.length} reads missed`)
  }
  const { 'provider search': searches = 0, dial = 0 } = await network.total('takeCounts')
  const [median, p99] = [percentile(hops, 0.5), percentile(hops, 0.99)]
  say(
    `${hops.length} reads while ${replacements} nodes were replaced: ${misses.length} missed; ` +
      `${median} hops at the median, ${(sum(hops) / hops.length).toFixed(2)} on average, ${p99} at p99; ` +
      `${searches} also began a provider search. A replacement, with its reads, took ${Math.round(dial / replacements)} dials`,
  )
  assert.deepEqual(misses, [])
  assert.ok(median <= 3 && p99 <= 5, 'Reads took too many hops')
}

await trial(DEFAULTS, async (options) => {
  const network = new Network(options)
  const sizes = [1 / 30, 1 / 10, 1 / 3, 1].map((share) => Math.round(share * options.nodes))
  const costs = []
  for (const size of sizes.filter((each) => each > options.connections)) {
    await network.growTo(size)
    costs.push((await countAdds(network, options.adds)) / Math.log2(size))
  }

  // The smallest network is left out, since there most nodes know each other.
  const [base] = costs.slice(-3)
  assert.ok(costs.at(-1) <= 1.25 * base, "An add's requests grew faster than the logarithm of the size")
  if (options.snippets === 0) return

  const { snippets, shares } = layOut(network.nodes, range(options.snippets), random)
  await Promise.all(
    network.workers.map(async (worker) => {
      for (const [node, share] of shares) if (node.worker === worker) await worker.plant(node.number, share)
    }),
  )
  say(`${snippets.length} snippets are stored`)
  await readWhileReplacing(network, snippets, options.reads)
  await network.settle()
  const placed = await network.placedShare(range(1000).map(() => random.pick(snippets)))
  const { resident } = await network.total('census')
  say(
    `${(100 * placed).toFixed(1)}% of a sample are on their nearest nodes again, in ${Math.round(resident)} MB`,
  )
  assert.ok(placed >= 0.99, 'Copies were not made up')
})
