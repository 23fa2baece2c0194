// A first text through a server in a cloud, whose outside address is on none of its interfaces. A laptop behind NAT joins
// it by URL, and a reader behind another NAT reads the ticket and the link. manual.js does this with a plain server.
import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { seeded } from '../../test/helpers/random.js'
import { temporaryFolder } from '../../test/helpers/scope.js'
import { commandOn, createInternet, daemonOn, publicV4 } from './internet.js'
import { trial } from './trial.js'

await trial({}, async () => {
  const { conditions, addHostBehindNat } = createInternet(1)
  conditions.delay = 20
  const input = seeded('first steps').text(100_000)
  const [laptop, reader] = [await addHostBehindNat(publicV4(2)), await addHostBehindNat(publicV4(3))]
  const cloud = await daemonOn(await addHostBehindNat(publicV4(4), { oneToOne: true }), [], {
    http: '0.0.0.0:4748',
  })

  const env = { HOME: temporaryFolder() }
  const added = await commandOn(laptop, ['add', '--peer', `http://${publicV4(4)}:4748`], { input, env })
  const [link, ticket] = (await commandOn(laptop, ['share', added.stdout], { env })).stdout.split('\n')
  assert.equal(added.stderr, `${link}  1 copy on peers\n`)
  conditions.blocks = (...ends) => ends.includes(laptop.router)
  const HOME = temporaryFolder()
  for (const args of [[ticket], [link, '--follow']]) {
    const read = await commandOn(reader, ['ref', ...args], { env: { HOME } })
    assert.ok(read.stdout === input, read.stderr)
  }
  assert.deepEqual(readdirSync(HOME), [])
  console.log(`With the laptop off, the ticket ${ticket} and the link gave the text.`)

  assert.match((await cloud.json(['add'], { input: 'from the cloud' })).ticket, /@44\.128\.0\.4:4747$/)
  console.log('The server in the cloud learnt its outside address from that one client.')
})
