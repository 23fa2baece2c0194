// The folders in test/fixtures were written by the releases. They are never made again: every version must open them.
import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { formatUid, parseUid } from 'pass-tech'
import { inspect } from '../../dist/node/data-tools/check.js'
import { openMeta } from '../../dist/store/format.js'
import { CLAIMS_RANGE, rangeOf } from '../../dist/store/index.js'
import { failureOf } from '../helpers/checks.js'
import { addDocument } from '../helpers/documents.js'
import { roleOn, startNode } from '../helpers/nodes.js'
import { ROOT, run } from '../helpers/processes.js'
import { temporaryFolder } from '../helpers/scope.js'

const fixture = (format, name) =>
  readFileSync(new URL(`../fixtures/format-${format}/${name}`, import.meta.url))
const contentsOf = (format) => JSON.parse(fixture(format, 'contents.json'))

function unpack(format) {
  const data = temporaryFolder()
  mkdirSync(join(data, 'store'))
  writeFileSync(join(data, 'store/data.mdb'), gunzipSync(fixture(format, 'data.mdb.gz')))
  writeFileSync(join(data, 'key'), Buffer.from(contentsOf(format).throwawayKey, 'base64'))
  return data
}

async function assertWhole(data, expected) {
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
  const listed = (await node.list()).map(({ uid }) => formatUid(uid))
  const own = expected.snippets.filter(({ role, failure }) => role === 'own' && !failure)
  assert.deepEqual(listed.sort(), own.map(({ uid }) => uid).sort())
  const tombstones = [...node.store.tables.entries.entries()].filter(([, { state }]) => state !== 'held')
  assert.deepEqual(new Set(tombstones.map(([, { charge }]) => charge)), new Set([0]))
  assert.equal(node.store.claims.count(), expected.claims ?? 0)
  // A newcomer's digests are all 0, so one that is 0 here would keep that range from being sent to it.
  const digests = node.store.tables.digests.all()
  for (const { value } of node.store.tables.byPosition.entries()) assert.ok(digests.get(rangeOf(value)))
  assert.equal(digests.has(CLAIMS_RANGE), expected.claims > 0)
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

for (const format of [1, 2, 3]) {
  describe(`a data folder of format ${format}`, () => {
    it('opens whole', () => assertWhole(unpack(format), contentsOf(format)))

    it('opens whole after its migration was killed again and again, each time later', async () => {
      const data = unpack(format)
      for (const commits of [1, 2, 4]) assert.equal((await openAndDie(data, commits)).signal, 'SIGKILL')
      await assertWhole(data, contentsOf(format))
    })
  })
}

describe('a store in which an earlier release held signed snippets and revisions as plain ones', () => {
  it('learns their author and their document as it is migrated', async () => {
    const options = { data: temporaryFolder(), listen: [], sign: true }
    const old = await startNode(options)
    const { uid, uids } = await addDocument(old, ['first', 'second'])
    const { writer, tables, environment } = old.store
    const unknown = { author: null, signedAt: null, first: null, revision: null }
    await writer.commit(() => {
      for (const each of uids) tables.entries.set(each, { ...tables.entries.get(each), ...unknown })
      openMeta(environment).set('format', [3])
    })
    assert.equal((await old.list()).length, 2)
    await old.stop()
    const node = await startNode(options)
    assert.deepEqual(
      (await node.list()).map(({ author, revision }) => [author, revision]),
      [[node.author, 2]],
    )
    await node.withdraw(uid)
    assert.equal(await failureOf(node.ref(uids[1])), 'GONE')
  })
})
