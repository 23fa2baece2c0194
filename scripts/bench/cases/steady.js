// Steady traffic, with all the background work that it causes.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { mapConcurrently, range, until } from '../../../test/helpers/checks.js'
import { seeded } from '../../../test/helpers/random.js'
import { inProcess } from '../../../test/helpers/workers.js'
import { createInternet, publicV4 } from '../../trials/internet.js'
import * as load from '../load.js'
import { latencies, sum, TEXT_BYTES } from '../timing.js'

const ADDS = 50
const READS = 200
/** Longer than any batch of writes waits, so that those count as part of the work. */
const TRAILING_MS = 1500
const random = seeded('steady')

/** All nodes in this process, or each in its own, with a `delay` each way between them if one is given. */
async function startNodes({ contender, size, apart, delay }) {
  if (!apart) {
    await load.start(contender, size)
    return range(size).map((node) => ({ host: load, node }))
  }
  const internet = delay && createInternet('steady')
  const places = []
  let join
  for (const index of range(size)) {
    const ip = internet ? publicV4(index + 1) : '127.0.0.1'
    const prefix = internet ? (await internet.addHost(ip)).prefix : []
    const host = inProcess(new URL('../load.js', import.meta.url), { prefix })
    const address = await host.start(contender, 1, { ip, join })
    join ??= address
    places.push({ host, node: 0 })
  }
  if (internet) internet.conditions.delay = delay
  return places
}

class Traffic {
  constructor(places) {
    this.places = places
    this.hosts = [...new Set(places.map(({ host }) => host))]
  }

  async total(read) {
    return sum(await Promise.all(this.hosts.map(read)))
  }

  backlog = () => this.total((host) => host.backlog())
  usage = (name) => this.total(async (host) => (await host.usage())[name])

  async settle() {
    await until(async () => (await this.backlog()) === 0, { every: 500, timeout: 120_000 })
    await sleep(TRAILING_MS)
  }

  /** Publishes texts for this many reads. No node reads a text that it holds, or reads one twice. */
  async prepareReads(count) {
    const { places } = this
    const reads = []
    await mapConcurrently(range(Math.ceil(count / (places.length - 4))), 8, async () => {
      const [author, text] = [random.pick(places), random.text(TEXT_BYTES)]
      const id = await author.host.add(author.node, text)
      for (const place of places)
        if (!(await place.host.holds(place.node, id))) reads.push({ ...place, id, text })
    })
    await this.settle()
    if (reads.length < count) reads.push(...(await this.prepareReads(count - reads.length)))
    const shuffled = reads.map((read) => [random.below(2 ** 40), read]).sort(([a], [b]) => a - b)
    return shuffled.slice(0, count).map(([, read]) => read)
  }

  async run(seconds, addRate, reads) {
    const spread = (operations, phase) =>
      operations.map((each, index) => ({
        ...each,
        due: ((index + phase) * seconds * 1000) / operations.length,
      }))
    const adds = range(Math.round(seconds * addRate)).map(() => ({
      ...random.pick(this.places),
      text: random.text(TEXT_BYTES),
    }))
    const plan = [...spread(adds, 0.125), ...spread(reads, 0)].sort((a, b) => a.due - b.due)
    const begin = load.clock() + 200
    const partOf = (host) =>
      plan.flatMap(({ host: where, ...operation }) => (where === host ? operation : []))
    const results = await Promise.all(this.hosts.map((host) => host.drive(partOf(host), begin)))
    const times = (name) =>
      latencies(
        name,
        results.flatMap((each) => each[name]),
      )
    return { ...times('add'), ...times('ref'), failed: sum(results.map(({ failed }) => failed)) }
  }
}

async function warmedUp(options, scale = 1) {
  const traffic = new Traffic(await startNodes(options))
  const seconds = Math.min(4, options.seconds)
  await traffic.run(seconds, ADDS * scale, await traffic.prepareReads(seconds * READS * scale))
  return traffic
}

/** `scale` is the share of the usual rates. */
export async function steady({ scale = 1, ...options }) {
  const { seconds } = options
  const traffic = await warmedUp(options, scale)
  const reads = await traffic.prepareReads(seconds * READS * scale)
  const halfway = sleep(500 * seconds).then(traffic.backlog)
  const { failed, ...times } = await traffic.run(seconds, ADDS * scale, reads)
  assert.equal(failed, 0, 'Operations failed')
  const backlog = await traffic.backlog()
  assert.ok(backlog <= 1.5 * (await halfway) + 2 * ADDS, `The backlog grew to ${backlog}`)
  const resident = await traffic.usage('resident')
  if (options.apart) return times

  await traffic.settle()
  const before = await traffic.usage('cpu')
  assert.equal((await traffic.run(seconds / 2, ADDS, [])).failed, 0, 'Adds failed')
  await traffic.settle()
  return { ...times, resident, addCpu: ((await traffic.usage('cpu')) - before) / ((ADDS * seconds) / 2) }
}

/** Operations a second, in the usual mix. The rate rises by a quarter until a p99 passes 50 ms or an operation fails. */
export async function highestRate({ maxSteps, ...options }) {
  const traffic = await warmedUp(options)
  const { seconds } = options
  let reached = Number.MIN_VALUE
  for (const scale of range(maxSteps).map((step) => 1.25 ** step)) {
    const reads = await traffic.prepareReads(Math.round(seconds * READS * scale))
    const { addP99, refP99, failed } = await traffic.run(seconds, ADDS * scale, reads)
    if (failed > 0 || Math.max(addP99, refP99) >= 50) break
    reached = (ADDS + READS) * scale
  }
  return { rate: reached }
}
