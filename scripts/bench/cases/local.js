import assert from 'node:assert/strict'
import { statSync } from 'node:fs'
import { join } from 'node:path'
import { open } from 'lmdb'
import { codecs } from '../../../dist/okvs/index.js'
import { mapConcurrently, range } from '../../../test/helpers/checks.js'
import { startNode } from '../../../test/helpers/nodes.js'
import { environment } from '../../../test/helpers/okvs.js'
import { seeded } from '../../../test/helpers/random.js'
import { cleanUp, temporaryFolder } from '../../../test/helpers/scope.js'
import { median, rounds, TEXT_BYTES, timed } from '../timing.js'

const random = seeded('bench')
const rate = async (count, work) => (1000 * count) / (await timed(work))
const someTexts = (count) => range(count).map(() => random.text(TEXT_BYTES))

/** Without overlapping sync, a put that has resolved is on disk. */
function bareLmdb(encoding) {
  const db = open({
    path: temporaryFolder(),
    noSubdir: false,
    encoding,
    keyEncoding: 'binary',
    overlappingSync: false,
  })
  cleanUp(() => db.close())
  return db
}

/** Reads go over all keys several times, so that they last long enough to measure. Neither side has a cache. */
export async function local({ operations }) {
  const [node, bare] = [await startNode(), bareLmdb('string')]
  return rounds(async () => {
    const texts = someTexts(operations)
    const keys = texts.map(() => random.bytes(16))
    let uids
    const add = await rate(
      operations,
      async () => (uids = await mapConcurrently(texts, 64, (text) => node.add(text))),
    )
    const put = await rate(operations, () =>
      mapConcurrently(texts, 64, (text, index) => bare.put(keys[index], text)),
    )
    const order = range(5 * operations).map((step) => step % operations)
    const ref = await rate(order.length, async () => {
      for (const index of order) assert.ok((await node.ref(uids[index])) === texts[index])
    })
    const get = await rate(order.length, () =>
      order.forEach((index) => assert.ok(bare.get(keys[index]) === texts[index])),
    )
    return { add, put, ref, get, addRatio: add / put, refRatio: ref / get }
  })
}

/** A thousand puts to a transaction. */
export async function layer({ operations }) {
  const [env, bare] = [environment(), bareLmdb('binary')]
  const db = env.database('db', { key: codecs.bytes, value: codecs.bytes })
  return rounds(async () => {
    const batches = range(Math.ceil(operations / 1000)).map(() =>
      range(1000).map(() => [random.bytes(16), random.bytes(TEXT_BYTES)]),
    )
    const records = batches.flat()
    const write = (commit) => rate(records.length, () => mapConcurrently(batches, 1, commit))
    const read = (from) =>
      rate(records.length, () => records.forEach(([key, value]) => assert.ok(value.equals(from.get(key)))))
    const put = await write((batch) => env.transaction(() => db.setAll(batch)))
    const barePut = await write((batch) =>
      bare.transaction(() => batch.forEach(([key, value]) => bare.putSync(key, value))),
    )
    const [get, bareGet] = [await read(db), await read(bare)]
    return { put, get, putRatio: put / barePut, getRatio: get / bareGet }
  })
}

/** Fills two stores, and then measures them in turn, so that both meet the same machine. */
export async function growth({ sizes, operations }) {
  const stores = []
  for (const size of sizes) {
    const node = await startNode()
    const kept = []
    for (let done = 0; done < size; done += 10_000) {
      const texts = someTexts(Math.min(10_000, size - done))
      const uids = await Promise.all(texts.map((text) => node.add(text)))
      for (let at = 0; at < uids.length; at += Math.ceil(size / 20_000))
        kept.push({ uid: uids[at], text: texts[at] })
    }
    await node.stop()
    stores.push({
      data: node.store.root,
      kept,
      disk: statSync(join(node.store.root, 'store/data.mdb')).size / size,
    })
  }

  const typical = async (task) => median(await mapConcurrently(range(operations), 1, () => timed(task)))
  return rounds(async () => {
    const figures = {}
    for (const [index, { data, kept, disk }] of stores.entries()) {
      const starts = []
      while (starts.length < 5) starts.push(await timed(async () => (await startNode({ data })).stop()))
      const node = await startNode({ data })
      const read = async ({ uid, text } = random.pick(kept)) => assert.ok((await node.ref(uid)) === text)
      const cold = await typical(() => read())
      for (const each of kept) await read(each)
      const ref = await typical(() => read())
      const [add, status] = [
        await typical(() => node.add(random.text(TEXT_BYTES))),
        await typical(() => node.status()),
      ]
      globalThis.gc()
      const measured = {
        start: median(starts),
        cold,
        ref,
        add,
        status,
        heap: process.memoryUsage().heapUsed / 1e6,
        disk,
      }
      for (const [name, value] of Object.entries(measured)) figures[name + index] = value
      await node.stop()
    }
    return figures
  })
}
