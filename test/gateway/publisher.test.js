import assert from 'node:assert/strict'
import { once } from 'node:events'
import { request } from 'node:http'
import { randomId } from '../../dist/gateway/editor/publisher.js'
import { until } from '../helpers/checks.js'
import { send, serve } from '../helpers/http.js'
import { all, choicesOf, pageAt, plain } from '../helpers/markup.js'
import { startNode } from '../helpers/nodes.js'

const draftOf = (text, more) => ({
  name: '',
  files: [{ path: '', text, executable: false }],
  expires: 'never',
  base: null,
  message: '',
  ...more,
})
const count = async (node) => (await node.status()).snippets.own

async function begin({ url }) {
  const { since } = JSON.parse((await send(`${url}/publish`)).text)
  return { id: randomId(), since, stamp: 'first', editKey: '', agreed: [] }
}

async function submit({ url }, submission) {
  const headers = { 'content-type': 'application/json' }
  return JSON.parse(
    (await send(`${url}/publish`, { method: 'POST', headers, body: JSON.stringify(submission) })).text,
  )
}

function submitForm({ url }, { id, since }, fields) {
  const headers = { accept: 'text/html', 'content-type': 'application/x-www-form-urlencoded' }
  return send(`${url}/publish`, {
    method: 'POST',
    headers,
    body: String(new URLSearchParams({ submission: id, since, ...fields })),
  })
}

/** A gateway that remembers nothing of the one before it. */
async function restart({ node }, { since }) {
  await until(() => Date.now() > since)
  return serve({ node })
}

describe("the editor's route", () => {
  it('finds after a restart what it published before, with its keys, and says whether the draft has changed', async () => {
    const site = await serve()
    const [sent, lost] = [await begin(site), await begin(site)]
    const outcome = await submit(site, { ...sent, draft: draftOf('one') })
    const later = await restart(site, lost)
    assert.deepEqual(await submit(later, { ...sent, draft: draftOf('one') }), outcome)
    const changed = await submit(await restart(site, lost), {
      ...sent,
      stamp: 'second',
      draft: draftOf('one more'),
    })
    assert.deepEqual([changed, await count(site.node)], [{ ...outcome, stamp: '' }, 1])
    const other = await submit(later, { ...lost, draft: draftOf('one') })
    assert.deepEqual([other.token === outcome.token, await count(site.node)], [false, 2])
  })

  it('takes a revision that it stored before a restart for no conflict, and any other for one', async () => {
    const site = await serve()
    const { uid, editKey } = await site.post('one')
    const base = { first: uid, uid, revision: 1 }
    const sent = { ...(await begin(site)), editKey, draft: draftOf('two', { base }) }
    const outcome = await submit(site, sent)
    const later = await restart(site, sent)
    assert.deepEqual(await submit(later, sent), { ...outcome, unchanged: false })
    assert.equal(
      (await submit(later, { ...sent, id: randomId(), draft: draftOf('rival', { base }) })).code,
      'CONFLICT',
    )
  })

  it('publishes nothing for a form that is reloaded after a restart, even if its snippet was withdrawn', async () => {
    const site = await serve()
    const sent = await begin(site)
    const uidIn = ({ text }) => /href="(\w+)">Open it/.exec(text)[1]
    const uid = uidIn(await submitForm(site, sent, { text: 'one' }))
    assert.equal(uidIn(await submitForm(await restart(site, sent), sent, { text: 'one' })), uid)
    await site.node.withdraw(uid)
    const { status } = await submitForm(await restart(site, sent), sent, { text: 'one' })
    assert.deepEqual([status, await count(site.node)], [409, 0])
  })

  it('lets a client that waits for leave send its draft', async () => {
    const site = await serve()
    const headers = { 'content-type': 'application/json', expect: '100-continue' }
    const body = JSON.stringify({ ...(await begin(site)), draft: draftOf('one') })
    const outgoing = request(`${site.url}/publish`, { method: 'POST', headers, agent: false })
    const [response] = await once(
      outgoing.on('continue', () => outgoing.end(body)),
      'response',
    )
    assert.equal(response.resume().statusCode, 201)
  })

  it('asks again before it publishes other content from a form that has been published', async () => {
    const site = await serve()
    const sent = await begin(site)
    await submitForm(site, sent, { text: 'a log' })
    const { status, text } = await submitForm(site, sent, { text: 'a log that has grown' })
    assert.deepEqual([status, await count(site.node)], [409, 1])
    const [id] = all(text, /name="submission" value="(\w+)"/g)
    await submitForm(site, { ...sent, id }, { text: 'a log that has grown' })
    assert.equal(await count(site.node), 2)
  })

  it('gives a form back filled, whatever it is refused for', async () => {
    const site = await serve({ lifetimes: { usual: 600, longest: 3600 } })
    const refused = [
      [{ name: 'a.txt', expires: '7d', text: 'too long a life' }, /1 hour at most/],
      [{ name: '.env', expires: '1h', text: 'KEY=</textarea>' }, /looks like a secret/],
      [{ name: 'é'.repeat(200), expires: '10m', text: '\nlong name' }, /255 bytes at most/],
    ]
    for (const [fields, words] of refused) {
      const { status, text } = await submitForm(site, await begin(site), fields)
      const [[name], [typed]] = [
        all(text, /name="name"[^>]*value="([^"]*)/g),
        all(text, /<textarea[^>]*>\n([^<]*)/g),
      ]
      assert.deepEqual([status, { name, expires: choicesOf(text)[0], text: plain(typed) }], [400, fields])
      assert.match(text, words)
    }
    assert.equal(await count(site.node), 0)
  })

  it("starts a copy with its original's expiry, or with the usual one if that is sooner", async () => {
    const node = await startNode()
    const [unlimited, brief] = [
      await serve({ node }),
      await serve({ node, lifetimes: { usual: 3600, longest: null } }),
    ]
    for (const [site, expires, usual] of [
      [unlimited, '10m'],
      [unlimited, '1y'],
      [brief, '30min'],
      [brief, '7d', '1h'],
      [brief, 'never', '1h'],
    ]) {
      const { uid } = await unlimited.post('original', `?expires=${expires}`)
      const [chosen] = choicesOf(await pageAt(`${site.url}/?from=${uid}`))
      if (usual) assert.equal(chosen, usual)
      else assert.equal(Date.parse(chosen) / 1000, (await node.read(uid)).expires)
    }
  })
})
