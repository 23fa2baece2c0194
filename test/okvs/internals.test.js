// src/okvs/engine/internals.ts relies on what `lmdb` does not promise. If one of these tests fails after an upgrade, that
// file is the place to look.
import assert from 'node:assert/strict'
import { readFileSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import * as internals from '../../dist/okvs/engine/internals.js'
import { ROOT } from '../helpers/processes.js'
import { cleanUp, temporaryFolder } from '../helpers/scope.js'

const [KEY, PLAIN] = [Buffer.from('key'), { dupSort: false, dupFixed: false }]

function openRoot() {
  const path = temporaryFolder()
  const root = internals.openRoot({ path, permissionsMode: 0o600 })
  cleanUp(() => root.close())
  return { root, path }
}

describe("lmdb's internals", () => {
  it('give a value without a copy, small or large, and say whether a put wrote', () => {
    const database = internals.openDatabase(openRoot().root, 'plain', PLAIN)
    for (const value of [Buffer.from('small'), Buffer.alloc(1_000_000, 7)]) {
      assert.equal(internals.put(database, KEY, value, undefined), true)
      const { buffer, byteOffset, length } = internals.getShared(database, KEY, undefined)
      assert.deepEqual(Buffer.from(buffer, byteOffset, length), value)
    }
    assert.equal(internals.put(database, KEY, KEY, { noOverwrite: true }), false)
  })

  it('give the largest key, the statistics and a flush, and take the mode of the files', async () => {
    const { root, path } = openRoot()
    assert.ok(internals.maxKeySizeOf(root) >= 511)
    const stats = internals.statsOf(root)
    const names =
      'entryCount treeDepth treeBranchPageCount treeLeafPageCount overflowPages pageSize lastPageNumber lastTxnId maxReaders'
    for (const name of names.split(' ')) assert.equal(typeof stats[name], 'number', name)
    await internals.syncToDisk(root)
    assert.equal(statSync(join(path, 'data.mdb')).mode & 0o777, 0o600)
  })

  it('are named when one is missing', () => {
    const { root } = openRoot()
    root.getStats = () => ({ entryCount: 0 })
    assert.throws(() => internals.statsOf(root), /lmdb has no "treeDepth"/)

    const [, { exports: addon }] = Object.entries(createRequire(import.meta.url).cache).find(([path]) =>
      /lmdb.*\.node$/.test(path),
    )
    const { getBufferAddress } = addon
    addon.getBufferAddress = undefined
    cleanUp(() => (addon.getBufferAddress = getBufferAddress))
    assert.throws(openRoot, { code: 'FAILED', message: /lmdb has no "getBufferAddress"/ })
  })

  it('seek among duplicates when given an encoder', () => {
    const database = internals.withEncoder(
      internals.openDatabase(openRoot().root, 'many', { dupSort: true, dupFixed: true }),
    )
    for (const byte of [1, 2, 3]) internals.put(database, KEY, Buffer.of(byte), undefined)
    assert.deepEqual(
      Array.from(database.getValues(KEY, { start: Buffer.of(2) }), ([byte]) => byte),
      [2, 3],
    )
  })

  it('have a write thread with the instructions and flags that are given to it', () => {
    const source = readFileSync(join(ROOT, 'node_modules/lmdb/src/writer.cpp'), 'utf8')
    const theirs = {
      COMMIT: 'NO_INSTRUCTION_YET',
      START_BLOCK: 'START_BLOCK',
      END_BLOCK: 'BLOCK_END',
      CALL_BACK: 'USER_CALLBACK',
      FAIL: 'DEL',
      FINISHED: 'FINISHED_OPERATION',
      WAITING: 'WAITING_OPERATION',
    }
    for (const [name, number] of Object.entries(internals.Instruction))
      assert.equal(
        Number(new RegExp(`^const \\w+ ${theirs[name]} = (\\w+);`, 'm').exec(source)[1]),
        number,
        name,
      )
    assert.equal(internals.errorOf(28).code, 28)
  })

  it('still have the names whose effect only a large store or a failing disk would show', () => {
    const source = ['open.js', 'write.js', 'src/env.cpp']
      .map((file) => readFileSync(join(ROOT, 'node_modules/lmdb', file), 'utf8'))
      .join()
    for (const name of ['mapAsync', 'noReadAhead', 'maxFreeSpaceToRetain'])
      assert.ok(source.includes(name), name)
  })
})
