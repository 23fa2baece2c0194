import assert from 'node:assert/strict'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { formatUid } from 'pass-tech'
import * as client from 'pass-tech/client'
import { SIGNED } from '../helpers/authors.js'
import { mapConcurrently, range } from '../helpers/checks.js'
import { send, serve } from '../helpers/http.js'
import { startNode } from '../helpers/nodes.js'
import { shared } from '../helpers/scope.js'

const get = async (url, headers) => {
  const answer = await send(url, { headers: { accept: 'application/json', ...headers } })
  return { ...answer, ...JSON.parse(answer.text) }
}
/** On a busy machine, a page may end before it has all. */
async function getAll(url) {
  const page = await get(url)
  if (!page.next) return page
  const rest = await getAll(page.next)
  return { ...rest, snippets: [...page.snippets, ...rest.snippets] }
}
const linesOf = ({ snippets }) => snippets.map(({ firstLine }) => firstLine).sort()

describe('GET /snippets', () => {
  const the = shared(async () => {
    const node = await startNode(SIGNED)
    const [friend, stranger] = await Promise.all(
      range(2).map(() => startNode({ listen: [], peers: node.addresses })),
    )
    await friend.add('text by a friend', SIGNED)
    await friend.add('text unsigned')
    await node.pin(await stranger.add('text by a stranger', SIGNED))
    await node.follow(friend.author, { as: 'friend' })
    await node.add('text unlisted', { sign: false })
    const own = await node.publish('text of the operator')
    return { ...(await serve({ node, netcat: { host: '127.0.0.1', port: 0 } })), friend, stranger, own }
  })

  it("lists and searches only what the node's author and those it follows have signed", async () => {
    for (const query of ['', '?since=1d', '?q=TEXT', '?q=+', '?held=true'])
      assert.deepEqual(linesOf(await getAll(`${the.url}/snippets${query}`)), [
        'text by a friend',
        'text of the operator',
      ])
    for (const query of ['q=unsigned', 'q=unlisted', 'q=stranger', `author=${the.stranger.author}`])
      assert.deepEqual(linesOf(await getAll(`${the.url}/snippets?${query}`)), [])
    const { snippets, next, headers } = await getAll(`${the.url}/snippets?author=friend&q=%22a+fri%22`)
    const [{ uid, url, author, authorName, matches, ...rest }] = snippets
    assert.deepEqual(
      [url, author, authorName, next],
      [`${the.url}/${uid}`, the.friend.author, 'friend', null],
    )
    assert.deepEqual(matches, [{ path: null, line: 1, text: 'text by a friend' }])
    assert.deepEqual(
      [rest.copies, rest.pinned, headers['access-control-allow-origin']],
      [undefined, undefined, undefined],
    )
    assert.equal((await client.get(url)).author, the.friend.author)
  })

  it('has nothing that came over HTTP or netcat, which is never signed although the node signs', async () => {
    const headers = { accept: 'application/json', 'edit-key': the.own.editKey }
    const revised = await send(`${the.url}/revisions/${formatUid(the.own.uid)}`, {
      method: 'POST',
      headers,
      body: 'text revised',
    })
    const [, port] = the.netcat.split(':')
    const links = [
      JSON.parse(revised.text).uid,
      (await the.post('text posted')).uid,
      (await client.add(the.url, [{ path: 'a', text: 'text in a file' }])).uid,
      (await text(connect(Number(port), '127.0.0.1').end('text by netcat'))).split('\n')[0],
    ]
    for (const link of links) assert.equal((await the.node.get(link)).author, null)
    assert.equal((await send(`${the.url}/?sign=true`, { method: 'POST', body: 'text' })).status, 400)
    assert.deepEqual(linesOf(await getAll(`${the.url}/snippets?q=text`)), [
      'text by a friend',
      'text of the operator',
    ])
  })

  it('comes in pages that miss nothing and repeat nothing while more is added', async () => {
    const { node, url } = await serve({ node: await startNode({ listen: [], sign: true }) })
    const uids = await mapConcurrently(range(25), 8, async (index) =>
      formatUid(await node.add(`page ${index}`)),
    )
    const seen = []
    for (let next = `${url}/snippets?q=page&limit=10`; next; await node.add('page too new')) {
      const page = await get(next)
      seen.push(...page.snippets.map(({ uid }) => uid))
      next = page.next
    }
    assert.deepEqual(seen.sort(), uids.sort())
    for (const query of [
      'cursor=x',
      'limit=0',
      'since=x',
      'author=nobody',
      'q=a&q=b',
      'q=' + 'a+'.repeat(33),
    ])
      assert.equal((await get(`${url}/snippets?${query}`)).status, 400, query)
  })

  it('ends a scan when its time is up, with the place to go on from', async () => {
    const node = await startNode({ listen: [] })
    await mapConcurrently(range(3000), 256, () => node.add('hay'))
    const pages = []
    const query = { ...node.catalogue.queryOf({}), author: Buffer.alloc(32), scope: 'held' }
    for (let cursor; pages.length === 0 || cursor; cursor = pages.at(-1).next)
      pages.push(await node.catalogue.page(query, { cursor, limit: 10, ms: 0 }))
    assert.ok(pages.length > 1 && pages.every(({ items }) => items.length === 0))
  })

  it("counts a stranger's searches against the rate limit, and still serves their reads", async () => {
    const { url } = await serve({ node: the.node, rateLimit: 2, proxies: ['loopback'] })
    const headers = { 'x-forwarded-for': '203.0.113.9' }
    const statuses = await mapConcurrently(
      range(3),
      1,
      async () => (await get(`${url}/snippets?q=text`, headers)).status,
    )
    assert.deepEqual(statuses, [200, 200, 429])
    assert.equal((await send(`${url}/raw/${formatUid(the.own.uid)}`, { headers })).status, 200)
  })
})
