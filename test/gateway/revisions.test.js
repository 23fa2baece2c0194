import assert from 'node:assert/strict'
import { formatUid } from 'pass-tech'
import * as client from 'pass-tech/client'
import { HotReferences } from '../../dist/node/documents/hot.js'
import { countCalls, failureOf, range } from '../helpers/checks.js'
import { addDocument, latest } from '../helpers/documents.js'
import { multipart, send, serve } from '../helpers/http.js'
import { startNode } from '../helpers/nodes.js'
import { shared } from '../helpers/scope.js'

const JSON_PLEASE = { accept: 'application/json' }
const BROWSER = { accept: 'text/html' }

const revise = (url, uid, editKey, body, query = '', headers = {}) =>
  send(`${url}/revisions/${uid}${query}`, {
    method: 'POST',
    body,
    headers: { ...(editKey && { 'edit-key': editKey }), ...headers },
  })

describe('revisions over HTTP', () => {
  const the = shared(() => serve())

  it('are looked up once for a crowd, and never go back behind one that the node has given', async () => {
    const { node, url } = await serve()
    const { uid } = await addDocument(node, ['1', '2'])
    const lookups = countCalls(node.documents.sources, 'open')
    const crowd = () => Promise.all(range(500).map(() => node.documents.hot.resolve(uid, 'latest')))
    assert.deepEqual(new Set((await crowd()).map(({ revision }) => revision)), new Set([2]))
    assert.ok(lookups.count < 100, String(lookups.count))
    await node.update(uid, '3')
    await crowd()
    assert.equal(await node.ref(latest(uid)), '3')
    assert.equal((await send(`${url}/raw/${latest(uid)}`)).text, '3')
  })

  it('are looked up once a second while a crowd stays, and by each reader once it has gone', async () => {
    const { uid } = await addDocument(the.node, ['1', '2'])
    const { sources } = the.node.documents
    let now = 0
    const [hot, lookups] = [new HotReferences(sources, () => now), countCalls(sources, 'open')]
    const lookupsOf = async (readers, later) => {
      now += later
      lookups.count = 0
      await Promise.all(range(readers).map(() => hot.resolve(uid, 'latest')))
      return lookups.count
    }
    assert.deepEqual(
      [await lookupsOf(50, 0), await lookupsOf(50, 1100), await lookupsOf(5, 3000)],
      [16, 1, 5],
    )
  })

  it('are published with the edit key, and the link to the newest follows them with a new ETag', async () => {
    const { url } = the
    const first = await send(`${url}/?name=a.txt`, { method: 'POST', body: '1', headers: JSON_PLEASE })
    const { uid, editKey } = JSON.parse(first.text)
    assert.equal(first.headers['edit-key'], editKey)
    const before = await send(`${url}/raw/${uid}:latest`)
    const known = { headers: { 'if-none-match': (await send(`${url}/revisions/${uid}`)).headers.etag } }
    assert.equal((await send(`${url}/revisions/${uid}`, known)).status, 304)
    const { status, text } = await revise(url, uid, editKey, '2', '?base=1&message=fix', JSON_PLEASE)
    const second = JSON.parse(text)
    assert.deepEqual(
      [status, second],
      [201, { uid: second.uid, url: `${url}/${uid}:latest`, revision: 2, copies: 0 }],
    )
    const after = await send(second.url, { headers: { 'if-none-match': before.headers.etag } })
    assert.deepEqual(
      [after.status, after.text, after.headers.revision, after.headers['cache-control']],
      [200, '2', '2', 'no-cache'],
    )
    assert.equal((await send(second.url, { headers: { 'if-none-match': after.headers.etag } })).status, 304)
    const resumed = await send(second.url, {
      headers: { range: 'bytes=0-0', 'if-range': before.headers.etag },
    })
    assert.equal(resumed.status, 200)
    assert.deepEqual(
      [(await send(`${url}/${uid}`)).text, (await send(`${url}/raw/${uid}%3A2/a.txt`)).text],
      ['1', '2'],
    )
    const history = JSON.parse((await send(`${url}/revisions/${second.uid}`, known)).text)
    assert.deepEqual(history[0], {
      revision: 2,
      uid: second.uid,
      created: history[0].created,
      message: 'fix',
      withdrawn: false,
    })
    assert.equal((await send(`${url}/open?link=${uid}:latest`)).headers.location, `./${uid}:latest`)
  })

  it('are refused with a wrong key or a stale base, and owe nothing to the author key', async () => {
    const { url, node, post } = the
    const [{ uid, editKey, token }, own] = [await post('1'), await node.publish('own')]
    const answers = [
      await revise(url, uid, own.editKey, '2'),
      await revise(url, uid, token, '2'),
      await revise(url, formatUid(own.uid), undefined, '2'),
      await revise(url, uid, editKey, '2', '?base=2'),
      await revise(url, uid, editKey, '2', '?base=x'),
      await revise(url, uid, editKey, '2', '?expires=1h'),
      await revise(url, uid, editKey, ''),
      await revise(url, uid, editKey, '1'),
    ]
    assert.deepEqual(
      answers.map(({ status }) => status),
      [403, 403, 403, 409, 400, 400, 400, 200],
    )
    assert.equal(await failureOf(node.update(uid, '2')), 'INVALID_TOKEN')
    assert.equal((await node.history(uid)).length, 1)
  })

  it('take as their base the tag of a compressed read, or a uid', async () => {
    const { url, post } = the
    const { uid, editKey } = await post('line\n'.repeat(5000))
    const { etag } = (await send(`${url}/${uid}:latest`, { headers: { 'accept-encoding': 'gzip' } })).headers
    assert.equal(etag, `W/"${uid}"`)
    const second = await revise(url, uid, editKey, '2', '', { 'if-match': etag, ...JSON_PLEASE })
    const answers = [
      second,
      await revise(url, uid, editKey, '3', '', { 'if-match': etag }),
      await revise(url, uid, editKey, '3', `?base=${uid}`),
      await revise(url, uid, editKey, '3', `?base=${JSON.parse(second.text).uid}`),
    ]
    assert.deepEqual(
      answers.map(({ status }) => status),
      [201, 412, 409, 201],
    )
  })

  it('are not mistaken for new snippets, and name a key that is missing', async () => {
    const { url, node, post } = the
    const { uid, editKey } = await post('1')
    const { own } = (await node.status()).snippets
    for (const path of [`/${uid}:latest`, `/${uid}`]) {
      const { status, text } = await send(url + path, {
        method: 'PUT',
        body: '2',
        headers: { 'edit-key': editKey },
      })
      assert.deepEqual([status, text.includes('/revisions/')], [400, true])
    }
    assert.equal((await node.status()).snippets.own, own)
    assert.match((await revise(url, uid, undefined, '2')).text, /header "Edit-Key"/)
  })

  it('stay a folder when one file is left, and a text when they were one', async () => {
    const { url, node } = the
    const { body, headers } = multipart(['name="executable"; filename="bin/run"', '2'])
    const revised = async (content) => {
      const { uid, editKey } = await node.publish(content)
      assert.equal((await revise(url, formatUid(uid), editKey, body, '', headers)).status, 201)
      return (await node.get(latest(uid))).files
    }
    assert.deepEqual(await revised([{ path: 'a', text: '1' }]), [
      { path: 'bin/run', text: '2', executable: true },
    ])
    assert.equal(await revised('1'), null)
  })

  it('meet every guard on writes', async () => {
    const statusWith = async (options, headers) => {
      const { url, node } = await serve(options)
      const { uid, editKey } = await node.publish('1')
      return (await revise(url, formatUid(uid), editKey, '2', '', headers)).status
    }
    const statuses = [
      await statusWith({ readOnly: true }),
      await statusWith({}, { origin: 'https://other.example' }),
      await statusWith({ writeToken: 'secret' }),
      await statusWith({ writeToken: 'secret' }, { authorization: 'Bearer secret' }),
      await statusWith({ lifetimes: { usual: 60, longest: 3600 } }),
      await statusWith({ quota: 100 }),
    ]
    assert.deepEqual(statuses, [403, 403, 401, 201, 400, 507])
  })

  it("count a document's whole log against the HTTP quota, and free it with the document", async () => {
    const author = await startNode({ listen: [] })
    const { uid, editKey } = await addDocument(author, range(20).map(String))
    const { url, node } = await serve({ quota: 6000 })
    await node.dataTools.importLines(
      author.dataTools.exportPage().lines.map((line) => line.replace('"own"', '"copy"')),
    )
    assert.equal((await revise(url, formatUid(uid), editKey, 'new')).status, 507)
    const small = await client.add(url, '1')
    await revise(url, small.uid, small.editKey, '2')
    const { used } = (await node.status()).httpQuota
    await client.withdraw(small.url, small.token)
    assert.ok(used <= 6000 && (await node.status()).httpQuota.used < 1000)
  })

  it('are read, checked and withdrawn by the small client, files too', async () => {
    const { url, uid, editKey } = await client.add(the.url, '1')
    const { headers, body } = multipart(['name="f"; filename="a"', 'A'], ['name="f"; filename="b"', 'B'])
    await revise(the.url, uid, editKey, body, '', headers)
    await revise(the.url, uid, editKey, 'x'.repeat(100_000))
    assert.deepEqual(
      [(await client.get(`${url}:latest`)).revision, (await client.get(`${url}:2`)).files.length],
      [3, 2],
    )
    assert.equal((await send(`${url}:latest`)).text.length, 100_000)
    await client.withdraw(`${url}:3`, editKey)
    assert.equal((await client.get(`${url}:latest`)).revision, 2)
    assert.deepEqual(
      [await failureOf(client.ref(`${url}:3`)), await failureOf(client.ref(`${url}:4`))],
      ['GONE', 'NOT_FOUND'],
    )
    assert.equal((await send(url, { method: 'DELETE', headers: { 'edit-key': editKey } })).status, 204)
    assert.equal(await failureOf(client.ref(`${url}:latest`)), 'GONE')
  })

  it('have a page each, a page of history, and a remark when peers could not be asked', async () => {
    const { url, node } = await serve()
    const { uid } = await addDocument(node, ['1'])
    await node.update(uid, '2', { message: '<b>fix</b>' })
    assert.match(
      (await send(`${url}/revisions/${formatUid(uid)}`, { headers: BROWSER })).text,
      /Revision 2<\/a>.*&#?\w+;b&#?\w+;fix/,
    )
    const page = async () => (await send(`${url}/${latest(uid)}`, { headers: BROWSER })).text
    assert.match(await page(), new RegExp(`Revision 2</a>[^]*class="command link">[^<]*${latest(uid)}<`))
    assert.doesNotMatch(await page(), /may be a newer/)
    await failureOf(node.join('127.0.0.1:1'))
    assert.match(await page(), /may be a newer revision/)
    assert.equal((await send(`${url}/raw/${latest(uid)}`)).headers.unconfirmed, 'true')
    assert.equal((await client.get(`${url}/${latest(uid)}`)).unconfirmed, true)
  })
})
