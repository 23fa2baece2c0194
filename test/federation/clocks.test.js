import assert from 'node:assert/strict'
import { failureOf, until } from '../helpers/checks.js'
import { Cluster, DAY } from '../helpers/cluster.js'
import { hasRecord, idle, problemsOf, UNKNOWN_UID } from '../helpers/nodes.js'

const MONTH = 30 * DAY

/** Resolves when a node has run for long enough to trust a clock that nobody contradicts, and has deleted what that allows. */
async function upkeepOnceCertain({ node }) {
  await until(() => node.federation.clock.certain > -Infinity)
  await idle([node])
}

describe('a clock that is a month ahead', () => {
  for (const size of [1, 2, 4]) {
    for (const when of ['at a start', 'after a jump']) {
      it(`${when} hides texts and destroys none, among ${size}`, async () => {
        const cluster = await Cluster.start(size)
        const [wrong] = cluster.machines
        const uids = []
        for (const node of cluster.nodes) uids.push(await node.add('for a week', { expires: '1w' }))
        if (when === 'at a start') await wrong.stop()
        wrong.skew = MONTH
        if (when === 'at a start') await wrong.start()
        await idle(cluster.nodes)
        for (const uid of uids) assert.equal(await failureOf(wrong.node.ref(uid)), 'GONE')
        for (const uid of uids) for (const node of cluster.nodes.slice(1)) await node.ref(uid)

        await wrong.stop()
        wrong.skew = 0
        cluster.partition([wrong])
        await wrong.start()
        for (const uid of uids) assert.equal(await wrong.node.ref(uid), 'for a week')
      })
    }
  }

  /** Its patience ends once its peers have told it their time again. */
  async function goWrongForLong(machine) {
    const { clock, options } = machine.node.federation
    machine.skew = MONTH
    await until(async () => (await clock.skew()) > 0)
    options.tuning.clockPatience = 0
  }

  it('deletes nothing against its peers, however long it has run', async () => {
    const cluster = await Cluster.start(3)
    const [wrong] = cluster.machines
    const uid = await wrong.node.add('for a week', { expires: '1w' })
    await goWrongForLong(wrong)
    await upkeepOnceCertain(wrong)
    assert.ok(hasRecord(wrong.node, uid))
  })

  it('deletes nothing when the peers that showed it to be wrong are away', async () => {
    const cluster = await Cluster.start(2)
    const [wrong, right] = cluster.machines
    const uid = await wrong.node.add('for a week', { expires: '1w' })
    await goWrongForLong(wrong)
    await upkeepOnceCertain(wrong)
    await right.stop()
    await until(() => wrong.node.isCutOff)
    await upkeepOnceCertain(wrong)
    assert.ok(hasRecord(wrong.node, uid))
  })

  for (const other of ['silent', 'switched off', 'absent']) {
    it(`does not make a live text "gone" to a reader, when its other holder is ${other}`, async () => {
      const cluster = await Cluster.start(other === 'absent' ? 1 : 2)
      const [wrong, right] = cluster.machines
      const uid = await wrong.node.add('for a week', { expires: '1w' })
      const reader = await cluster.add({ quota: 0, tuning: { requestTimeout: 1500 } })
      await cluster.connected()
      wrong.skew = MONTH
      if (other === 'silent') right.isAsleep = true
      else await right?.stop()
      assert.equal(await reader.run((node) => failureOf(node.ref(uid))), 'UNREACHABLE')
    })
  }

  it('is believed once the peers agree', async () => {
    const cluster = await Cluster.start(4)
    const uid = await cluster.nodes[0].add('for a week', { expires: '1w' })
    for (const machine of cluster.machines) machine.skew = MONTH
    await until(() => !cluster.nodes.some((node) => hasRecord(node, uid)))
  })

  it('is believed on a lone node once it has run for long enough', async () => {
    const [lone] = (await Cluster.start(1, {}, { clockPatience: 1000 })).machines
    const uid = await lone.node.add('for a week', { expires: '1w' })
    lone.skew = MONTH
    await until(() => !hasRecord(lone.node, uid))
  })
})

describe('a wrong clock', () => {
  for (const skew of [2 * 3_600_000, MONTH]) {
    it(`that is set back by ${skew} ms leaves the DHT working`, async () => {
      const { machines } = await Cluster.start(3, { copies: 0 })
      const [reader] = machines
      for (const now of [skew, 0, 0]) {
        reader.skew = now
        const code = await reader.run((node) => failureOf(node.ref(UNKNOWN_UID)))
        assert.equal(code, 'NOT_FOUND')
      }
    })
  }

  for (const [skew, words] of [
    [MONTH, /30 days ahead of/],
    [-300_000, /5 minutes behind/],
  ]) {
    it(`is a problem of its own node alone: ${words.source}`, async () => {
      const cluster = await Cluster.start(3, { copies: 2 })
      const right = cluster.nodes
      const { node } = await cluster.add({ skew })
      const problem = await until(async () =>
        (await node.status()).problems.find(({ code }) => code === 'CLOCK_SKEW'),
      )
      assert.match(problem.message, words)
      for (const each of right) assert.deepEqual(await problemsOf(each), [])
    })
  }

  it('is the cause that an add gives, when peers take the snippet for expired', async () => {
    const cluster = await Cluster.start(3)
    const { node } = await cluster.add({ skew: -DAY })
    await cluster.connected()
    const { copies, problem } = await node.publish('late', { expires: '1h' })
    assert.deepEqual([copies, problem.code], [0, 'CLOCK_SKEW'])
    assert.match(problem.message, /behind its peers', so they refused/)
  })
})
