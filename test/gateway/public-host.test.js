import assert from 'node:assert/strict'
import { call } from '../helpers/control.js'
import { send, serve } from '../helpers/http.js'
import { LOOPBACK } from '../helpers/nodes.js'
import { cli, startDaemon } from '../helpers/processes.js'

const basic = (credentials) => `Basic ${Buffer.from(credentials).toString('base64')}`

describe('a gateway for the public', () => {
  it('publishes only for its write token, and lets anyone read and an author withdraw', async () => {
    const { http } = await startDaemon([], { env: { PASS_TECH_WRITE_TOKEN: 's3:cret' } })
    const post = (path, authorization) =>
      send(http + path, { method: 'POST', body: 'text=x', headers: authorization ? { authorization } : {} })
    for (const path of ['/', '/form', '/documents', '/preview'])
      for (const wrong of [undefined, 'Bearer s3', 'Bearer s3:cret2', basic('s3:cret'), 'Token s3:cret'])
        assert.equal((await post(path, wrong)).status, 401, `${path} ${wrong}`)
    for (const right of ['Bearer s3:cret', 'bearer s3:cret', basic('anyone:s3:cret'), basic(':s3:cret')]) {
      const { text: link, headers } = await post('/', right)
      assert.equal((await send(link)).text, 'text=x')
      const withdrawal = {
        method: 'DELETE',
        headers: { authorization: `Bearer ${headers['withdraw-token']}` },
      }
      assert.equal((await send(link, withdrawal)).status, 204)
    }
  })

  it('gives texts its usual life, and refuses a longer one than its longest', async () => {
    const lifeOf = async (daemon, query = '') => {
      const { status, text } = await send(`${daemon.http}/${query}`, { method: 'POST', body: 'text' })
      if (status !== 201) return text
      const { created, expires } = await call(daemon, 'ref', { uid: text.trim() })
      return Math.round((Date.parse(expires) - Date.parse(created)) / 60_000)
    }
    const both = await startDaemon(['--http-expires', '1 hour', '--http-max-expires', '2D'])
    assert.deepEqual([await lifeOf(both), await lifeOf(both, '?expires=48h')], [60, 2880])
    for (const longer of ['49h', 'never', '2999-01-01'])
      assert.match(await lifeOf(both, `?expires=${longer}`), /keeps a text for 2 days at most/)
    const { uid } = await call(both, 'add', { text: "the operator's own" })
    assert.equal((await call(both, 'ref', { uid })).expires, null)
    assert.equal(await lifeOf(await startDaemon(['--http-max-expires', '10min'])), 10)
  })

  it('offers only the lifetimes that it allows', async () => {
    const { url } = await serve({ lifetimes: { usual: 7200, longest: 2 * 86_400 } })
    const { text } = await send(url, { headers: { accept: 'text/html' } })
    assert.deepEqual(
      Array.from(
        text.matchAll(/<option value="\w+" ?(selected)?>([^<]*)/g),
        ([, selected, label]) => label + (selected ? '*' : ''),
      ),
      ['In 10 minutes', 'In 1 hour', 'In 2 hours*', 'In 1 day', 'In 2 days'],
    )
  })

  it('invites a visitor from afar to join by its link, and not by an address that is nearer', async () => {
    const { url } = await serve({ publicUrl: 'https://paste.test', proxies: ['loopback'] })
    const { text } = await send(url, { headers: { accept: 'text/html', 'x-forwarded-for': '44.128.0.9' } })
    assert.match(text, /--peer https:\/\/paste\.test</)
  })

  it('does not start with settings that contradict each other', async () => {
    const contradictions = [
      ['--netcat', '127.0.0.1:0', '--write-token', 'secret'],
      ['--netcat', '127.0.0.1:0', '--read-only'],
      ['--http-expires', 'never', '--http-max-expires', '1d'],
    ]
    for (const flags of contradictions) {
      const { status, stderr } = await cli([
        'daemon',
        '--listen',
        LOOPBACK,
        '--http',
        '127.0.0.1:0',
        ...flags,
      ])
      assert.equal(status, 2)
      assert.match(stderr, new RegExp(`${flags[0]}.*${flags[2]}`))
    }
  })
})
