import assert from 'node:assert/strict'
import { failureOf, until } from '../helpers/checks.js'
import {
  BRISK,
  copyHolders,
  hasRecord,
  isSettled,
  movableClock,
  roleOn,
  startNetwork,
  startNode,
} from '../helpers/nodes.js'
import { shared } from '../helpers/scope.js'

describe("a snippet's life cycle", () => {
  const { now, advance } = movableClock()
  const the = shared(async () => ({
    network: await startNetwork(7, {}, { ...BRISK, expiryPeriod: 200, recheckAge: 300, now }),
  }))
  const nodes = () => the.network.nodes
  const bystanderOf = (uid) => nodes().find((node) => !roleOn(node, uid))
  const outcomes = (uid) => Promise.all(nodes().map((node) => failureOf(node.ref(uid))))
  const ALL_GONE = Array(7).fill('GONE')

  it('ends with a withdrawal, on every node, and the record leaves their disks', async () => {
    const uid = await nodes()[0].add('regretted')
    await nodes()[0].withdraw(uid)
    assert.equal(nodes().filter((node) => hasRecord(node, uid)).length, 0)
    assert.deepEqual(await outcomes(uid), ALL_GONE)
    await nodes()[0].withdraw(uid)
  })

  it('is withdrawn from any node by its token, and a wrong token changes nothing', async () => {
    const { uid, token } = await nodes()[0].publish('mine')
    const [holders, other] = [copyHolders(nodes(), uid), bystanderOf(uid)]
    await until(() => isSettled(nodes()))
    for (const node of [nodes()[0], holders[0], other]) {
      await assert.rejects(node.withdraw(uid, { token: '0'.repeat(32) }), { code: 'INVALID_TOKEN' })
    }
    await assert.rejects(other.withdraw(uid), { code: 'INVALID_TOKEN', message: /Give its token/ })
    assert.ok([nodes()[0], ...holders].every((node) => hasRecord(node, uid)))
    await other.withdraw(uid, { token })
    assert.deepEqual(await outcomes(uid), ALL_GONE)
  })

  for (const absentee of ['holder', 'author']) {
    it(`is not brought back by its ${absentee}, who was offline at the withdrawal`, async () => {
      const { uid, token } = await nodes()[0].publish('missed it')
      const [away, present] =
        absentee === 'author' ? [nodes()[0], nodes()[1]] : [copyHolders(nodes(), uid)[0], nodes()[0]]
      const index = nodes().indexOf(away)
      await away.stop()
      await present.withdraw(uid, { token })
      const back = await the.network.restart(index)
      await assert.rejects(back.ref(uid), { code: 'GONE' })
      await until(() => isSettled(nodes()))
      assert.deepEqual(await outcomes(uid), ALL_GONE)
    })
  }

  it('is not served by a holder that was cut off at the withdrawal, though it never stopped', async () => {
    const [author, holder] = (await startNetwork(2, {}, { ...BRISK, recheckAge: 300 })).nodes
    const uid = await author.add('cut off')
    await until(() => !holder.federation.rechecker.isCatchingUp)
    await holder.leave(author.peerId)
    await author.withdraw(uid)
    await holder.join(author.addresses[0])
    await assert.rejects(holder.ref(uid), { code: 'GONE' })
  })

  it('is rechecked by a reader that cached it', async () => {
    const uid = await nodes()[0].add('cached')
    const reader = await startNode({ listen: [], peers: nodes()[0].addresses }, { recheckAge: 300 })
    assert.equal(await reader.ref(uid), 'cached')
    await nodes()[0].withdraw(uid)
    await until(async () => (await failureOf(reader.ref(uid))) === 'GONE')
    assert.equal(hasRecord(reader, uid), false)
  })

  it('ends with its expiry, also on a holder that was offline, and is swept from disk', async () => {
    const uid = await nodes()[0].add('brief', { expires: '1h' })
    const [away, reader] = copyHolders(nodes(), uid)
    assert.equal(await reader.ref(uid), 'brief')
    await away.stop()
    advance(2 * 3_600_000)
    assert.equal(await reader.has(uid), false)
    await the.network.restart(nodes().indexOf(away))
    assert.deepEqual(await outcomes(uid), ALL_GONE)
    await until(() => !nodes().some((node) => hasRecord(node, uid)))
  })

  it('is pinned by a node with no room for copies, and evicted there once unpinned', async () => {
    const uid = await nodes()[0].add('worth keeping')
    const keeper = await startNode({ quota: 0, peers: nodes()[0].addresses }, { expiryPeriod: 50 })
    await keeper.pin(uid)
    assert.equal(roleOn(keeper, uid), 'own')
    await keeper.unpin(uid)
    await until(async () => !(await keeper.has(uid)))
    await assert.rejects(keeper.unpin(uid), { code: 'NOT_FOUND' })

    const added = await keeper.add('its token stays')
    await keeper.unpin(added)
    await until(async () => !(await keeper.has(added)))
    await keeper.withdraw(added)
    assert.deepEqual(await outcomes(added), ALL_GONE)
  })

  it('is neither stored nor served by a node that denies it, until that allows it', async () => {
    const uid = await nodes()[0].add('unwelcome')
    const [censor] = copyHolders(nodes(), uid)
    await censor.deny(uid)
    assert.equal(hasRecord(censor, uid), false)
    await assert.rejects(censor.ref(uid), { code: 'DENIED' })
    await assert.rejects(censor.pin(uid), { code: 'DENIED' })
    assert.equal(
      await censor.store.snippets.keep(await nodes()[0].read(uid), { role: 'copy', from: 'a peer' }),
      'denied',
    )
    assert.equal(
      await nodes()
        .find((node) => node !== censor && !roleOn(node, uid))
        .ref(uid),
      'unwelcome',
    )
    await censor.allow(uid)
    assert.equal(await censor.ref(uid), 'unwelcome')
  })
})
