// Slow senders, slow readers, readers that hang up and a crowd of 10 MiB uploads, over HTTP and over libp2p.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseUid } from 'pass-tech'
import { range } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { send } from '../../test/helpers/http.js'
import { makeSnippet } from '../../test/helpers/nodes.js'
import { megabytesOf, startDaemon } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { frame, onFrames, plainClient } from '../../test/helpers/strangers.js'
import { trial } from './trial.js'

/** The memory that the daemon may take, apart from the store's mapped file. */
const LIMIT_MB = 600
const STREAMS_PER_CLIENT = 25

await trial({ crowd: 200 }, async ({ crowd }) => {
  const daemon = await startDaemon(['--http-quota', '4GiB'])
  const text = seeded('large').text(10 * 2 ** 20)
  const [small, large] = [await call(daemon, 'add', { text: 'small' }), await call(daemon, 'add', { text })]
  const witness = await plainClient(daemon.address)

  /** Runs a load, while small reads on both protocols must go on. */
  async function under(name, load) {
    let [running, peak, slowest] = [true, 0, 0]
    const watch = async () => {
      for (; running; await sleep(100)) {
        peak = Math.max(peak, megabytesOf(daemon))
        const start = performance.now()
        assert.equal((await send(small.url)).text, 'small')
        assert.equal((await witness.ask(['fetch', parseUid(small.uid), null]))[0], 'record')
        slowest = Math.max(slowest, performance.now() - start)
      }
    }
    const [outcome] = await Promise.all([load().finally(() => (running = false)), watch()])
    console.log(
      `${name}: ${outcome}; small reads took ${Math.round(slowest)} ms at most, and the daemon ${Math.round(peak)} MB at most.`,
    )
    assert.ok(peak < LIMIT_MB)
  }
  const tally = (words) =>
    [...new Set(words)].map((word) => `${words.filter((each) => each === word).length} × ${word}`).join(', ')

  const socketWith = (request) => {
    const socket = connect(new URL(daemon.http).port, '127.0.0.1').on('error', () => undefined)
    socket.write(request)
    return socket
  }
  const GET = `GET /raw/${large.uid} HTTP/1.1\r\nHost: localhost\r\n\r\n`
  await under('HTTP, slow senders and readers', async () => {
    const sockets = range(crowd).flatMap(() => [
      socketWith(GET).pause(),
      socketWith(
        `POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999\r\n\r\n${text.slice(0, 100_000)}`,
      ),
    ])
    await sleep(3000)
    for (const socket of sockets) socket.destroy()
    for (const socket of range(5).map(() => socketWith(GET)))
      await once(socket, 'data').then(() => socket.resetAndDestroy())
    assert.ok((await send(large.url)).text === text)
    return `${sockets.length} stalled`
  })
  await under('HTTP, uploads at once', async () => {
    const body = Buffer.from(text)
    const statuses = await Promise.all(
      range(crowd).map(async () => (await send(daemon.http, { method: 'POST', body })).status),
    )
    assert.deepEqual(new Set(statuses), new Set([201]))
    return tally(statuses)
  })

  async function withStreams(use) {
    const clients = []
    while (clients.length * STREAMS_PER_CLIENT < crowd) clients.push(await plainClient(daemon.address))
    const result = await use(
      await Promise.all(range(crowd).map((index) => clients[index % clients.length].open())),
    )
    for (const { host } of clients)
      for (const connection of host.getConnections()) connection.abort(new Error('Enough'))
    return result
  }
  await under('libp2p, slow senders and readers', () =>
    withStreams(async (streams) => {
      for (const [index, stream] of streams.entries()) {
        stream.pause()
        stream.send(
          index % 2
            ? frame([0, 'fetch', parseUid(large.uid), null])
            : frame([0, 'offer', Buffer.alloc(16)], Buffer.alloc(100_000), 9_999_999),
        )
      }
      await sleep(3000)
      return `${streams.length} stalled`
    }),
  )
  await under('libp2p, offers at once', () =>
    withStreams(async (streams) => {
      const { uid, record } = makeSnippet(text)
      const offer = frame([0, 'offer', uid], record)
      const ask = (stream) =>
        new Promise((resolve) => {
          onFrames(stream, ([, type]) => resolve(type))
          stream.addEventListener('close', () => resolve('reset'))
          stream.send(offer)
        })
      const replies = await Promise.all(streams.map(ask))
      assert.ok(replies.includes('stored'), tally(replies))
      return tally(replies)
    }),
  )
})
