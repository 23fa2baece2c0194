// The README's first screen, between three machines: a server, a laptop behind NAT, and a reader behind another NAT.
// Then the same with a server in a cloud, which is joined by its URL.
import assert from 'node:assert/strict'
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { printed, ROOT, start } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { cleanUp, temporaryFolder } from '../../test/helpers/scope.js'
import { commandOn, createInternet, daemonOn, publicV4 } from './internet.js'
import { trial } from './trial.js'

await trial({}, async () => {
  const { conditions, addHost, addHostBehindNat } = createInternet(1)
  conditions.delay = 20
  const text = seeded('first steps').text(100_000)
  const file = join(temporaryFolder(), 'notes.txt')
  writeFileSync(file, text)
  const [laptop, reader] = [await addHostBehindNat(publicV4(2)), await addHostBehindNat(publicV4(3))]

  async function shareThrough(peer) {
    conditions.blocks = () => false
    const added = await commandOn(laptop, ['add', file, '--peer', peer])
    assert.match(added.stderr, /1 copy on peers[^]*reads it on any machine/)
    conditions.blocks = (...ends) => ends.includes(laptop.router)
    const [, ticket] = /^Ticket: (\S+)$/m.exec(added.stderr)
    const HOME = temporaryFolder()
    const read = await commandOn(reader, ['ref', ticket], { env: { HOME } })
    assert.ok(read.stdout === text, read.stderr)
    assert.deepEqual(readdirSync(HOME), [])
    console.log(`With --peer ${peer} and the laptop off, the ticket ${ticket} gave the file.`)
    return added.stderr
  }

  // npm would leave the daemon behind if it were killed, and passes on a SIGTERM.
  const server = start([...(await addHost(publicV4(1))).prefix, 'npm', 'start'], {
    cwd: ROOT,
    env: { npm_config_offline: 'true', npm_config_update_notifier: 'false' },
  })
  cleanUp(() => server.stop())
  const [, peer] = /pass-tech add FILE --peer (\S+)/.exec(await printed(server, /daemon --peer \S+\n/))
  assert.equal(peer, `${publicV4(1)}:4747`)
  await shareThrough(peer)
  await shareThrough(publicV4(1))

  const cloud = await daemonOn(await addHostBehindNat(publicV4(4), { oneToOne: true }), [], {
    http: '0.0.0.0:4748',
  })
  const [link] = /^http\S+/m.exec(await shareThrough(`http://${publicV4(4)}:4748`))
  assert.ok((await commandOn(reader, ['ref', link, '--follow'])).stdout === text)
  assert.match((await cloud.json(['add'], { input: 'from the cloud' })).ticket, /@44\.128\.0\.4:4747$/)
  console.log('The server in the cloud learnt its outside address from that one client.')
})
