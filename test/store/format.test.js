// test/fixtures/format-1 was written by the first release. It is never made again: every version must open it.
import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { parseUid } from 'pass-tech'
import { inspect } from '../../dist/node/data-tools/check.js'
import { failureOf } from '../helpers/checks.js'
import { roleOn, startNode } from '../helpers/nodes.js'
import { temporaryFolder } from '../helpers/scope.js'

const fixture = (name) => readFileSync(new URL(`../fixtures/format-1/${name}`, import.meta.url))

describe('a data folder of format 1', () => {
  it('opens whole', async () => {
    const expected = JSON.parse(fixture('contents.json'))
    const data = temporaryFolder()
    mkdirSync(join(data, 'store'))
    writeFileSync(join(data, 'store/data.mdb'), gunzipSync(fixture('data.mdb.gz')))
    writeFileSync(join(data, 'key'), Buffer.from(expected.throwawayKey, 'base64'))
    const node = await startNode({ data, listen: [] }, { offline: true })

    const { peerId, snippets, backlog } = await node.status()
    assert.deepEqual({ peerId, snippets, backlog }, expected.status)
    assert.deepEqual(
      (await node.peers()).map(({ peerId, joined }) => ({ peerId, joined })),
      expected.peers,
    )
    assert.deepEqual(
      [node.store.peers.left(), node.store.tables.usage.of('provider').count],
      [expected.left, expected.providerRecords],
    )
    const { damaged, stale } = await inspect(node.store, () => undefined)
    assert.deepEqual([damaged, stale], [[], []])
    for (const { uid, role, text, name, failure } of expected.snippets) {
      if (failure) assert.equal(await failureOf(node.ref(uid)), failure)
      else
        assert.deepEqual(
          [roleOn(node, parseUid(uid)), await node.ref(uid), (await node.read(uid)).name],
          [role, text, name],
        )
    }
    await node.withdraw(expected.snippets[0].uid)
  })
})
