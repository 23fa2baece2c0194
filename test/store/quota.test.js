import assert from 'node:assert/strict'
import { chargeFor } from '../../dist/store/quota.js'
import { range, until } from '../helpers/checks.js'
import { makeSnippet, roleOn, startNode } from '../helpers/nodes.js'
import { temporaryFolder } from '../helpers/scope.js'

const snippet = () => makeSnippet('x'.repeat(5000))
const CHARGE = chargeFor(snippet().record)

async function keep(node, role, from) {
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

  it('is shared evenly between peers that want all of it', async () => {
    const node = await startNode({ quota: 12 * CHARGE })
    for (const from of ['a', 'b', 'c']) await Promise.all(range(20).map(() => keep(node, 'copy', from)))
    assert.deepEqual(
      ['a', 'b', 'c'].map((from) => node.store.tables.usage.of('copy', from).count),
      [4, 4, 4],
    )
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

  it('is met again after it has been lowered', async () => {
    const data = temporaryFolder()
    const roomy = await startNode({ data })
    await Promise.all(range(10).map(() => keep(roomy, 'copy', 'a')))
    await roomy.stop()
    const tight = await startNode({ data, quota: 4 * CHARGE })
    await until(async () => (await tight.status()).snippets.copies === 4)
  })
})
