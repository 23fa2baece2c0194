import assert from 'node:assert/strict'
import { statSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { until } from '../helpers/checks.js'
import { LOOPBACK, UNKNOWN_UID } from '../helpers/nodes.js'
import { CLI, cli, printed, start, startDaemon } from '../helpers/processes.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'
import { scriptedPeer } from '../helpers/strangers.js'

describe('the daemon', () => {
  // The folder's path is too long for a socket's address.
  const the = shared(async () => ({
    daemon: await startDaemon([], { data: join(temporaryFolder(), 'deep'.repeat(30)) }),
  }))

  it('prints one line of JSON when it is ready', async () => {
    const { ready, peerId, address, http } = the.daemon
    assert.deepEqual(ready, { event: 'ready', peerId, addresses: [address], http })
    assert.ok(address.endsWith(`/p2p/${peerId}`))
    assert.equal(await (await fetch(`${http}/healthz`)).text(), 'ok\n')
  })

  it('prints its link, and the command that joins it', async () => {
    const running = start([process.execPath, CLI, 'daemon', '--listen', LOOPBACK, '--http', '127.0.0.1:0'])
    const output = await printed(running, /daemon --peer \S+\n/)
    assert.match(output, /running at http:\/\/127\.0\.0\.1:\d+/)
    assert.match(output, /link works only on this machine[^]*From this machine only/)
    const joiner = await startDaemon(/pass-tech daemon (.*)/.exec(output)[1].split(' '))
    assert.equal((await joiner.json(['status'])).peers.connected, 1)
  })

  it('takes commands on a socket that only its owner can open', async () => {
    assert.equal(statSync(join(the.daemon.data, 'run/control.sock')).mode & 0o777, 0o600)
    assert.equal((await the.daemon.json(['status'])).daemon, true)
  })

  const FAULTS = {
    'a folder in use': () => [
      3,
      /in use by another.*"pass-tech join"/,
      '--data',
      the.daemon.data,
      '--listen',
      LOOPBACK,
      '--http',
      'off',
    ],
    'a peer port in use': () => [
      3,
      /already in use/,
      '--listen',
      the.daemon.address.replace(/\/p2p.*/, ''),
      '--http',
      'off',
    ],
    'an HTTP port in use': () => [
      3,
      /port is in use/,
      '--listen',
      LOOPBACK,
      '--http',
      new URL(the.daemon.http).host,
    ],
    'a malformed address': () => [
      2,
      /"localhost:47a7" is not a valid peer address: the port "47a7"/,
      '--listen',
      LOOPBACK,
      '--http',
      'off',
      '--peer',
      'localhost:47a7',
    ],
    'a mistyped setting': () => [
      2,
      /--quota must be a size/,
      '--listen',
      LOOPBACK,
      '--http',
      'off',
      '--quota',
      'lots',
    ],
  }
  for (const [name, fault] of Object.entries(FAULTS)) {
    it(`names ${name} in one line`, async () => {
      const [expected, pattern, ...flags] = fault()
      const { status, stderr } = await cli(['daemon', ...flags])
      assert.equal(status, expected)
      assert.match(stderr, /^pass-tech: [^\n]+\n$/)
      assert.match(stderr, pattern)
    })
  }

  for (const signal of ['SIGINT', 'SIGTERM']) {
    it(`stops cleanly on ${signal}, with a silent peer, a waiting read and a stalled upload`, async () => {
      const peer = await scriptedPeer(() => undefined)
      const daemon = await startDaemon(['--peer', peer.address])
      const upload = connect(new URL(daemon.http).port, '127.0.0.1').on('error', () => undefined)
      cleanUp(() => upload.destroy())
      upload.write('POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\nhalf')
      const reading = daemon.cli(['ref', UNKNOWN_UID])
      await until(() => peer.requests.includes('fetch'))
      assert.equal((await daemon.stop(signal)).status, 0)
      assert.match((await reading).stderr, /has stopped/)
    })
  }
})
