import assert from 'node:assert/strict'
import { chargeFor } from '../../dist/store/quota/charges.js'
import { range, until } from '../helpers/checks.js'
import { BRISK, makeSnippet, roleOn, startNetwork, startNode } from '../helpers/nodes.js'
import { cli } from '../helpers/processes.js'

const snippet = () => makeSnippet('x'.repeat(5000))
const CHARGE = chargeFor(snippet().record)

async function keep(node, role, from = '') {
  const made = snippet()
  return { uid: made.uid, kept: await node.store.snippets.keep(made, { role, from }) }
}

describe('the quota', () => {
  it('evicts cache first, then copies that are not needed, and never an own snippet', async () => {
    const node = await startNode({ quota: 3 * CHARGE })
    const [own, copy, spare, cache] = [
      await keep(node, 'own'),
      await keep(node, 'copy', 'a'),
      await keep(node, 'own'),
      await keep(node, 'cache'),
    ]
    await node.unpin(spare.uid)
    const roles = () => [own, copy, spare, cache].map(({ uid }) => roleOn(node, uid))
    assert.deepEqual(roles(), ['own', 'copy', 'spare', 'cache'])
    await keep(node, 'copy', 'a')
    assert.deepEqual(roles(), ['own', 'copy', 'spare', undefined])
    assert.equal((await keep(node, 'cache')).kept, 'full')
    await keep(node, 'copy', 'a')
    assert.deepEqual(roles(), ['own', 'copy', undefined, undefined])
    assert.equal((await keep(node, 'copy', 'a')).kept, 'full')
  })

  it('never evicts the tombstone of a snippet that was added here', async () => {
    const [node] = (await startNetwork(2, { copies: 1, quota: CHARGE }, BRISK)).nodes
    node.httpQuota = 2000
    const { uid: uploaded } = await node.publish('uploaded', {}, { isOverHttp: true })
    const unpinned = await node.add('unpinned')
    await node.unpin(unpinned)
    for (const uid of [uploaded, unpinned]) await node.withdraw(uid)
    await until(async () => (await node.status()).backlog.lackingCopies === 0)
    assert.equal((await keep(node, 'copy', 'a')).kept, 'kept')
    for (const uid of [uploaded, unpinned]) assert.equal(node.store.snippets.holding(uid).state, 'withdrawn')
  })

  it('leaves out an own snippet that was denied, allowed and read again', async () => {
    const [node] = (await startNetwork(2, { copies: 1 })).nodes
    const uid = await node.add('mine')
    await node.deny(uid)
    await node.allow(uid)
    await node.ref(uid)
    await until(() => roleOn(node, uid))
    assert.equal(roleOn(node, uid), 'own')
  })

  it('evicts nothing for a snippet that does not fit after all', async () => {
    const node = await startNode({ quota: 3 * CHARGE })
    await keep(node, 'copy', 'a')
    const cache = await keep(node, 'cache')
    assert.equal(
      await node.store.snippets.keep(makeSnippet('x'.repeat(20_000)), { role: 'copy', from: 'a' }),
      'full',
    )
    assert.equal(roleOn(node, cache.uid), 'cache')
  })

  it('takes in an unpinned snippet that was evicted as what it now comes as, and keeps its token', async () => {
    const node = await startNode({ quota: CHARGE })
    const { snippets } = node.store
    const made = snippet()
    await snippets.keep(made, { role: 'own', from: '', token: made.token })
    await node.unpin(made.uid)
    for (const role of ['cache', 'copy']) {
      await snippets.deny([(await keep(node, 'copy', 'a')).uid])
      assert.equal(await node.has(made.uid), false)
      await snippets.keep(made, { role, from: role === 'copy' ? 'b' : '' })
      assert.equal(roleOn(node, made.uid), role)
    }
    await node.withdraw(made.uid)
    await assert.rejects(node.ref(made.uid), { code: 'GONE' })
  })

  it('holds for unpinned snippets on a node that listens nowhere, which then has nothing pending for them', async () => {
    const [peer] = (await startNetwork(1)).nodes
    const options = { listen: [], copies: 1, quota: CHARGE, peers: peer.addresses }
    const client = await startNode(options, { ...BRISK, expiryPeriod: 50 })
    const uids = [await client.add(snippet().text), await client.add(snippet().text)]
    for (const uid of uids) await client.unpin(uid)
    await until(async () => !(await client.has(uids[0])))
    await until(async () => (await client.status()).backlog.lackingCopies === 0)
    assert.equal(roleOn(client, uids[1]), 'spare')
  })

  it("is not enforced on copies by a command that borrows a daemon's folder", async () => {
    const [source, target] = [await startNode(), await startNode()]
    await keep(source, 'copy', 'a')
    await Promise.all(range(6).map(() => keep(target, 'copy', 'a')))
    await Promise.all([source.stop(), target.stop()])
    const { stdout: input } = await cli(['export', '-', '--data', source.store.root])
    const env = { PASS_TECH_QUOTA: String(4 * CHARGE) }
    const { stderr } = await cli(['import', '-', '--data', target.store.root], { input, env })
    assert.match(stderr, /the quota has no room/)
    const { usage } = (await startNode({ data: target.store.root })).store.tables
    assert.equal(usage.of('copy', 'a').count, 6)
  })
})
