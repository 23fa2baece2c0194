// Daemons on public hosts of their own, on their default addresses, through delay, loss, NAT, a partition, a change
// of address and a freeze. One host is behind one-to-one NAT, as in a cloud, and one has only IPv6.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { mapConcurrently, range, until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { problemsOf, UNKNOWN_UID } from '../../test/helpers/nodes.js'
import { median, timed } from '../bench/timing.js'
import { addWithCopies, createInternet, daemonOn, publicV4, publicV6 } from './internet.js'
import { slack, trial } from './trial.js'

const DELAY = 50
const PATIENCE = { every: 250, timeout: 240_000 }

const add = async (node, text) => ({ text, ...(await call(node, 'add', { text })) })
const read = async (node, { uid, text }) => assert.equal((await call(node, 'ref', { uid })).text, text)
const status = (node) => call(node, 'status')
const report = (line, ms) =>
  console.log(ms === undefined ? line : `${line} after ${(ms / 1000).toFixed(1)} s.`)

/** Milliseconds until a node can read a snippet. Until then it may only say that it has not found it. */
function eventually(node, snippet) {
  const attempt = () =>
    read(node, snippet).then(
      () => true,
      (error) => assert.match(String(error.code), /^(NOT_FOUND|UNREACHABLE)$/),
    )
  return timed(() => until(attempt, PATIENCE))
}

await trial({ hosts: 8, reads: 200, outage: 60, seed: 1 }, async ({ hosts: size, reads, outage, seed }) => {
  const { conditions, addHost, addHostBehindNat } = createInternet(seed)
  const nodes = []
  const startOn = (host, flags = []) =>
    daemonOn(host, nodes.length > 0 ? ['--peer', publicV4(1), ...flags] : flags)
  // The last one keeps no copies of its own snippets, so they can be read from it alone.
  for (const number of range(size).map((index) => index + 1)) {
    const host = await addHost(publicV4(number), publicV6(number))
    nodes.push(await startOn(host, number === size ? ['--copies', '0'] : []))
  }
  const loner = nodes.at(-1)
  const meshed = () =>
    until(
      async () => (await Promise.all(nodes.map(status))).every(({ peers }) => peers.connected >= size - 1),
      PATIENCE,
    )
  await meshed()

  const cloud = await startOn(await addHostBehindNat(publicV4(90), { oneToOne: true }))
  const ipv6Only = await daemonOn(await addHost(publicV6(91)), ['--peer', `[${publicV6(1)}]`])
  await until(async () => (await status(cloud)).addresses[0].startsWith(`/ip4/${publicV4(90)}/tcp/4747/`))
  // These two have no family of addresses in common, so each has every peer but the other.
  for (const node of [cloud, ipv6Only]) await until(async () => (await status(node)).peers.connected === size)
  await until(async () => (await status(nodes[0])).peers.connected === size + 1)
  const everyone = [...nodes.slice(0, -1), cloud, ipv6Only]
  for (const index of range(5 * everyone.length)) {
    const snippet = await addWithCopies(everyone[index % everyone.length], `public ${index}`)
    assert.doesNotMatch(snippet.ticket, /127\.0|192\.168|\[::1\]/)
    for (const node of [cloud, ipv6Only]) await read(node, snippet)
  }
  for (const node of [cloud, ipv6Only]) {
    assert.ok((await status(node)).snippets.copies > 0)
    assert.deepEqual(await problemsOf({ status: () => status(node) }), [])
    await assert.rejects(call(node, 'ref', { uid: UNKNOWN_UID }), { code: 'NOT_FOUND' })
    await node.stop()
  }
  report(
    'Every add got three copies. A host behind one-to-one NAT learnt its address, and it and an IPv6-only host held copies.',
  )

  Object.assign(conditions, { delay: DELAY, loss: 0.02 })
  const times = []
  await mapConcurrently(range(reads), 2, async (index) => {
    const snippet = await add(nodes[index % (size - 1)], `lossy ${index}`.padEnd(300))
    for (const node of nodes) {
      const took = await timed(() => read(node, snippet))
      // A read that took less than a round trip was served from a copy.
      if (took > 2 * DELAY) return times.push(took)
    }
  })
  const trips = median(times) / (2 * DELAY)
  report(
    `With ${DELAY} ms each way and 2% loss, all ${times.length} remote reads succeeded, in ${trips.toFixed(2)} round trips at the median.`,
  )
  assert.ok(trips <= 2 * slack)
  Object.assign(conditions, { delay: 1, loss: 0 })

  const hidden = await startOn(await addHostBehindNat(publicV4(100)))
  const fromBehind = await addWithCopies(hidden, 'from behind NAT')
  assert.doesNotMatch(fromBehind.ticket, /192\.168/)
  await read(hidden, await add(nodes[1], 'for behind NAT'))
  await until(async () => (await status(hidden)).reach.via === 'relay')
  await hidden.stop()
  for (const node of nodes) await read(node, fromBehind)
  report('A node behind NAT published and read, and took a place on a relay.')

  const isWest = (host) => nodes.findIndex((node) => node.host === host) < size / 2
  conditions.blocks = (from, to) => isWest(from) !== isWest(to)
  const [west, east] = await Promise.all([
    add(nodes[0], 'west'),
    add(nodes.at(-2), 'east'),
    sleep(outage * 1000),
  ])
  conditions.blocks = () => false
  const healed = await Promise.all(nodes.map((node) => eventually(node, isWest(node.host) ? east : west)))
  report(
    `When a partition of ${outage} s healed, every node read the other side's snippet`,
    Math.max(...healed),
  )
  await meshed()

  loner.host.moveTo(publicV4(200))
  report(
    'A node whose address changed was read from again',
    await eventually(nodes[1], await add(loner, 'from a new address')),
  )
  await meshed()

  const beforeFreeze = await add(loner, 'before the freeze')
  loner.child.kill('SIGSTOP')
  const [meanwhile] = await Promise.all([add(nodes[0], 'meanwhile'), sleep(outage * 1000)])
  await read(nodes[2], meanwhile)
  loner.child.kill('SIGCONT')
  const thawed = await Promise.all([eventually(loner, meanwhile), eventually(nodes[1], beforeFreeze)])
  report(`A node frozen for ${outage} s read, and was read from,`, Math.max(...thawed))
})
