// Clients connect to one daemon, one after another, read a text and stay idle. Its members must stay connected.
import assert from 'node:assert/strict'
import { parseUid } from 'pass-tech'
import { range, until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { startNode } from '../../test/helpers/nodes.js'
import { megabytesOf, startDaemon } from '../../test/helpers/processes.js'
import { cleanUp } from '../../test/helpers/scope.js'
import { plainClient } from '../../test/helpers/strangers.js'
import { trial } from './trial.js'

/** The memory that the daemon may take, apart from the store's mapped file. */
const LIMIT_MB = 300
const MEMBERS = 4

await trial({ clients: 1000 }, async ({ clients }) => {
  const daemon = await startDaemon()
  const members = []
  while (members.length < MEMBERS) members.push(await startNode({ peers: [daemon.address] }))
  await until(async () => (await call(daemon, 'status')).peers.connected === MEMBERS)
  const kept = members.flatMap(({ federation }) => federation.network.host.getConnections())
  const uid = parseUid((await call(daemon, 'add', { text: 'for everyone' })).uid)

  const memory = []
  const hosts = []
  for (const index of range(clients + 1)) {
    const { host, ask } = await plainClient(daemon.address)
    cleanUp(() => host.getConnections()[0]?.abort(new Error('Enough')))
    hosts.push(host)
    assert.equal((await ask(['fetch', uid, null]))[0], 'record')
    if (index > 0 && index % Math.ceil(clients / 4) === 0) memory.push(Math.round(megabytesOf(daemon)))
  }
  const open = hosts.filter((host) => host.getConnections().length > 0).length
  console.log(
    `All ${clients} clients were served, and so was the next. ${open} are still connected. By quarter the daemon took ${memory.join(', ')} MB.`,
  )
  assert.ok(
    kept.every(({ status }) => status === 'open'),
    'a member was disconnected',
  )
  assert.ok(open <= 300 && Math.max(...memory) < LIMIT_MB)
})
