import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import { createNode, formatUid, PassTechError } from '../../dist/index.js'
import { createTestnet } from '../../dist/testnet.js'
import { failureOf, range, until } from '../helpers/checks.js'
import { loremIpsum, splitWords } from '../helpers/lorem.js'
import { startNode, UNKNOWN_UID } from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'

const LIMIT = 10 * 2 ** 20

describe('the library', () => {
  const lone = shared(async () => ({ node: await startNode({ listen: [] }) }))

  it('exports only what it promises', async () => {
    assert.deepEqual(Object.keys(await import('pass-tech')), [
      'PassTechError',
      'createNode',
      'formatUid',
      'parseUid',
      'refTicket',
    ])
  })

  it('has a test helper that splits "hello, people!" into its words', () => {
    assert.deepEqual(splitWords('hello, people!'), ['hello', 'people'])
    assert.deepEqual(splitWords('magna, aliqua'), ['magna', 'aliqua'])
  })

  it('gives back 42 random words of lorem ipsum', async () => {
    const text = loremIpsum(seeded('lorem'))
    assert.equal(splitWords(text).length, 42)
    const uid = await lone.node.add(text)
    assert.deepEqual([uid.constructor, uid.length], [Uint8Array, 16])
    assert.equal(await lone.node.ref(uid), text)
    assert.equal(await lone.node.ref(formatUid(uid)), text)
  })

  it('gives the same text a new uid each time', async () => {
    assert.notDeepEqual(await lone.node.add('twice'), await lone.node.add('twice'))
  })

  it('takes any well-formed string', async () => {
    for (const text of ['', '\0', '\ufeffa\0b語🙂', '\r\n', '\0'.repeat(LIMIT)]) {
      assert.ok((await lone.node.ref(await lone.node.add(text))) === text)
    }
  })

  it('refuses what is not text, or too much of it, with a coded error', async () => {
    await assert.rejects(
      lone.node.add('\ud800'),
      (error) => error instanceof PassTechError && error.code === 'INVALID_TEXT',
    )
    await assert.rejects(lone.node.add(Buffer.from('bytes')), { code: 'INVALID_TEXT' })
    await assert.rejects(lone.node.add(`${'é'.repeat(LIMIT / 2)}x`), { code: 'TOO_LARGE', message: /10 MiB/ })
    await assert.rejects(lone.node.add('x', { name: 'n'.repeat(256) }), { code: 'INVALID_OPTION' })
    await assert.rejects(lone.node.add('x', { expire: '1h' }), { code: 'INVALID_OPTION' })
    await assert.rejects(lone.node.ref('nonsense'), { code: 'INVALID_UID' })
  })

  it('publishes with no copies and finds nothing unknown when it is alone', async () => {
    const { uid, token, copies } = await lone.node.publish('print(1)', { name: 'one.py' })
    assert.match(token, /^[0-9a-f]{32}$/)
    assert.deepEqual([copies, await lone.node.has(uid), await lone.node.has(UNKNOWN_UID)], [0, true, false])
    await assert.rejects(lone.node.ref(UNKNOWN_UID), { code: 'NOT_FOUND' })
  })

  it('does nothing for a call whose signal has fired', async () => {
    const before = await lone.node.status()
    await assert.rejects(lone.node.add('late', { signal: AbortSignal.abort() }), { name: 'AbortError' })
    await assert.rejects(lone.node.add('late', { signal: new AbortController() }), { code: 'INVALID_OPTION' })
    assert.deepEqual((await lone.node.status()).snippets, before.snippets)
  })

  it('names a mistyped option and a malformed address', async () => {
    const data = temporaryFolder()
    await assert.rejects(createNode({ data, peer: [] }), { code: 'INVALID_OPTION', message: /"peer"/ })
    await assert.rejects(createNode({ data, copies: -1 }), { code: 'INVALID_OPTION' })
    await assert.rejects(createNode({ data, peers: ['127.0.0.1:'] }), { code: 'INVALID_ADDRESS' })
  })

  it('keeps every add that it acknowledged while it was stopping, and refuses later calls', async () => {
    const data = temporaryFolder()
    const node = await startNode({ data })
    const adding = range(20).map((index) => node.add(`text ${index}`))
    await Promise.all([node.stop(), node.stop()])
    const uids = await Promise.all(adding)
    for (const call of [
      node.add('x'),
      node.ref(uids[0]),
      node.has(uids[0]),
      node.status(),
      node.deny(uids[0]),
      node.allow(uids[0]),
      node.unpin(uids[0]),
    ].map(failureOf)) {
      assert.equal(await call, 'STOPPED')
    }
    const again = await startNode({ data })
    for (const [index, uid] of uids.entries()) assert.equal(await again.ref(uid), `text ${index}`)
  })

  it('keeps or refuses whole an update that a stop interrupts at any moment', async () => {
    const data = temporaryFolder()
    const peer = await startNode()
    let [uid, acknowledged] = [undefined, 1]
    for (const turns of [0, 1, 2, 4, 8, 16]) {
      const node = await startNode({ data, peers: peer.addresses })
      uid ??= await node.add('first')
      assert.equal((await node.history(uid)).length, acknowledged)
      const updating = failureOf(node.update(uid, String(turns)))
      for (let turn = 0; turn < turns; turn++) await setImmediate()
      await node.stop()
      assert.ok([undefined, 'STOPPED'].includes(await updating))
      acknowledged += Number(!(await updating))
    }
  })

  it('has a test network whose nodes stop and restart', async () => {
    const network = await createTestnet(3)
    cleanUp(() => network.stop())
    const { peerId, addresses } = network.nodes[2]
    await network.nodes[2].stop()
    const uid = await network.nodes[0].add('while you were away')
    const back = await network.restart(2)
    assert.deepEqual([back.peerId, back.addresses], [peerId, addresses])
    assert.equal(await back.ref(uid), 'while you were away')
    await until(async () => (await back.status()).peers.connected === 2)
  })
})
