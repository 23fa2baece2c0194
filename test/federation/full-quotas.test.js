import assert from 'node:assert/strict'
import { statSync } from 'node:fs'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { chargeFor } from '../../dist/store/index.js'
import { countCalls, mapConcurrently, range, until } from '../helpers/checks.js'
import { Cluster, HURRIED } from '../helpers/cluster.js'
import { send, serve } from '../helpers/http.js'
import {
  copyHolders,
  hasRecord,
  isSettled,
  makeSnippet,
  movableClock,
  problemsOf,
  startNode,
} from '../helpers/nodes.js'
import { cli, startDaemon } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'

const TEXT = 'x'.repeat(5000)
const CHARGE = chargeFor(makeSnippet(TEXT).record)
const usedBy = async (node) => (await node.status()).quota.used

/** A node that publishes and holds nothing for others. */
const writerOf = (cluster, options) =>
  startNode({ listen: [], peers: cluster.nodes[0].addresses, ...options })

describe('full quotas', () => {
  it('lose no acknowledged copy to a second writer, who is told that the federation is full', async () => {
    const cluster = await Cluster.start(3, { quota: 14 * CHARGE })
    const [first, second] = [await writerOf(cluster), await writerOf(cluster)]
    const uids = await mapConcurrently(range(14), 1, () => first.add(TEXT))
    const refused = await Promise.all(range(14).map(() => second.publish(TEXT)))
    for (const uid of uids) assert.equal(copyHolders(cluster.nodes, uid).length, 3)
    for (const { copies, problem } of refused)
      assert.deepEqual([copies, problem.code], [0, 'FEDERATION_FULL'])
    assert.deepEqual(await problemsOf(second), ['FEDERATION_FULL'])
    assert.ok((await problemsOf(cluster.nodes[0])).includes('QUOTA_NEARLY_FULL'))

    for (let count = 0; count < 3; count++) await cluster.add({ quota: 100 * CHARGE })
    await until(async () => (await second.status()).backlog.lackingCopies === 0)
    assert.deepEqual(await problemsOf(second), [])
  })

  it('are sent no text that they have no room for, and take old and new ones as soon as they have', async () => {
    const large = 'x'.repeat(100_000)
    const holder = await startNode({ quota: 250_000 })
    const options = { listen: [], copies: 1, peers: holder.addresses }
    const [hog, writer] = [await startNode(options), await startNode(options, HURRIED)]
    const hogged = [await hog.add(large), await hog.add(large)]
    const texts = [large, large.slice(0, 60_000)]
    const refused = await mapConcurrently(texts, 1, (text) => writer.add(text))
    const [sent, asked] = [
      countCalls(holder.store.snippets, 'keep'),
      countCalls(writer.federation.client, 'have'),
    ]
    await until(() => asked.count >= 4)
    assert.equal(sent.count, 0)

    for (const uid of hogged) await hog.withdraw(uid)
    assert.equal((await writer.publish(large.slice(0, 70_000))).copies, 1)
    await until(() => refused.every((uid) => hasRecord(holder, uid)))
    await until(async () => (await problemsOf(writer)).length === 0)
  })

  it('are what the command blames, and not missing peers', async () => {
    const cluster = await Cluster.start(3, { quota: 0 })
    const { status, stderr } = await cli(['add', '--peer', cluster.nodes[0].addresses[0]], { input: TEXT })
    assert.equal(status, 0)
    assert.match(stderr, /The federation is full/)
    assert.doesNotMatch(stderr, /peers? (is|are|could)|too few/)
  })

  it('that all holders lower at once give up only what another node has taken', async () => {
    const cluster = await Cluster.start(3)
    const writer = await writerOf(cluster)
    const uids = await Promise.all(range(12).map(() => writer.add(TEXT)))
    await writer.stop()
    const old = [...cluster.machines]
    await Promise.all(old.map((machine) => machine.restart({ quota: 4 * CHARGE })))
    const fewestHolders = () =>
      Math.min(...uids.map((uid) => cluster.nodes.filter((node) => hasRecord(node, uid)).length))

    // One newcomer makes room for 12 of the 24 copies that are too many, and a second for the rest.
    for (const total of [24, 12]) {
      await cluster.add()
      await until(async () => {
        assert.ok(fewestHolders() >= 3)
        const used = await Promise.all(old.map(({ node }) => usedBy(node)))
        return used.reduce((sum, each) => sum + each) <= (total + 4) * CHARGE
      })
    }
    await cluster.add()
    for (const { node } of old) await until(async () => (await usedBy(node)) <= 4 * CHARGE)
    assert.ok(fewestHolders() >= 3)
  })

  it('make room for a large arrival in small transactions', async () => {
    const node = await startNode({ quota: 3_000_000 })
    const { snippets, tables, environment } = node.store
    await Promise.all(range(4000).map(() => snippets.keep(makeSnippet('small'), { role: 'cache', from: '' })))
    const deleted = []
    const transaction = environment.transaction.bind(environment)
    environment.transaction = (work) =>
      transaction(() => {
        const before = tables.entries.count()
        const result = work()
        deleted.push(before - tables.entries.count())
        return result
      })
    const writer = await startNode({ listen: [], copies: 1, peers: node.addresses })
    assert.equal((await writer.publish('x'.repeat(2_900_000))).copies, 1)
    assert.ok(tables.entries.count() < 200)
    assert.ok(Math.max(...deleted) <= 256, String(deleted))
  })

  it('bound the file, when small texts give way to large ones', async () => {
    const quota = 24_000_000
    const { store } = await startNode({ quota })
    const random = seeded('file')
    const keep = (size) => store.snippets.keep(makeSnippet(random.text(size)), { role: 'cache', from: '' })
    await mapConcurrently(range(8000), 200, () => keep(random.pick([300, 5000])))
    for (let count = 0; count < 30; count++) await keep(1_000_000 + random.below(1_000_000))
    const { size } = statSync(join(store.root, 'store/data.mdb'))
    assert.ok(size < 1.5 * quota, `The file has ${size} bytes`)
  })
})

describe('tombstones', () => {
  for (const end of ['withdrawn', 'expired']) {
    it(`of ${end} snippets leave the quota and the HTTP quota free`, async () => {
      const { now, advance } = movableClock()
      const holder = await startNode({ quota: 4000 }, { ...HURRIED, now })
      const node = await startNode({ copies: 1, peers: holder.addresses }, { ...HURRIED, now })
      const { post } = await serve({ node, quota: 4000 })
      for (let count = 0; count < 3; count++) {
        const posted = await mapConcurrently(range(5), 1, () =>
          post('brief', end === 'expired' ? '?expires=1h' : ''),
        )
        assert.deepEqual(
          posted.map(({ copies }) => copies),
          Array(5).fill(1),
        )
        if (end === 'withdrawn') for (const { uid } of posted) await node.withdraw(uid)
        else advance(2 * 3_600_000)
        await until(async () => (await usedBy(holder)) + (await node.status()).httpQuota.used === 0)
      }
    })
  }

  it("give way to newer ones beyond their number, but not an author's own", async () => {
    const cluster = await Cluster.start(2, { copies: 1 }, { maxTombstones: 2 })
    const [author, holder] = cluster.nodes
    const uids = await mapConcurrently(range(5), 1, () => author.add('regretted'))
    for (const uid of uids) await author.withdraw(uid)
    await until(() => isSettled(cluster.nodes))
    const kept = (node) => uids.filter((uid) => node.store.snippets.entryOf(uid)).map(formatUid)
    await until(() => kept(holder).length === 2)
    assert.deepEqual([kept(holder), kept(author)], [uids.slice(3).map(formatUid), uids.map(formatUid)])
  })
})

describe('the HTTP quota', () => {
  it('shows in the status and the metrics, with a warning before it is full', async () => {
    const daemon = await startDaemon(['--http-quota', String(10 * CHARGE + 1)])
    const post = () => send(daemon.http, { method: 'POST', body: TEXT })
    const isWarned = async () =>
      (await daemon.json(['status'])).problems.some(({ code }) => code === 'HTTP_QUOTA_NEARLY_FULL')
    for (let count = 0; count < 8; count++) await post()
    assert.equal(await isWarned(), false)
    for (let count = 0; count < 2; count++) assert.equal((await post()).status, 201)
    assert.equal(await isWarned(), true)
    assert.deepEqual((await daemon.json(['status'])).httpQuota, { used: 10 * CHARGE, limit: 10 * CHARGE + 1 })
    assert.match((await daemon.cli(['status'])).stdout, /HTTP/)
    assert.match(
      (await send(`${daemon.http}/metrics`)).text,
      new RegExp(`^pass_tech_http_quota_bytes.* ${10 * CHARGE}$`, 'm'),
    )
  })
})
