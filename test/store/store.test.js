import assert from 'node:assert/strict'
import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { Key } from 'interface-datastore'
import { OkvsError } from '../../dist/okvs/index.js'
import { range } from '../helpers/checks.js'
import { makeSnippet, startNode } from '../helpers/nodes.js'
import { temporaryFolder } from '../helpers/scope.js'

describe('the store', () => {
  it('keeps the key, and the tokens, from all but its owner', async () => {
    const { store } = await startNode()
    const modeOf = (name) => statSync(join(store.root, name)).mode & 0o777
    assert.deepEqual(['key', 'store', 'run'].map(modeOf), [0o600, 0o700, 0o700])
  })

  it('is open to one node at a time, also within a process', async () => {
    const data = temporaryFolder()
    const first = await startNode({ data })
    await assert.rejects(startNode({ data }), { code: 'STORE_LOCKED' })
    const uid = await first.add('still mine')
    await first.stop()
    assert.equal(await (await startNode({ data })).ref(uid), 'still mine')
  })

  it('puts new work before old work after a restart, also if the clock was set back', async () => {
    const data = temporaryFolder()
    const earlier = await startNode({ data }, { now: () => Date.now() + 3_600_000 })
    const old = await earlier.add('old')
    await earlier.stop()
    const node = await startNode({ data })
    const uids = [old, await node.add('new')]
    const [first, second] = uids.map((uid) => node.store.snippets.entryOf(uid).pending)
    assert.ok(first < second)
  })

  it('tries an add again whose commit lmdb has rolled back for a fault of its own, but only once', async () => {
    const node = await startNode({ listen: [] })
    const { environment } = node.store
    const transaction = environment.transaction.bind(environment)
    let failures
    const failing = (work) => () => {
      work()
      throw new OkvsError('BAD_SIZE', 'MDB_BAD_VALSIZE')
    }
    environment.transaction = (work) => transaction(failures-- > 0 ? failing(work) : work)
    await node.store.writer.flush()
    failures = 1
    assert.equal(await node.ref(await node.add('second try')), 'second try')
    await node.store.writer.flush()
    failures = 2
    await assert.rejects(node.add('lost'), { code: 'STORE_FAILED' })
    assert.equal((await node.status()).snippets.own, 1)
  })

  it('refuses a newer format, and leaves it untouched', async () => {
    const data = temporaryFolder()
    const node = await startNode({ data })
    await node.store.writer.commit(() => node.store.meta.set('format', [5]))
    await node.stop()
    const before = readFileSync(join(data, 'store/data.mdb'))
    await assert.rejects(startNode({ data }), { code: 'STORE_VERSION', message: /version 5.*Upgrade/ })
    assert.ok(before.equals(readFileSync(join(data, 'store/data.mdb'))))
  })

  it('writes the work pending for a snippet in the transaction of its record', async () => {
    const data = temporaryFolder()
    const node = await startNode({ data })
    await node.add('pending')
    await node.stop()
    assert.deepEqual((await (await startNode({ data })).status()).backlog, {
      unannounced: 1,
      lackingCopies: 1,
    })
  })

  it('never gives out a damaged record', async () => {
    const node = await startNode()
    const uid = await node.add('sound')
    await node.store.writer.commit(() => node.store.tables.records.set(uid, makeSnippet('other').record))
    await assert.rejects(node.ref(uid), { code: 'NOT_FOUND' })
  })

  it("keeps libp2p's datastore across a restart, and reads it by prefix", async () => {
    const data = temporaryFolder()
    const query = async ({ datastore }, prefix) => {
      const keys = []
      for await (const key of datastore.queryKeys({ prefix })) keys.push(key.toString())
      return keys.sort()
    }
    const keys = range(600).map((index) => `/a/${String(index).padStart(3, '0')}`)
    const node = await startNode({ data })
    for (const key of [...keys, '/a/gone', '/b/1']) node.store.datastore.put(new Key(key), Uint8Array.of(1))
    node.store.datastore.delete(new Key('/a/gone'))
    assert.deepEqual(await query(node.store, '/a/'), keys)
    await node.stop()
    assert.deepEqual(await query((await startNode({ data })).store, '/a/'), keys)
  })
})
