// These tests speak to a node as docs/contributing/protocol.md says, with a client that shares no code with it.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { multiaddr } from '@multiformats/multiaddr'
import { CID } from 'multiformats/cid'
import { range, until } from '../helpers/checks.js'
import { makeSnippet, roleOn, startNetwork, startNode } from '../helpers/nodes.js'
import { ROOT } from '../helpers/processes.js'
import { shared } from '../helpers/scope.js'
import { frame, plainClient } from '../helpers/strangers.js'

describe('the snippets protocol', () => {
  const to = shared(async () => {
    const [node, other] = (await startNetwork(2, {}, { requestTimeout: 3000 })).nodes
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

  it('ignores later fields of any type, and takes the largest integers for no limit', async () => {
    const { uid, record } = makeSnippet('for a later version')
    const { ask } = to.client
    const uuid = { type: 'uuid', value: Buffer.alloc(16, 7) }
    const stamp = { type: 'versionstamp', value: Buffer.alloc(12, 1) }
    assert.equal((await ask(['offer', uid, uuid], record))[0], 'stored')
    for (const fields of [[null, uuid], [null, [1, stamp], 'more'], [2n ** 63n - 1n], [2n ** 64n - 1n]])
      assert.deepEqual((await ask(['fetch', uid, ...fields])).payload, Buffer.from(record))
    assert.equal(
      (await ask(['log', uid, null, 2n ** 63n - 1n, 2n ** 63n - 1n]))[0],
      (await ask(['log', uid, null, 10_001, 1]))[0],
    )
  })

  it('stores a batch of records, with a word on each', async () => {
    const { ask } = to.client
    const [kept, withdrawn, expired] = [
      makeSnippet('kept'),
      makeSnippet('regretted'),
      makeSnippet('late', { expires: 1 }),
    ]
    await ask(['offer', withdrawn.uid], withdrawn.record)
    await ask(['withdraw', withdrawn.uid, withdrawn.token])
    const [uids, records] = ['uid', 'record'].map((field) =>
      [kept, withdrawn, expired].map((each) => each[field]),
    )
    const [sizes, payload] = [records.map(({ length }) => length), Buffer.concat(records)]
    for (const wrong of [[], sizes.slice(1), [0, sizes[0] + sizes[1], sizes[2]], [...sizes.slice(0, 2), 1]])
      assert.deepEqual(await ask(['offers', uids, wrong], payload), ['refused', 'invalid', []])
    assert.equal(roleOn(to.node, kept.uid), undefined)
    assert.deepEqual(await ask(['offers', uids, sizes], payload), [
      'results',
      ['stored', 'withdrawn', 'expired'],
    ])
    assert.equal(roleOn(to.node, kept.uid), 'copy')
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

  it('tells a peer that offers a record under another uid, and drops it', async () => {
    const cheat = await plainClient(to.node.addresses[0])
    const { uid } = makeSnippet('promised')
    assert.deepEqual(await cheat.ask(['offer', uid], makeSnippet('delivered').record), [
      'refused',
      'invalid',
      [],
    ])
    await until(() => cheat.host.getConnections().length === 0)
    assert.equal(await to.node.has(uid), false)
    await assert.rejects(cheat.open())
  })

  it('keeps what follows the text, and refuses without a ban a record that is malformed', async () => {
    const client = await plainClient(to.node.addresses[0])
    const offer = (...trailing) => {
      const record = Buffer.concat([makeSnippet('trailed').record, Buffer.from(trailing)])
      return client.ask(['offer', createHash('sha256').update(record).digest().subarray(0, 16)], record)
    }
    // After the text's terminator, this byte makes an escaped NUL of it, so the text never ends.
    assert.deepEqual(await offer(0xff), ['refused', 'invalid', []])
    for (const byte of [0x00, 0x15, 0xfe]) assert.equal((await offer(byte, 0xff))[0], 'stored')
    assert.equal(to.node.federation.network.banList.has(client.peerId), false)
  })

  it('takes 32 streams on a connection, and resets the next', async () => {
    const { open } = await plainClient(to.node.addresses[0])
    const pingOn = async (stream) => {
      const answered = Promise.race([once(stream, 'message'), once(stream, 'close')])
      stream.send(frame([0, 'ping']))
      return (await answered)[0].type
    }
    for (let streams = 1; streams < 32; streams++) assert.equal(await pingOn(await open()), 'message')
    assert.equal(
      await open()
        .then(pingOn)
        .catch(() => 'close'),
      'close',
    )
  })

  it('takes the worked record and frames of its page', async () => {
    const page = readFileSync(join(ROOT, 'docs/contributing/protocol.md'), 'utf8')
    const [token, record, uid, offer, withdraw] = ['token', 'record', 'uid', 'offer', 'withdraw'].map(
      (name) =>
        Buffer.from(
          new RegExp(`^ {4}${name} += ([\\da-f][\\da-f\\s]{31,})$`, 'm').exec(page)[1].replace(/\s/g, ''),
          'hex',
        ),
    )
    assert.deepEqual(frame([1, 'offer', uid], record), Buffer.concat([offer, record]))
    assert.deepEqual(frame([2, 'withdraw', uid, token]), withdraw)
    assert.equal((await to.client.ask(['offer', uid], record))[0], 'stored')
    assert.equal(await to.node.ref(/^ {4}as text += (\w{26})$/m.exec(page)[1]), 'hello, people!')
    assert.deepEqual(await to.client.ask(['withdraw', uid, token]), ['gone', token])
  })

  it('has on its page the bytes of a DHT key and of an http-path, as the libraries send them', () => {
    const page = readFileSync(join(ROOT, 'docs/contributing/protocol.md'), 'utf8')
    const [, key, cid] = /DHT key = ([\da-f]{68})\n {4}as CID += (\w+)/.exec(page)
    assert.equal(Buffer.from(CID.parse(cid).multihash.bytes).toString('hex'), key)
    const [, written, sent] = /`(\S+)` is the bytes of `(\S+)`/.exec(page)
    assert.deepEqual(
      Buffer.from(multiaddr(`/http-path/${written}`).bytes),
      Buffer.concat([Buffer.from([0xe1, 3, sent.length]), Buffer.from(sent)]),
    )
  })

  it('lives on when a reader hangs up in the middle of 10 MiB', async () => {
    const uid = await to.node.add('x'.repeat(10 * 2 ** 20))
    const reader = await plainClient(to.node.addresses[0])
    const stream = await reader.open()
    stream.send(frame([0, 'fetch', uid, null]))
    await once(stream, 'message')
    for (const connection of reader.host.getConnections()) connection.abort(new Error('Enough'))
    await until(() => !to.node.federation.network.peerTable.identified.has(reader.peerId))
    assert.deepEqual(await to.client.ask(['ping']), ['ok'])
  })

  it('tells a peer over its rate that it is busy, and serves others', async () => {
    const node = await startNode({}, { requestRate: 10 })
    const [greedy, modest] = [await plainClient(node.addresses[0]), await plainClient(node.addresses[0])]
    const replies = (await Promise.all(range(200).map(() => greedy.ask(['ping'])))).flat()
    assert.deepEqual(new Set(replies), new Set(['ok', 'busy']))
    assert.deepEqual(await modest.ask(['ping']), ['ok'])
  })

  it('bounds what has arrived of records, and frees that of a transfer that breaks off', async () => {
    // One host may have half of the memory, and a quarter of the disk.
    const node = await startNode({}, { spoolMemory: 600_000, spoolDisk: 400_000, requestTimeout: 600_000 })
    const [stuck, other] = [await plainClient(node.addresses[0]), await plainClient(node.addresses[0])]
    const stream = await stuck.open()
    stream.send(frame([0, 'offer', Buffer.alloc(16)], Buffer.alloc(199_000), 200_000))
    await stuck.ask(['ping'])
    const offer = async (size) => {
      const { uid, record } = makeSnippet('x'.repeat(size))
      return (await other.ask(['offer', uid], record))[0]
    }
    assert.equal(await offer(200_000), 'busy')
    assert.equal(await offer(100), 'stored')
    stream.abort(new Error('Enough'))
    await until(async () => (await offer(200_000)) === 'stored')
  })
})
