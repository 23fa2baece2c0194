// These tests speak to a node as docs/protocol.md says, with a client that shares no code with it.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { range, until } from '../helpers/checks.js'
import { makeSnippet, roleOn, startNetwork, startNode } from '../helpers/nodes.js'
import { shared } from '../helpers/scope.js'
import { frame, plainClient } from '../helpers/strangers.js'

describe('the snippets protocol', () => {
  const to = shared(async () => {
    const [node, other] = (await startNetwork(2, {}, { requestTimeout: 1000 })).nodes
    return { node, other, client: await plainClient(node.addresses[0]) }
  })

  it('stores an offered record, reports it, serves it and withdraws it', async () => {
    const { uid, record, token } = makeSnippet('over the wire')
    const { ask } = to.client
    const hints = [[to.other.peerId, to.other.addresses[0].replace(/\/p2p.*/, '')]]
    assert.deepEqual(await ask(['fetch', uid, null]), ['missing', hints])
    assert.deepEqual((await ask(['have', [uid]])).slice(0, 2), ['holdings', ['none']])
    assert.deepEqual(await ask(['offer', uid], record), ['stored', hints])
    assert.deepEqual(await ask(['have', [uid]]), ['holdings', ['copy'], []])
    assert.equal((await ask(['fetch', uid, 10]))[0], 'large')
    assert.deepEqual((await ask(['fetch', uid, null])).payload, Buffer.from(record))

    assert.deepEqual(await ask(['withdraw', uid, Buffer.alloc(16)]), ['refused', 'token', []])
    assert.equal(roleOn(to.node, uid), 'copy')
    for (const [fields, payload] of [
      [['withdraw', uid, token]],
      [['fetch', uid, null]],
      [['offer', uid], record],
    ]) {
      assert.deepEqual(await ask(fields, payload), ['gone', token])
    }
  })

  it('answers a request of a later version, and ignores fields that it does not know', async () => {
    assert.deepEqual(await to.client.ask(['subscribe', 1], Buffer.from('body')), ['unsupported'])
    assert.deepEqual(await to.client.ask(['ping', 'more', 2]), ['ok'])
  })

  const BROKEN = {
    'fields that are not a tuple': Buffer.from('0000000100000000ff', 'hex'),
    'fields over the limit': Buffer.from('0001000100000000', 'hex'),
    'a payload over the limit': frame([0, 'offer', Buffer.alloc(16)], undefined, 2 ** 25),
    'a uid of the wrong length': frame([0, 'fetch', Buffer.alloc(15)]),
    'a frame that stops half way': frame([0, 'offer', Buffer.alloc(16)], Buffer.alloc(5), 100),
  }
  for (const [name, bytes] of Object.entries(BROKEN)) {
    it(`resets a stream with ${name}, and goes on serving`, async () => {
      const stream = await to.client.open()
      stream.send(bytes)
      await once(stream, 'close')
      assert.equal(stream.status, 'reset')
      assert.deepEqual(await to.client.ask(['ping']), ['ok'])
    })
  }

  it('drops a peer that offers a record under another uid', async () => {
    const cheat = await plainClient(to.node.addresses[0])
    const { uid } = makeSnippet('promised')
    await assert.rejects(cheat.ask(['offer', uid], makeSnippet('delivered').record))
    assert.equal(await to.node.has(uid), false)
    await assert.rejects(cheat.open())
  })

  it('lives on when a reader hangs up in the middle of 10 MiB', async () => {
    const uid = await to.node.add('x'.repeat(10 * 2 ** 20))
    const reader = await plainClient(to.node.addresses[0])
    const stream = await reader.open()
    stream.send(frame([0, 'fetch', uid, null]))
    await once(stream, 'message')
    for (const connection of reader.host.getConnections()) connection.abort(new Error('Enough'))
    await until(() => !to.node.federation.membership.roster.identified.has(reader.peerId))
    assert.deepEqual(await to.client.ask(['ping']), ['ok'])
  })

  it('tells a peer over its rate that it is busy, and serves others', async () => {
    const node = await startNode({}, { requestRate: 10 })
    const [greedy, modest] = [await plainClient(node.addresses[0]), await plainClient(node.addresses[0])]
    const replies = (await Promise.all(range(200).map(() => greedy.ask(['ping'])))).flat()
    assert.deepEqual(new Set(replies), new Set(['ok', 'busy']))
    assert.deepEqual(await modest.ask(['ping']), ['ok'])
  })

  it('bounds the bytes in flight, and frees those of a transfer that breaks off', async () => {
    const node = await startNode({}, { bytesInFlight: 300_000 })
    const [slow, other] = [await plainClient(node.addresses[0]), await plainClient(node.addresses[0])]
    const stream = await slow.open()
    stream.send(frame([0, 'offer', Buffer.alloc(16)], Buffer.alloc(10), 200_000))
    const offer = async (size) => {
      const { uid, record } = makeSnippet('x'.repeat(size))
      return (await other.ask(['offer', uid], record))[0]
    }
    await until(async () => (await offer(200_000)) === 'busy')
    assert.equal(await offer(100), 'stored')
    stream.abort(new Error('Enough'))
    await until(async () => (await offer(200_000)) === 'stored')
  })
})
