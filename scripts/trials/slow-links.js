// Large texts over slow lines with real packets: read by the library, the command and the gateway, and copied to a
// holder by an add and by replication. Each of these has a line of its own, and all run at once.
import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { range, until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { CLI, ROOT, run } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { temporaryFolder } from '../../test/helpers/scope.js'
import { timed } from '../bench/timing.js'
import { commandOn, createInternet, daemonOn, publicV4 } from './internet.js'
import { trial } from './trial.js'

const PROGRAM = `
import { createNode } from 'pass-tech'
const [data, peer, uid] = process.argv.slice(1)
const node = await createNode({ data, peers: [peer] })
process.stdout.write(await node.ref(uid))
await node.stop()
`
const SMALL_READS = 10

// `rate` is in bytes a second, and `delay` in milliseconds each way.
await trial({ bytes: 10 * 2 ** 20, rate: 100_000, delay: 100 }, async ({ bytes, rate, delay }) => {
  const { conditions, addHost } = createInternet(1)
  conditions.delay = delay
  const text = seeded('slow').text(bytes)
  const file = join(temporaryFolder(), 'large.txt')
  writeFileSync(file, text)
  let hosts = 0
  const hostWith = async (line = Infinity) => Object.assign(await addHost(publicV4(++hosts)), { rate: line })
  const printsText = async (host, command) => {
    const { stdout, stderr } = await run([...host.prefix, ...command], { cwd: ROOT })
    assert.ok(stdout === text, stderr)
  }

  const source = await daemonOn(await hostWith(), ['--copies', '0'])
  const { uid, ticket } = await call(source, 'add', { text })
  const smalls = await Promise.all(
    range(SMALL_READS).map((index) => call(source, 'add', { text: `small ${index}` })),
  )

  // Each case sets itself up, and returns the transfer to time.
  const cases = {
    async 'read by the library'() {
      const host = await hostWith(rate)
      const program = [process.execPath, '--input-type=module', '-e', PROGRAM]
      return () => printsText(host, [...program, temporaryFolder(), source.host.address, uid])
    },
    async 'read by the command'() {
      const host = await hostWith(rate)
      return () => printsText(host, [process.execPath, CLI, 'ref', ticket])
    },
    async 'read through a gateway that fetches it'() {
      const flags = ['--peer', source.host.address, '--quota', '0']
      const gateway = await daemonOn(await hostWith(rate), flags, { http: '4748' })
      return async () => {
        const reading = printsText(gateway.host, ['curl', '-sS', `${gateway.http}/raw/${uid}`])
        const times = []
        for (const [index, small] of smalls.entries()) {
          await sleep((bytes / rate / (SMALL_READS + 2)) * 700)
          times.push(
            await timed(async () => assert.equal((await call(gateway, 'ref', small)).text, `small ${index}`)),
          )
        }
        await reading
        return `; small reads meanwhile took ${Math.round(Math.max(...times))} ms at most`
      }
    },
    async 'downloaded from a gateway'() {
      const [gateway, host] = [
        await daemonOn(await hostWith(), [], { http: '0.0.0.0:4748' }),
        await hostWith(rate),
      ]
      const { url } = await call(gateway, 'add', { text })
      return () => printsText(host, ['curl', '-sS', url])
    },
    async 'copied by an add'() {
      const [holder, host] = [await daemonOn(await hostWith()), await hostWith(rate)]
      return async () => {
        const add = ['add', file, '--json', '--peer', holder.host.address]
        const added = JSON.parse((await commandOn(host, add)).stdout)
        assert.equal(added.copies, 1)
        assert.equal((await call(holder, 'status')).snippets.copies, 1)
      }
    },
    async 'copied by replication'() {
      const [author, holder] = [await daemonOn(await hostWith()), await daemonOn(await hostWith(rate))]
      await call(author, 'add', { text })
      return async () => {
        await call(holder, 'join', { address: author.host.address })
        const patience = { every: 250, timeout: 30_000 + (3000 * bytes) / rate }
        await until(async () => (await call(holder, 'status')).snippets.copies === 1, patience)
      }
    },
  }

  const transfers = []
  for (const [name, setUp] of Object.entries(cases)) transfers.push([name, await setUp()])
  console.log(
    `${bytes} bytes at ${rate} a second, with ${delay} ms each way. The line alone needs ${Math.round(bytes / rate)} s.`,
  )
  await Promise.all(
    transfers.map(async ([name, transfer]) => {
      let more
      const took = await timed(async () => (more = await transfer()))
      console.log(`It was ${name} in ${(took / 1000).toFixed(1)} s${more ?? ''}.`)
    }),
  )
})
