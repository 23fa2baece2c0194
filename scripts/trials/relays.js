// One public node with no room for copies, and four daemons behind NATs of their own that are given only --peer.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { range, until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { seeded } from '../../test/helpers/random.js'
import { median } from '../bench/timing.js'
import { commandOn, createInternet, daemonOn, publicV4 } from './internet.js'
import { secondsFor, trial } from './trial.js'

const RELAY_RATE = 2 ** 20

await trial({ bytes: 10 * 2 ** 20, delay: 20 }, async ({ bytes, delay }) => {
  const { conditions, addHost, addHostBehindNat } = createInternet('relays')
  conditions.delay = delay
  const random = seeded('relays')
  const peer = ['--peer', publicV4(1)]
  const serverHost = await addHost(publicV4(1))
  const hosts = []
  for (const index of range(5)) hosts.push(await addHostBehindNat(publicV4(2 + index)))
  const newcomer = hosts.pop()
  const server = await daemonOn(serverHost, ['--quota', '0'])
  const [author, ...holders] = await Promise.all(hosts.map((host) => daemonOn(host, peer)))
  const copiesOn = async (daemon) => (await call(daemon, 'status')).snippets.copies
  const allHold = (count, timeout) =>
    until(async () => (await Promise.all(holders.map(copiesOn))).every((copies) => copies === count), {
      every: 250,
      timeout,
    })

  const texts = [random.text(300), random.text(bytes)]
  const added = [await call(author, 'add', { text: texts[0] })]
  console.log(
    `An add just after the start had three copies in ${await secondsFor(30, () => allHold(1, 120_000))}.`,
  )
  const copying = await secondsFor(20 + (4 * bytes) / RELAY_RATE, async () => {
    added.push(await call(author, 'add', { text: texts[1] }))
    await allHold(2, 120_000)
  })
  console.log(`One of ${bytes} bytes had them in ${copying}.`)
  assert.match((await author.cli(['status'])).stdout, /^Reached +relay$/m)
  assert.match((await server.cli(['peers'])).stdout, /via 44\.128\.0\.1:4747 .* connected, relay/)

  conditions.blocks = (...ends) => ends.includes(author.host.router)
  const reads = async (index) =>
    (await commandOn(newcomer, ['ref', added[index].uid, ...peer])).stdout === texts[index]
  const small = await secondsFor(15, async () => assert.ok(await reads(0)))
  console.log(`With the author off, a newcomer behind a fifth NAT read the small text in ${small}.`)

  // The server's own texts are read directly, before and while the large one passes through it.
  const reader = await daemonOn(holders[0].host, ['--listen', 'off', '--quota', '0', ...peer])
  async function readDirectly() {
    const own = await call(server, 'add', { text: 'on the server' })
    const start = performance.now()
    await call(reader, 'ref', { uid: own.uid })
    return performance.now() - start
  }
  const [quiet, busy, samples] = [[], [], []]
  while (quiet.length < 20) quiet.push(await readDirectly())
  let isDone = false
  const reading = secondsFor(20 + (2 * bytes) / RELAY_RATE, async () => assert.ok(await reads(1)))
  void reading.catch(() => undefined).then(() => (isDone = true))
  while (!isDone) {
    const from = performance.now()
    samples.push({ from, bytes: (await call(server, 'status')).relay.bytes, to: performance.now() })
    busy.push(await readDirectly())
    await sleep(100)
  }
  const rates = samples.flatMap((first) => {
    const last = samples.find(({ from }) => from > first.to + 1500)
    return last ? (1000 * (last.bytes - first.bytes)) / (last.to - first.from) : []
  })
  console.log(
    `It read the large one in ${await reading}. The relay passed on ${Math.round(Math.max(...rates) / 1024)} KiB/s at most, ` +
      `and a direct read took ${Math.round(median(busy))} ms meanwhile, against ${Math.round(median(quiet))} ms.`,
  )
  assert.ok(rates.length > 0 && Math.max(...rates) <= 1.1 * RELAY_RATE, 'The relay passed on too much')

  // The machine goes without a word, so its peers' connections stay open.
  conditions.blocks = (...ends) => ends.includes(author.host.router) || ends.includes(serverHost)
  serverHost.addresses = []
  await server.stop('SIGKILL')
  await daemonOn(await addHost(publicV4(1)), ['--quota', '0'])
  const recovery = await secondsFor(60, () => until(() => reads(0), { every: 500, timeout: 90_000 }))
  assert.ok(await reads(1))
  console.log(`The server was wiped and started again, and the texts were readable after ${recovery}.`)
})
