// Speaks to daemons through go-libp2p, directly and through a relay. kubo carries the snippets protocol with
// `ipfs p2p forward`. All runs in namespaces with no route out, since kubo's defaults name public hosts.
// It needs root, and kubo's `ipfs` on the PATH.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { failureOf, until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { makeSnippet } from '../../test/helpers/nodes.js'
import { printed, run, start } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { temporaryFolder } from '../../test/helpers/scope.js'
import { frame, onFrames } from '../../test/helpers/strangers.js'
import { createInternet, daemonOn, publicV4 } from './internet.js'
import { trial } from './trial.js'

/** One a second. The handler of @libp2p/ping would reset their stream after ten. */
const PINGS = 14

async function startKubo({ prefix }, settings = {}) {
  const env = { IPFS_PATH: temporaryFolder(), IPFS_TELEMETRY: 'off' }
  async function ipfs(...args) {
    const { status, stdout, stderr } = await run([...prefix, 'ipfs', ...args], { env })
    assert.equal(status, 0, `ipfs ${args.join(' ')}: ${stdout}${stderr}`)
    return stdout
  }
  // This profile has no bootstrap peers, and listens on loopback.
  await ipfs('init', '--profile', 'test')
  const all = {
    'Experimental.Libp2pStreamMounting': true,
    'Routing.Type': 'none',
    'Swarm.EnableHolePunching': false,
    ...settings,
  }
  for (const [key, value] of Object.entries(all)) await ipfs('config', '--json', key, JSON.stringify(value))
  await printed(start([...prefix, 'ipfs', 'daemon'], { env }), /Daemon is ready/)
  return ipfs
}

/** Gives what asks a peer, on one stream that kubo has opened. A socket in the file system reaches into its namespace. */
async function streamTo(ipfs, { prefix }, peerId, port) {
  await ipfs(
    'p2p',
    'forward',
    '--allow-custom-protocol',
    '/pass-tech/snippets/1.0.0',
    `/ip4/127.0.0.1/tcp/${port}`,
    `/p2p/${peerId}`,
  )
  const path = join(temporaryFolder(), 'stream')
  const bridge = start([...prefix, 'socat', '-dd', `UNIX-LISTEN:${path}`, `TCP:127.0.0.1:${port}`])
  await until(() => bridge.stderr().includes('listening on'))
  const socket = connect(path)
  onFrames(
    { addEventListener: (_, take) => socket.on('data', (data) => take({ data })) },
    ([, ...fields], payload) => socket.emit('reply', { fields, payload }),
  )
  // A request that is waiting fails with this. With none, it is the end of the trial.
  socket.on('error', () => undefined)
  socket.on('end', () => socket.destroy(new Error('The stream was closed')))
  let id = 0
  return async (fields, payload) => {
    socket.write(frame([id++, ...fields], payload))
    return (await once(socket, 'reply'))[0]
  }
}

async function exercise(ipfs, ask, daemon) {
  const pinging = ipfs('ping', '-n', String(PINGS), daemon.peerId)
  assert.equal((await ask(['ping'])).fields[0], 'ok')
  for (const bytes of [100, 1_000_000]) {
    const text = seeded(daemon.peerId).text(bytes)
    const { uid, record, token } = makeSnippet(text)
    assert.equal((await ask(['fetch', uid, null])).fields[0], 'missing')
    assert.equal((await ask(['offer', uid], record)).fields[0], 'stored')
    assert.ok((await call(daemon, 'ref', { uid: formatUid(uid) })).text === text)
    assert.ok((await ask(['fetch', uid, 2n ** 63n - 1n])).payload.equals(record))
    assert.deepEqual((await ask(['withdraw', uid, token])).fields, ['gone', token])
    assert.equal(await failureOf(call(daemon, 'ref', { uid: formatUid(uid) })), 'GONE')
  }
  assert.equal((await pinging).match(/Pong received/g)?.length, PINGS, await pinging)
}

await trial({}, async () => {
  const { addHost, addHostBehindNat } = createInternet('kubo')
  const server = await daemonOn(await addHost(publicV4(1)))
  const hidden = await daemonOn(await addHostBehindNat(publicV4(2)), ['--peer', publicV4(1)])
  const host = await addHostBehindNat(publicV4(3))
  const direct = `/ip4/${publicV4(1)}/tcp/4747/p2p/${server.peerId}`
  const ipfs = await startKubo(host, {
    'Swarm.RelayClient.StaticRelays': [direct],
    'Internal.Libp2pForceReachability': 'private',
  })
  await until(async () => (await call(hidden, 'status')).reach.via === 'relay', {
    every: 250,
    timeout: 120_000,
  })

  await ipfs('swarm', 'connect', direct)
  await ipfs('swarm', 'connect', `${direct}/p2p-circuit/p2p/${hidden.peerId}`)
  const peers = await ipfs('swarm', 'peers')
  assert.match(peers, new RegExp(`p2p-circuit/p2p/${hidden.peerId}$`, 'm'))
  const asks = [
    await streamTo(ipfs, host, server.peerId, 5001),
    await streamTo(ipfs, host, hidden.peerId, 5002),
  ]
  await Promise.all([server, hidden].map((daemon, at) => exercise(ipfs, asks[at], daemon)))
  console.log(
    `Directly and through a relay, kubo had ${PINGS} pings answered, and offered, fetched and withdrew.`,
  )

  await until(async () => (await ipfs('id', '-f', '<addrs>')).includes(`${direct}/p2p-circuit`), {
    every: 1000,
    timeout: 120_000,
  })
  const own = (await ipfs('id', '-f', '<id>')).trim()
  const other = await startKubo(await addHostBehindNat(publicV4(4)))
  await other('swarm', 'connect', `${direct}/p2p-circuit/p2p/${own}`)
  console.log('kubo took a place on the relay, and another kubo reached it there.')
})
