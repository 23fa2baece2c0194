// test/fixtures/format-1 was written by the first release. It is never made again: every version must open it.
import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { parseUid } from 'pass-tech'
import { inspect } from '../../dist/node/data-tools/check.js'
import { failureOf } from '../helpers/checks.js'
import { roleOn, startNode } from '../helpers/nodes.js'
import { ROOT, run } from '../helpers/processes.js'
import { temporaryFolder } from '../helpers/scope.js'

const fixture = (name) => readFileSync(new URL(`../fixtures/format-1/${name}`, import.meta.url))

const expected = JSON.parse(fixture('contents.json'))

function unpack() {
  const data = temporaryFolder()
  mkdirSync(join(data, 'store'))
  writeFileSync(join(data, 'store/data.mdb'), gunzipSync(fixture('data.mdb.gz')))
  writeFileSync(join(data, 'key'), Buffer.from(expected.throwawayKey, 'base64'))
  return data
}

async function assertWhole(data) {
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
  const tombstones = [...node.store.tables.entries.entries()].filter(([, { state }]) => state !== 'held')
  assert.deepEqual(new Set(tombstones.map(([, { charge }]) => charge)), new Set([0]))
  await node.withdraw(expected.snippets[0].uid)
}

/** Opens a store in a process that is killed when it has made this many commits. */
function openAndDie(data, commits) {
  const program = `
    import { Writer } from './dist/store/writer.js'
    import { openNode } from './dist/node/open.js'
    const { commit } = Writer.prototype
    let left = ${commits}
    Writer.prototype.commit = function (work) {
      return commit.call(this, work).finally(() => --left || process.kill(process.pid, 'SIGKILL'))
    }
    await openNode({ data: ${JSON.stringify(data)} }, { offline: true })
    process.exit()`
  return run([process.execPath, '--input-type=module', '--eval', program], { cwd: ROOT })
}

describe('a data folder of format 1', () => {
  it('opens whole', () => assertWhole(unpack()))

  it('opens whole after its migration was killed at any of its steps', async () => {
    for (const commits of [1, 2, 3]) {
      const data = unpack()
      assert.equal((await openAndDie(data, commits)).signal, 'SIGKILL')
      await assertWhole(data)
    }
  })
})
